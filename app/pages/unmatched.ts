import { Failure } from '../../src/base/failure.js';
import { nearestName } from '../../src/base/nearest-name.js';
import type { QueryScope } from '../../src/base/scope.js';
import type { SeriesStore } from '../../src/graphite/store/series-store.js';
import { parseTagExpression } from '../../src/graphite/tags/tag-expression.js';
import type { Expression } from '../../src/graphite/target/expression.js';
import { parseTarget } from '../../src/graphite/target/parse-target.js';
import type { Unmatched } from './answers.js';
import { escaped, escapedGlob, unescaped } from './path-spelling.js';

/** Comparing two names takes the product of their lengths. */
const LONGEST_COMPARED_NODE = 100;
const NAMES_PER_CLOCK_CHECK = 256;

const MOST_PARTS = 5;
const MOST_TAG_VALUES = 10_000;

type Part = Omit<Unmatched, 'target'>;

/** The paths and tag expressions of a target that match no metric, and what may have been meant. */
export async function unmatchedParts(store: SeriesStore, target: string, scope: QueryScope): Promise<Part[]> {
  const parts: Part[] = [];
  const add = (text: string, offset: number, nearest: string | undefined): void => {
    const corrected = `${target.slice(0, offset)}${nearest ?? ''}${target.slice(offset + text.length)}`;
    parts.push({ path: text, ...(nearest !== undefined && { nearest: { path: nearest, target: corrected } }) });
  };
  try {
    for (const one of selectorsOf(parseTarget(target, scope.budget.limits.depth, store.oddNames).expression)) {
      if (parts.length === MOST_PARTS) break;
      if (one.kind === 'string') {
        const fault = await faultOfTagExpression(store, one.value, scope);
        if (fault) add(one.value, one.offset + 1, fault.nearest);
      } else if (!/[;$]/.test(one.pattern) && !(await store.find(one.pattern, scope)).some(({ isLeaf }) => isLeaf)) {
        // A tagged name is not in the tree, and a template's variable is not filled in yet.
        add(one.text, one.offset, await nearestPath(store, one.pattern, scope));
      }
    }
  } catch (error) {
    // A hint that takes too many names is no reason to lose the chart.
    if (!(error instanceof Failure && error.kind === 'over-limit')) throw error;
  }
  return parts;
}

/** The paths, and the strings of `seriesByTag`. */
function selectorsOf(expression: Expression): Extract<Expression, { kind: 'path' | 'string' }>[] {
  if (expression.kind === 'path') return [expression];
  if (expression.kind !== 'call') return [];
  if (expression.name === 'seriesByTag') return expression.args.filter((one) => one.kind === 'string');
  return [...expression.args, ...expression.keywords.map(({ value }) => value)].flatMap(selectorsOf);
}

/** Set if the expression asks for a tag, or a value, that no series has. */
async function faultOfTagExpression(store: SeriesStore, text: string, scope: QueryScope) {
  const expression = parseTagExpression(text);
  const { tag, operator, value } = expression;
  if (operator.startsWith('!') || expression.accepts('') || text.includes('$')) return undefined;
  const tags = await store.tags.tagNames([], scope);
  if (!tags.includes(tag) && tag !== 'name') {
    const nearest = await closestName(tag, tags, scope);
    return { nearest: nearest && nearest + operator + value };
  }
  const query = { tag, expressions: [], limit: 1, keep: (one: string) => expression.accepts(one) };
  if ((await store.tags.tagValues(query, scope)).length > 0) return undefined;
  // `name` also finds a plain path.
  if (tag === 'name' && (await store.find(value, scope)).some(({ isLeaf }) => isLeaf)) return undefined;
  const values = await store.tags.tagValues({ tag, expressions: [], limit: MOST_TAG_VALUES }, scope);
  const names = values.map((one) => one.value).filter((name) => !/['"]/.test(name));
  const nearest = await closestName(value, names, scope);
  return { nearest: nearest && `${tag}=${nearest}` };
}

/** Replaces each node that matches nothing with the closest name in its place. A branch gets `.*` or `.**`. */
async function nearestPath(store: SeriesStore, pattern: string, scope: QueryScope): Promise<string | undefined> {
  const find = (path: string) => store.find(unescaped(path), scope);
  let parent = '';
  for (const node of pattern.split('.').filter(Boolean)) {
    let spelled = escapedGlob(node);
    if ((await find(parent + spelled)).length === 0) {
      const names = new Set((await find(`${parent}*`)).map(({ path }) => path.slice(path.lastIndexOf('.') + 1)));
      const name = await closestName(node, [...names], scope);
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

async function closestName(node: string, names: readonly string[], { budget }: QueryScope) {
  if (node.length > LONGEST_COMPARED_NODE) return undefined;
  let nearest: string[] = [];
  for (let i = 0; i < names.length; i += NAMES_PER_CLOCK_CHECK) {
    if (budget.due) await budget.pause();
    const name = nearestName(node, [...nearest, ...names.slice(i, i + NAMES_PER_CLOCK_CHECK)]);
    if (name !== undefined) nearest = [name];
  }
  return nearest[0] ?? names.find((name) => name.includes(node));
}
