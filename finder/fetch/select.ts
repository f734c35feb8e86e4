import { getOrInsert } from '../../src/base/collections.js';
import type { QueryContext } from '../../src/base/query-context.js';
import { compareCodePoints } from '../../src/graphite/paths/code-points.js';
import { Glob } from '../../src/graphite/paths/glob.js';
import type { TimeRange } from '../../src/graphite/series/grid.js';
import type { FetchRequest, MetricNode, Selector } from '../../src/graphite/store/series-store.js';
import type { TagExpression } from '../../src/graphite/tags/tag-expression.js';
import { formatTaggedName, parseTaggedName } from '../../src/graphite/tags/tagged-name.js';
import { oddNamesOf } from '../index/odd-nodes.js';
import { type PathMatch, searchPaths } from '../index/path-search.js';
import type { Hit, SectionIndex } from '../index/section-index.js';
import { TagSearch } from '../index/tag-search.js';
import { graphiteTags, taggedSeriesName } from '../templates/tagged-names.js';
import { listedSeries, matchedSeries, type SeriesTest } from './idle-series.js';
import { leavesOf, type Match } from './leaves.js';
import type { Section } from './section.js';

const WILDCARD = /[*?[{]/;
/** The series behind shared paths may outnumber `limits.series` this many times, as long as most have no points. */
const MOST_HITS_PER_SERIES = 20;

/** Which series of a section's index count. Undefined: all. */
export type Narrowing = (section: Section, index: SectionIndex) => SeriesTest | undefined;

const ALL_SERIES: Narrowing = () => undefined;

/** The nodes of every section that a glob matches, and that may have had points in the range. */
export async function findNodes(
  sections: readonly Section[],
  pattern: string,
  range: Partial<TimeRange>,
  queryContext: QueryContext,
) {
  const { budget } = queryContext;
  const nodes = new Map<string, MetricNode>();
  const add = ({ path, isLeaf, isBranch }: PathMatch): void => {
    const known = nodes.get(path);
    if (!known) budget.chargeSeries(1);
    nodes.set(path, { path, isLeaf: isLeaf || !!known?.isLeaf, isBranch: isBranch || !!known?.isBranch });
  };
  const addIfAlive = async (match: PathMatch, isAlive: SeriesTest): Promise<void> => {
    let tested = 0;
    for (const series of match.series()) {
      if (isAlive(series)) {
        add(match);
        return;
      }
      if (++tested % 1024 === 0 && budget.due) await budget.pause();
    }
  };
  const tests = new Map(
    sections.map((section) => [section, section.index && listedSeries(section, section.index, range, queryContext)]),
  );
  await searchSections(sections, pattern, queryContext, (match, section) => {
    const isAlive = section && tests.get(section);
    if (isAlive) return addIfAlive(match, isAlive);
    add(match);
    return true;
  });
  return [...nodes.values()].sort((a, b) => compareCodePoints(a.path, b.path));
}

/** The series that a request's selector names, sorted by name; and how many stored fields it has matched. */
export async function selectLeaves(sections: readonly Section[], request: FetchRequest, queryContext: QueryContext) {
  const { selector } = request;
  const notHidden: Narrowing = (section, index) => matchedSeries(section, index, request);
  const matches =
    selector.kind === 'tags'
      ? await matchTagQuery(sections, selector.expressions, notHidden, queryContext)
      : ((await matchTaggedName(sections, selector.pattern, queryContext)) ??
        (await matchPaths(sections, selector.pattern, notHidden, queryContext)));
  const leaves = await leavesOf(matches, request, queryContext);
  leaves.sort((a, b) => compareCodePoints(a.name, b.name));
  const hits = matches.flatMap(({ places }) => places).reduce((sum, place) => sum + place.hits.length, 0);
  return { leaves, hits };
}

export function describeSelector(selector: Selector): string {
  if (selector.kind === 'path') return selector.pattern;
  return selector.expressions.map(({ tag, operator, value }) => tag + operator + value).join(', ');
}

/** Whether a section could hold a path that the glob matches. */
export function canHold({ prefix }: Section, glob: Glob): boolean {
  return prefix === '' || glob.canMatchDeeper(glob.after(prefix));
}

type Found = (match: PathMatch, section?: Section, index?: SectionIndex) => boolean | Promise<void>;

/** `found` gives false for a match of the wrong kind. A backslash is a name's own if that finds anything, else an escape. */
async function searchSections(sections: readonly Section[], pattern: string, queryContext: QueryContext, found: Found) {
  const glob = new Glob(pattern, oddNamesOf(sections.flatMap(({ index }) => index ?? [])));
  let taken = 0;
  for (const section of sections) {
    const { index } = section;
    if (!index) continue;
    await searchPaths(index, glob, queryContext.budget, (match) => {
      const outcome = found(match, section, index);
      if (outcome) taken++;
      return outcome instanceof Promise ? outcome : undefined;
    });
  }
  for (const section of sections.filter(({ index }) => !index)) {
    if (canHold(section, glob)) {
      if (taken === 0 || WILDCARD.test(pattern)) throw section.notReady();
      // One plain path that another section has is no reason to wait for this one, although it may have points too.
      queryContext.trace.warnings.add(section.notReady().message);
    }
    if (section.hidesPrefix) continue;
    const paths = Array.from(section.prefix.matchAll(/(?<=.)(\.|$)/g), ({ index }) => section.prefix.slice(0, index));
    for (const path of paths)
      if (glob.matches(path)) await found({ path, isLeaf: false, isBranch: true, hits: () => [], series: () => [] });
  }
  if (taken === 0 && pattern.includes('\\'))
    await searchSections(sections, pattern.replaceAll('\\', ''), queryContext, found);
}

/** A path that is asked for by name stays, however long it has been idle. */
async function matchPaths(
  sections: readonly Section[],
  pattern: string,
  narrow: Narrowing,
  queryContext: QueryContext,
) {
  const { budget } = queryContext;
  const isGlob = WILDCARD.test(pattern);
  const tests = new Map(sections.map((section) => [section, section.index && narrow(section, section.index)]));
  const byPath = new Map<string, Match>();
  let hitCount = 0;
  await searchSections(sections, pattern, queryContext, (match, section, index) => {
    const { path, isLeaf } = match;
    if (!isLeaf || !section || !index) return false;
    const all = match.hits();
    const isAlive = tests.get(section);
    let hits = isAlive ? all.filter(({ series }) => isAlive(series)) : all;
    if (hits.length === 0 && isGlob) return true;
    if (hits.length === 0) hits = all;
    hitCount += hits.length;
    if (hitCount > MOST_HITS_PER_SERIES * budget.limits.series) budget.chargeSeries(hitCount);
    if (!byPath.has(path)) budget.chargeSeries(1);
    getOrInsert(byPath, path, () => ({ name: path, places: [] })).places.push({ section, index, hits });
    return true;
  });
  return [...byPath.values()];
}

/** `name;tag=value`. Undefined if no tagged series has the name, since a path may hold a semicolon too. */
async function matchTaggedName(sections: readonly Section[], text: string, queryContext: QueryContext) {
  const tags = text.includes(';') ? parseTaggedName(text) : undefined;
  if (!tags) return undefined;
  const expressions = Object.entries(tags).map(([tag, value]): TagExpression => ({
    tag,
    operator: '=',
    value,
    accepts: (other) => other === value,
  }));
  const loaded = sections.filter(({ index }) => index);
  const matches = await matchTags(loaded, expressions, ALL_SERIES, queryContext, expressions.length);
  if (matches.length > 0) return matches;
  for (const section of sections) section.loadedIndex();
  return undefined;
}

/** As on graphite-web, `name=a.b` also finds the plain path `a.b`, unless its series have that tagged name anyway. */
export async function matchTagQuery(
  sections: readonly Section[],
  expressions: readonly TagExpression[],
  narrow: Narrowing,
  queryContext: QueryContext,
): Promise<Match[]> {
  const tagged = await matchTags(sections, expressions, narrow, queryContext);
  const path = expressions.find(({ tag, operator }) => tag === 'name' && operator === '=')?.value;
  if (!path || WILDCARD.test(path) || path.includes('\\')) return tagged;
  const passes = (expression: TagExpression): boolean => expression.accepts(expression.tag === 'name' ? path : '');
  if (!expressions.every(passes)) return tagged;
  const isPlain = (index: SectionIndex, hit: Hit): boolean => {
    const { measurement, tags } = index.series(hit.series);
    return tags.size === 0 || taggedSeriesName(measurement, index.field(hit.field).name) !== path;
  };
  const places = (await matchPaths(sections, path, ALL_SERIES, queryContext))
    .flatMap((match) => match.places)
    .map((place) => ({ ...place, hits: place.hits.filter((hit) => isPlain(place.index, hit)) }))
    .filter(({ hits }) => hits.length > 0);
  return places.length > 0 ? [...tagged, { name: path, tags: { name: path }, places }] : tagged;
}

async function matchTags(
  sections: readonly Section[],
  expressions: readonly TagExpression[],
  narrow: Narrowing,
  { budget }: QueryContext,
  tagCount?: number,
): Promise<Match[]> {
  const byName = new Map<string, Match>();
  for (const section of sections) {
    const index = section.loadedIndex();
    await new TagSearch(index.narrowedTo(narrow(section, index)), expressions, budget).forEach((series, names) => {
      const own = index.tags(series);
      if (tagCount !== undefined && own.size + 1 !== tagCount) return;
      budget.chargeSeries(names.length);
      for (const { name: path, field } of names) {
        const tags = { ...graphiteTags(own), name: path };
        const name = formatTaggedName(tags);
        // Prefixes exist to keep sections apart, so equal names under different ones stay separate series.
        const { places } = getOrInsert(byName, `${section.prefix} ${name}`, () => ({ name, tags, places: [] }));
        places.push({ section, index, hits: [{ series, field }] });
      }
    });
  }
  return [...byName.values()];
}
