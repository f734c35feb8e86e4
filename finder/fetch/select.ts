import { getOrInsert, mapWithPauses } from '../../src/base/collections.js';
import type { QueryScope } from '../../src/base/scope.js';
import { compareCodePoints } from '../../src/graphite/paths/code-points.js';
import { Glob } from '../../src/graphite/paths/glob.js';
import type { MetricNode, Selector } from '../../src/graphite/store/series-store.js';
import type { TagExpression } from '../../src/graphite/tags/tag-expression.js';
import { type Tags, formatTaggedName, parseTaggedName } from '../../src/graphite/tags/tagged-name.js';
import { type PathMatch, searchPaths } from '../index/path-search.js';
import type { Hit, SectionIndex } from '../index/section-index.js';
import { TagSearch } from '../index/tag-search.js';
import type { Section } from './section.js';
import { graphiteTags, taggedSeriesName } from '../templates/tagged-names.js';
import { type Leaf, fieldIdentity, type StoredField } from '../plan/leaf.js';

/** The nodes of every section that a glob matches. */
export async function findNodes(sections: readonly Section[], pattern: string, scope: QueryScope) {
  const nodes = new Map<string, MetricNode>();
  await searchSections(sections, pattern, scope, ({ path, isLeaf, isBranch }) => {
    const known = nodes.get(path);
    if (!known) scope.budget.chargeSeries(1);
    nodes.set(path, { path, isLeaf: isLeaf || !!known?.isLeaf, isBranch: isBranch || !!known?.isBranch });
    return true;
  });
  return [...nodes.values()].sort((a, b) => compareCodePoints(a.path, b.path));
}

/** The series that a selector names, sorted by name. */
export async function selectLeaves(sections: readonly Section[], selector: Selector, scope: QueryScope) {
  const leaves =
    selector.kind === 'tags'
      ? await leavesByTags(sections, selector.expressions, scope)
      : ((await namedLeaves(sections, selector.pattern, scope)) ??
        (await pathLeaves(sections, selector.pattern, scope)));
  leaves.sort((a, b) => compareCodePoints(a.name, b.name));
  scope.trace.record(() => ({
    kind: 'match',
    selector: describeSelector(selector),
    count: leaves.length,
    sample: leaves.slice(0, 20).map(({ name }) => name),
  }));
  return leaves;
}

export function describeSelector(selector: Selector): string {
  if (selector.kind === 'path') return selector.pattern;
  return selector.expressions.map(({ tag, operator, value }) => tag + operator + value).join(', ');
}

/** Whether a section could hold a path that the glob matches. */
export function canHold({ prefix }: Section, glob: Glob): boolean {
  return prefix === '' || glob.canMatchDeeper(glob.after(prefix));
}

type Found = (match: PathMatch, section?: Section, index?: SectionIndex) => boolean;

/** `found` says whether it took the match. A backslash is a name's own if that finds anything, else an escape. */
async function searchSections(sections: readonly Section[], pattern: string, scope: QueryScope, found: Found) {
  const glob = new Glob(pattern);
  let taken = 0;
  for (const section of sections) {
    const { index } = section;
    if (index) await searchPaths(index, glob, scope.budget, (match) => (taken += Number(found(match, section, index))));
  }
  for (const section of sections.filter(({ index }) => !index)) {
    // One plain path that another section has is no reason to wait for this one.
    if (canHold(section, glob) && (taken === 0 || /[*?[{]/.test(pattern))) throw section.notReady();
    if (section.hidesPrefix) continue;
    const paths = Array.from(section.prefix.matchAll(/(?<=.)(\.|$)/g), ({ index }) => section.prefix.slice(0, index));
    for (const path of paths) if (glob.matches(path)) found({ path, isLeaf: false, isBranch: true, hits: () => [] });
  }
  if (taken === 0 && pattern.includes('\\')) await searchSections(sections, pattern.replaceAll('\\', ''), scope, found);
}

async function pathLeaves(sections: readonly Section[], pattern: string, scope: QueryScope): Promise<Leaf[]> {
  const { budget } = scope;
  const hitsByPath = new Map<string, { section: Section; index: SectionIndex; hits: Hit[] }[]>();
  await searchSections(sections, pattern, scope, (match, section, index) => {
    if (!match.isLeaf || !section || !index) return false;
    const hits = match.hits();
    budget.chargeSeries(hits.length);
    getOrInsert(hitsByPath, match.path, () => []).push({ section, index, hits });
    return true;
  });
  const leaves: Leaf[] = [];
  for (const [path, places] of hitsByPath) {
    let fields: StoredField[] = [];
    for (const { section, index, hits } of places) {
      fields = fields.concat(await mapWithPauses(hits, budget, (hit) => storedField(section, index, hit)));
    }
    leaves.push(leafOf(path, path, { ...sharedTags(fields), name: path }, fields));
  }
  return leaves;
}

/** `name;tag=value`. Undefined if no tagged series has the name, since a path may hold a semicolon too. */
async function namedLeaves(sections: readonly Section[], text: string, scope: QueryScope) {
  const tags = text.includes(';') ? parseTaggedName(text) : undefined;
  if (!tags) return undefined;
  const expressions = Object.entries(tags).map(([tag, value]): TagExpression => ({
    tag,
    operator: '=',
    value,
    accepts: (other) => other === value,
  }));
  const loaded = sections.filter(({ index }) => index);
  const leaves = await taggedLeaves(loaded, expressions, scope, expressions.length);
  if (leaves.length > 0) return leaves;
  for (const section of sections) section.loadedIndex();
  return undefined;
}

/** As on graphite-web, `name=a.b` also finds the plain path `a.b`, unless its series have that tagged name anyway. */
async function leavesByTags(sections: readonly Section[], expressions: readonly TagExpression[], scope: QueryScope) {
  const tagged = await taggedLeaves(sections, expressions, scope);
  const path = expressions.find(({ tag, operator }) => tag === 'name' && operator === '=')?.value;
  if (!path || /[*?[{\\]/.test(path)) return tagged;
  const passes = (expression: TagExpression): boolean => expression.accepts(expression.tag === 'name' ? path : '');
  if (!expressions.every(passes)) return tagged;
  const plain = (await pathLeaves(sections, path, scope)).flatMap(({ fields }) =>
    fields.filter(
      ({ series, field }) => series.tags.size === 0 || taggedSeriesName(series.measurement, field.name) !== path,
    ),
  );
  return plain.length > 0 ? [...tagged, leafOf(path, path, { name: path }, plain)] : tagged;
}

async function taggedLeaves(
  sections: readonly Section[],
  expressions: readonly TagExpression[],
  { budget }: QueryScope,
  tagCount?: number,
): Promise<Leaf[]> {
  const byName = new Map<string, { name: string; tags: Tags; fields: StoredField[] }>();
  for (const section of sections) {
    const index = section.loadedIndex();
    await new TagSearch(index, expressions, budget).forEach((series, names) => {
      const own = index.tags(series);
      if (tagCount !== undefined && own.size + 1 !== tagCount) return;
      budget.chargeSeries(names.length);
      for (const { name: path, field } of names) {
        const tags = { ...graphiteTags(own), name: path };
        const name = formatTaggedName(tags);
        // Prefixes exist to keep sections apart, so equal names under different ones stay separate series.
        const { fields } = getOrInsert(byName, `${section.prefix} ${name}`, () => ({ name, tags, fields: [] }));
        fields.push(storedField(section, index, { series, field }));
      }
    });
  }
  return Array.from(byName.values(), ({ name, tags, fields }) => leafOf(name, tags.name!, tags, fields));
}

function storedField(section: Section, index: SectionIndex, { series, field }: Hit): StoredField {
  return { section: section.position, series: index.series(series), field: index.field(field) };
}

/** A field counts once, even if two templates give it the same path. */
function leafOf(name: string, path: string, tags: Tags, all: readonly StoredField[]): Leaf {
  const fields =
    all.length === 1
      ? all
      : [...new Map(all.map((field) => [`${field.section} ${fieldIdentity(field)}`, field])).values()];
  return { name, path, tags, fields: fields as Leaf['fields'] };
}

function sharedTags(fields: readonly StoredField[]): Tags {
  const tags = [...fields[0]!.series.tags];
  return graphiteTags(tags.filter(([key, value]) => fields.every(({ series }) => series.tags.get(key) === value)));
}
