import type { QueryScope } from '../../src/base/scope.js';
import { Glob } from '../../src/graphite/paths/glob.js';
import type { SeriesStore } from '../../src/graphite/store/series-store.js';
import type { Child, Children, SearchResult } from './answers.js';
import { escaped, escapedGlob, unescaped } from './path-spelling.js';

const MAX_MATCHES = 200;
const MAX_WORDS = 20;
/** Reading the clock costs more than testing a path. */
const PATHS_PER_CLOCK_CHECK = 1024;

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

/** The first paths that pass, and one more if there are more. */
async function firstPaths(store: SeriesStore, passes: (path: string) => boolean, { budget }: QueryScope) {
  const paths: string[] = [];
  let seen = 0;
  for (const path of store.allPaths()) {
    if (++seen % PATHS_PER_CLOCK_CHECK === 0 && budget.due) await budget.pause();
    if (passes(path) && paths.push(path) > MAX_MATCHES) break;
  }
  return paths;
}

/** Takes the glob as a whole path, then as a path's start, its end, and its middle. */
async function searchGlob(store: SeriesStore, glob: string, scope: QueryScope) {
  const nodes = await store.find(glob, scope);
  const leaves = nodes.filter(({ isLeaf }) => isLeaf).map(({ path }) => path);
  if (leaves.length > 0) return { pattern: glob, paths: leaves };
  for (const pattern of nodes.length > 0 ? [`${glob}.**`] : [`**.${glob}`, `**.${glob}.**`]) {
    // `find` would refuse a pattern that matches most of a large index, of which only the first paths are wanted.
    const matcher = new Glob(pattern);
    const paths = await firstPaths(store, (path) => matcher.matches(path), scope);
    if (paths.length > 0) return { pattern, paths };
  }
  return undefined;
}

/** The first paths that a glob matches or, failing that, that hold every word of the query in any case. */
export async function searchPaths(store: SeriesStore, query: string, scope: QueryScope): Promise<SearchResult> {
  const isGlob = /[*?[{]/.test(query) && !/\s/.test(query);
  const globbed = isGlob ? await searchGlob(store, unescaped(query).replace(/\.$/, ''), scope) : undefined;
  const words = query.toLowerCase().split(/[\s*]+/, MAX_WORDS);
  const holdsWords = (path: string): boolean => {
    const lowered = path.toLowerCase();
    return words.every((word) => lowered.includes(word));
  };
  const paths = globbed?.paths ?? (await firstPaths(store, holdsWords, scope));
  return {
    matches: paths.slice(0, MAX_MATCHES).map((path) => ({ path, escaped: escaped(path) })),
    truncated: paths.length > MAX_MATCHES,
    target: globbed && escapedGlob(globbed.pattern),
  };
}
