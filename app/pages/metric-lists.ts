import type { QueryScope } from '../../src/base/scope.js';
import type { SeriesStore } from '../../src/graphite/store/series-store.js';
import type { Child, Children, SearchResult } from './answers.js';

const MAX_MATCHES = 200;
const MAX_WORDS = 20;
/** Reading the clock costs more than testing a path. */
const PATHS_PER_CLOCK_CHECK = 1024;

/** A path as a target has to spell it. */
function escaped(path: string): string {
  return path.replace(/[(){},'"\\|=]/g, '\\$&');
}

function unescaped(text: string): string {
  return text.replace(/\\(.)/g, '$1');
}

/** The names below `parent`. Where it holds wildcards, each name is listed once for all of its matches. */
export async function listChildren(
  store: SeriesStore,
  query: { parent: string; prefix: string; limit: number },
  scope: QueryScope,
): Promise<Children> {
  const last = `${query.prefix.replace(/\*+$/, '')}*`;
  const nodes = await store.find(unescaped(query.parent === '' ? last : `${query.parent}.${last}`), scope);
  const byName = new Map<string, Child | undefined>();
  for (const [i, { path, isLeaf, isBranch }] of nodes.entries()) {
    if (i % PATHS_PER_CLOCK_CHECK === 0 && scope.budget.due) await scope.budget.pause();
    const name = path.slice(path.lastIndexOf('.') + 1);
    if (!byName.has(name)) {
      byName.set(name, byName.size < query.limit ? { name, escaped: escaped(name), isLeaf, isBranch } : undefined);
    }
    const child = byName.get(name);
    if (child) [child.isLeaf, child.isBranch] = [child.isLeaf || isLeaf, child.isBranch || isBranch];
  }
  const children = [...byName.values()].filter((child) => child !== undefined);
  return { children: children.sort((a, b) => (a.name < b.name ? -1 : 1)), total: byName.size };
}

/** The first paths that a glob matches or, failing that, that hold every word of the query in any case. */
export async function searchPaths(store: SeriesStore, query: string, scope: QueryScope): Promise<SearchResult> {
  const globbed = /[*?[{]/.test(query) ? await store.find(query, scope) : [];
  const paths = globbed.filter(({ isLeaf }) => isLeaf).map(({ path }) => path);
  if (paths.length === 0) {
    const words = query.toLowerCase().split(/[\s*]+/, MAX_WORDS);
    let seen = 0;
    for (const path of store.allPaths()) {
      if (++seen % PATHS_PER_CLOCK_CHECK === 0 && scope.budget.due) await scope.budget.pause();
      const lowered = path.toLowerCase();
      if (words.every((word) => lowered.includes(word)) && paths.push(path) > MAX_MATCHES) break;
    }
  }
  const matches = paths.slice(0, MAX_MATCHES).map((path) => ({ path, escaped: escaped(path) }));
  return { matches, truncated: paths.length > MAX_MATCHES };
}
