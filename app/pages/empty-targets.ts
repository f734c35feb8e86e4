import { Failure } from '../../src/base/failure.js';
import { nearestName } from '../../src/base/nearest-name.js';
import type { QueryScope } from '../../src/base/scope.js';
import type { SeriesStore } from '../../src/graphite/store/series-store.js';
import type { Expression, Path } from '../../src/graphite/target/expression.js';
import { parseTarget } from '../../src/graphite/target/parse-target.js';
import type { EmptyTarget } from './answers.js';
import { escaped, escapedGlob, unescaped } from './path-spelling.js';

/** Comparing two names takes the product of their lengths. */
const LONGEST_COMPARED_NODE = 100;
const NAMES_PER_CLOCK_CHECK = 256;

/** Which path of a target matches no metric, and what may have been meant. Neither, if a function left nothing. */
export async function describeEmptyTarget(
  store: SeriesStore,
  target: string,
  scope: QueryScope,
): Promise<Omit<EmptyTarget, 'target'>> {
  try {
    for (const { pattern, text, offset } of pathsOf(
      parseTarget(target, scope.budget.limits.depth, store.oddNames).expression,
    )) {
      // A tagged name is not in the tree.
      if (pattern.includes(';') || (await store.find(pattern, scope)).some(({ isLeaf }) => isLeaf)) continue;
      const path = await nearestPath(store, pattern, scope);
      if (path === undefined) return { path: text };
      return {
        path: text,
        nearest: { path, target: target.slice(0, offset) + path + target.slice(offset + text.length) },
      };
    }
  } catch (error) {
    // A hint that takes too many names is no reason to lose the chart.
    if (!(error instanceof Failure && error.kind === 'over-limit')) throw error;
  }
  return {};
}

function pathsOf(expression: Expression): Path[] {
  if (expression.kind === 'path') return [expression];
  if (expression.kind !== 'call') return [];
  return [...expression.args, ...expression.keywords.map(({ value }) => value)].flatMap(pathsOf);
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
