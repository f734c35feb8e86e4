import { compareCodePoints } from '../../src/graphite/paths/code-points.js';
import { badRequest } from '../../src/base/failure.js';
import type { MetricNode } from '../../src/graphite/store/series-store.js';

/** A node in one role. One that is both branch and leaf is listed twice, the branch first, as whisper's are. */
export interface FoundNode {
  readonly path: string;
  readonly name: string;
  readonly isLeaf: boolean;
}

/** V8 does not inline `lastIndexOf`, and the call costs more than this loop. */
function lastNode(path: string): string {
  let start = path.length;
  while (start > 0 && path[start - 1] !== '.') start--;
  return path.slice(start);
}

export function matchesByPath(nodes: readonly MetricNode[], leavesOnly: boolean): FoundNode[] {
  const matches: FoundNode[] = [];
  for (const { path, isLeaf, isBranch } of nodes) {
    const name = lastNode(path);
    if (isBranch && !leavesOnly) matches.push({ path, name, isLeaf: false });
    if (isLeaf) matches.push({ path, name, isLeaf: true });
  }
  return matches;
}

export function byName(matches: readonly FoundNode[]): FoundNode[] {
  return matches.toSorted((a, b) => compareCodePoints(a.name, b.name));
}

const LEAF = '","allowChildren":0,"expandable":0,"leaf":1}';
const BRANCH = '","allowChildren":1,"expandable":1,"leaf":0}';

/** Quoting is most of the cost of a find, and few names need any. */
function escaped(text: string): string {
  return /[^ !#-[\]-~]/.test(text) ? JSON.stringify(text).slice(1, -1) : text;
}

/** One match for each name, in order. A name that is a branch anywhere is a branch. */
function distinctNames(matches: readonly FoundNode[]): readonly FoundNode[] {
  // The children of one node, which is what an editor asks for, are usually distinct and in order already.
  if (matches.every(({ name }, i) => i === 0 || compareCodePoints(matches[i - 1]!.name, name) < 0)) return matches;
  const chosen = new Map<string, FoundNode>();
  for (const match of matches) if (!match.isLeaf || !chosen.has(match.name)) chosen.set(match.name, match);
  return byName([...chosen.values()]);
}

/** The `treejson` answer: an entry for each name, branches first. */
export function treeText(matches: readonly FoundNode[], query: string, wildcards: boolean): string {
  const toId = `","id":"${escaped(query.slice(0, query.lastIndexOf('.') + 1))}`;
  const entry = (text: string, isLeaf: boolean): string => ',{"text":"' + text + toId + text + (isLeaf ? LEAF : BRANCH);
  let branches = '';
  let leaves = '';
  for (const { name, isLeaf } of distinctNames(matches)) {
    if (isLeaf) leaves += entry(escaped(name), true);
    else branches += entry(escaped(name), false);
  }
  const wildcard = wildcards && matches.length > 1 ? entry('*', branches === '') : '';
  return `[${(wildcard + branches + leaves).slice(1)}]`;
}

/** The glob for what has been typed so far. */
export function completerGlob(query: string, automaticVariants: boolean): string {
  const open = query.replaceAll('..', '*.');
  const glob = open.endsWith('*') ? open : `${open}*`;
  if (!automaticVariants) return glob;
  return glob
    .split('.')
    .map((node) => (node.includes(',') && !node.includes('{') ? `{${node}}` : node))
    .join('.');
}

export function completions(matches: readonly FoundNode[], wildcards: boolean): object[] {
  const entries: object[] = byName(matches).map(({ path, name, isLeaf }) => ({
    path: isLeaf ? path : `${path}.`,
    name,
    is_leaf: isLeaf ? '1' : '0',
  }));
  if (wildcards && entries.length > 1) entries.push({ name: '*' });
  return entries;
}

export function nodesAt(matches: readonly FoundNode[], position: number): string[] {
  const nodes = matches.map(({ path }) => {
    const node = path.split('.').at(position);
    if (node === undefined) throw badRequest(`The parameter position is ${position}, but ${path} has no such node`);
    return node;
  });
  return [...new Set(nodes)].sort(compareCodePoints);
}

/** The index does not know when a path has data, so a leaf claims all of time up to `interval`'s end. */
export function nodeRecords<T>(matches: readonly FoundNode[], interval: T) {
  return matches.map(({ path, isLeaf }): Record<string, string | boolean | T[]> =>
    isLeaf ? { path, is_leaf: true, intervals: [interval] } : { path, is_leaf: false },
  );
}
