import { Failure } from '../../src/base/failure.js';
import { nearestName } from '../../src/base/nearest-name.js';
import type { QueryContext } from '../../src/base/query-context.js';
import type { SeriesStore } from '../../src/graphite/store/series-store.js';
import { parseTagExpression } from '../../src/graphite/tags/tag-expression.js';
import type { TargetCall, Expression, Path } from '../../src/graphite/target/expression.js';
import { parseTarget } from '../../src/graphite/target/parse-target.js';
import type { Unmatched } from './answers.js';
import { escaped, escapedGlob, unescaped } from './path-spelling.js';

/** Comparing two names takes the product of their lengths. */
const LONGEST_COMPARED_NODE = 100;
const NAMES_PER_CLOCK_CHECK = 256;

const MOST_PARTS = 5;
const MOST_LISTED_NAMES = 50;
/** A whole node that is a list of plain names. */
const LIST_OF_NAMES = /(?<=^|\.)\{[\w,:-]+\}(?=\.|$)/g;
const MOST_TAG_VALUES = 10_000;

type UnmatchedText = Omit<Unmatched, 'target'>;

/** Some text of a target that matches nothing, and what may have been meant in its place. */
interface Miss {
  readonly text: string;
  readonly offset: number;
  readonly nearest: string | undefined;
}

/** The paths and tag expressions of a target that match no metric. */
export async function unmatchedParts(
  store: SeriesStore,
  target: string,
  queryContext: QueryContext,
): Promise<UnmatchedText[]> {
  const misses: Miss[] = [];
  try {
    for (const one of selectorsOf(parseTarget(target, queryContext.budget.limits.depth, store.oddNames).expression)) {
      if (misses.length >= MOST_PARTS) break;
      // A template's variable is not filled in yet.
      if (one.kind === 'path' && one.pattern.includes('$')) continue;
      const isTagged = one.kind === 'call' || one.pattern.includes(';');
      misses.push(...(await (isTagged ? tagMisses(store, one, queryContext) : pathMisses(store, one, queryContext))));
    }
  } catch (error) {
    // A hint that takes too many names is no reason to lose the chart.
    if (!(error instanceof Failure && error.kind === 'over-limit')) throw error;
  }
  return misses.slice(0, MOST_PARTS).map(({ text, offset, nearest }) => {
    const corrected = `${target.slice(0, offset)}${nearest ?? ''}${target.slice(offset + text.length)}`;
    return { path: text, ...(nearest !== undefined && { nearest: { path: nearest, target: corrected } }) };
  });
}

/** The paths, and the calls of `seriesByTag`. */
function selectorsOf(expression: Expression): (Path | TargetCall)[] {
  if (expression.kind === 'path') return [expression];
  if (expression.kind !== 'call') return [];
  if (expression.name === 'seriesByTag') return [expression];
  return [...expression.args, ...expression.keywords.map(({ value }) => value)].flatMap(selectorsOf);
}

/** The whole path, or else those names of its `{a,b}` lists that add nothing. */
async function pathMisses(
  store: SeriesStore,
  { text, pattern, offset }: Path,
  queryContext: QueryContext,
): Promise<Miss[]> {
  const matches = async (path: string) => (await store.find(path, queryContext)).some(({ isLeaf }) => isLeaf);
  if (!(await matches(pattern))) return [{ text, offset, nearest: await nearestPath(store, pattern, queryContext) }];
  const misses: Miss[] = [];
  for (const list of text.matchAll(LIST_OF_NAMES)) {
    const [before, after] = [text.slice(0, list.index), text.slice(list.index + list[0].length)];
    for (const { 0: name, index } of [...list[0].matchAll(/[^{},]+/g)].slice(0, MOST_LISTED_NAMES)) {
      if (await matches(unescaped(before + name + after))) continue;
      const siblings = await store.find(unescaped(`${before}*`), queryContext);
      const names = siblings.map(({ path }) => path.slice(path.lastIndexOf('.') + 1));
      const nearest = await closestName(name, names, queryContext);
      const isOther = nearest !== undefined && nearest !== name;
      misses.push({ text: name, offset: offset + list.index + index, nearest: isOther ? escaped(nearest) : undefined });
    }
  }
  return misses;
}

/** The conditions that no series meets, or else the whole, if none meets them together. */
async function tagMisses(store: SeriesStore, selector: Path | TargetCall, queryContext: QueryContext): Promise<Miss[]> {
  const conditions =
    selector.kind === 'call'
      ? selector.args.flatMap((one) => (one.kind === 'string' ? { text: one.value, offset: one.offset + 1 } : []))
      : Array.from(selector.text.matchAll(/(?<=;)[^;=]+=[^;]+/g), (one) => ({
          text: one[0],
          offset: selector.offset + one.index,
        }));
  if (conditions.some(({ text }) => /[$\\]/.test(text) && !text.includes('=~'))) return [];
  const misses: Miss[] = [];
  for (const condition of conditions) {
    const fault = await faultOfTagExpression(store, condition.text, queryContext);
    if (fault) misses.push({ ...condition, nearest: fault.nearest });
  }
  // With one condition, `name` may have found a plain path.
  if (misses.length > 0 || selector.kind === 'path' || conditions.length < 2) return misses;
  const expressions = conditions.map(({ text }) => parseTagExpression(text));
  const names = await store.tags.tagValues({ tag: 'name', expressions, limit: 1 }, queryContext);
  return names.length > 0 ? [] : [{ text: selector.text, offset: selector.offset, nearest: undefined }];
}

/** Set if the expression asks for a tag, or a value, that no series has. */
async function faultOfTagExpression(store: SeriesStore, text: string, queryContext: QueryContext) {
  const expression = parseTagExpression(text);
  const { tag, operator, value } = expression;
  if (operator.startsWith('!') || expression.accepts('') || text.includes('$')) return undefined;
  const tags = await store.tags.tagNames([], queryContext);
  if (!tags.includes(tag) && tag !== 'name') {
    const nearest = await closestName(tag, tags, queryContext);
    return { nearest: nearest && nearest + operator + value };
  }
  const query = { tag, expressions: [], limit: 1, keep: (one: string) => expression.accepts(one) };
  if ((await store.tags.tagValues(query, queryContext)).length > 0) return undefined;
  // `name` also finds a plain path.
  if (tag === 'name' && (await store.find(value, queryContext)).some(({ isLeaf }) => isLeaf)) return undefined;
  const values = await store.tags.tagValues({ tag, expressions: [], limit: MOST_TAG_VALUES }, queryContext);
  const names = values.map((one) => one.value).filter((name) => !/['"]/.test(name));
  const nearest = await closestName(value, names, queryContext);
  return { nearest: nearest && `${tag}=${nearest}` };
}

/** Replaces each node that matches nothing with the closest name in its place. A branch gets `.*` or `.**`. */
async function nearestPath(
  store: SeriesStore,
  pattern: string,
  queryContext: QueryContext,
): Promise<string | undefined> {
  const find = (path: string) => store.find(unescaped(path), queryContext);
  let parent = '';
  for (const node of pattern.split('.').filter(Boolean)) {
    let spelled = escapedGlob(node);
    if ((await find(parent + spelled)).length === 0) {
      const names = new Set((await find(`${parent}*`)).map(({ path }) => path.slice(path.lastIndexOf('.') + 1)));
      const name = await closestName(node, [...names], queryContext);
      if (name === undefined) return undefined;
      spelled = escaped(name);
    }
    parent += `${spelled}.`;
  }
  for (const path of [parent.slice(0, -1), `${parent}*`]) {
    if ((await find(path)).some(({ isLeaf }) => isLeaf)) return path;
  }
  return `${parent}**`;
}

async function closestName(node: string, names: readonly string[], { budget }: QueryContext) {
  if (node.length > LONGEST_COMPARED_NODE) return undefined;
  let nearest: string[] = [];
  for (let i = 0; i < names.length; i += NAMES_PER_CLOCK_CHECK) {
    if (budget.due) await budget.pause();
    const name = nearestName(node, [...nearest, ...names.slice(i, i + NAMES_PER_CLOCK_CHECK)]);
    if (name !== undefined) nearest = [name];
  }
  return nearest[0] ?? names.find((name) => name.includes(node));
}
