import type { QueryContext } from '../../src/base/query-context.js';
import { expandBraces } from '../../src/graphite/paths/braces.js';
import { Glob } from '../../src/graphite/paths/glob.js';
import { checkWildcard, compileWildcard } from '../../src/graphite/paths/wildcard.js';
import type { SeriesStore } from '../../src/graphite/store/series-store.js';
import type { ListedNode, Children, SearchResult } from './answers.js';
import { escaped, escapedGlob, unescaped } from './path-spelling.js';

const MAX_MATCHES = 200;
const MAX_WORDS = 20;
/** Reading the clock costs more than testing a path. */
const PATHS_PER_CLOCK_CHECK = 1024;

/** The names below `parent`. Where it holds wildcards, each name is listed once for all of its matches. */
export async function listChildren(
  store: SeriesStore,
  query: { parent: string; prefix: string; limit: number },
  queryContext: QueryContext,
): Promise<Children> {
  const last = `${query.prefix.replace(/\*+$/, '')}*`;
  const nodes = await store.find(unescaped(query.parent === '' ? last : `${query.parent}.${last}`), queryContext);
  const byName = new Map<string, ListedNode | undefined>();
  for (const [i, { path, isLeaf, isBranch }] of nodes.entries()) {
    if (i % PATHS_PER_CLOCK_CHECK === 0 && queryContext.budget.due) await queryContext.budget.pause();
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
async function firstPaths(store: SeriesStore, passes: (path: string) => boolean, { budget }: QueryContext) {
  const paths: string[] = [];
  let seen = 0;
  for (const path of store.allPaths()) {
    if (++seen % PATHS_PER_CLOCK_CHECK === 0 && budget.due) await budget.pause();
    if (passes(path) && paths.push(path) > MAX_MATCHES) break;
  }
  return paths;
}

/** The paths that a glob matches from the root on, whole or in their first nodes. */
async function searchFromRoot(store: SeriesStore, glob: string, queryContext: QueryContext) {
  const nodes = await store.find(glob, queryContext);
  const leaves = nodes.filter(({ isLeaf }) => isLeaf).map(({ path }) => path);
  if (leaves.length > 0) return { pattern: glob, paths: leaves };
  // `find` would refuse a pattern that matches most of a large index, of which only the first paths are wanted.
  const below = new Glob(`${glob}.**`);
  return nodes.length > 0
    ? { pattern: `${glob}.**`, paths: await firstPaths(store, (path) => below.matches(path), queryContext) }
    : undefined;
}

/** A test of a path in lower case for a word, which may have wildcards, at any place. */
function wordTest(word: string): (lowered: string) => boolean {
  const isPlain = (text: string): boolean => !/[*?[]/.test(text);
  const tests = expandBraces(word)
    .slice(0, MAX_WORDS)
    .map((text) => {
      checkWildcard(text);
      const pieces = text.replace(/\[.*\]/, '*').split(/[*?]/);
      const matches = isPlain(text) ? () => true : compileWildcard(`*${text}*`.replace(/\*+/g, '*'));
      // Most paths fail this quicker test.
      return (lowered: string) => pieces.every((piece) => lowered.includes(piece)) && matches(lowered);
    });
  return (lowered) => lowered.includes(word) || tests.some((test) => test(lowered));
}

/** The paths that hold every word of the query, in any case. A glob that has a dot is first tried from the root. */
export async function searchPaths(
  store: SeriesStore,
  query: string,
  queryContext: QueryContext,
): Promise<SearchResult> {
  const glob = /[*?[{]/.test(query) && !/\s/.test(query) ? unescaped(query).replace(/\.$/, '') : undefined;
  const rooted = glob?.includes('.') ? await searchFromRoot(store, glob, queryContext) : undefined;
  const tests = unescaped(query).toLowerCase().split(/\s+/, MAX_WORDS).map(wordTest);
  const holdsWords = (path: string): boolean => {
    const lowered = path.toLowerCase();
    return tests.every((test) => test(lowered));
  };
  const paths = rooted?.paths ?? (await firstPaths(store, holdsWords, queryContext));
  const takesAll = (pattern: string): boolean => {
    const matcher = new Glob(pattern);
    return paths.length > 0 && paths.every((path) => matcher.matches(path));
  };
  const pattern = rooted?.pattern ?? (glob && [glob, `${glob}.**`, `**.${glob}`, `**.${glob}.**`].find(takesAll));
  return {
    matches: paths.slice(0, MAX_MATCHES).map((path) => ({ path, escaped: escaped(path) })),
    truncated: paths.length > MAX_MATCHES,
    target: pattern && escapedGlob(pattern),
  };
}
