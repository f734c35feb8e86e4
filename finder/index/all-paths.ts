import { compareCodePoints } from '../../src/graphite/paths/code-points.js';
import type { Hit, ArrayRange, SectionIndex } from './section-index.js';

/** Where a path is in one index: a node of the path trie, or of a tail (the field nodes that series share). */
interface TriePosition {
  readonly index: SectionIndex;
  readonly node: number;
  /** In a tail: the links of the series that share it. */
  readonly links?: ArrayRange | undefined;
}

interface NamedChild {
  readonly name: string;
  readonly positions: TriePosition[];
}

interface TreeLevel {
  readonly prefix: string;
  readonly children: Iterator<NamedChild, undefined>;
  next: NamedChild | undefined;
  /** Branches that are listed later, because `a-b` sorts between `a` and `a.b`. The last comes first. */
  readonly deferred: NamedChild[];
}

/** Every leaf's path in the indexes, once, in code point order. */
export function allPaths(indexes: readonly SectionIndex[]): Iterable<string> {
  return mapLeaves(indexes, (path) => path);
}

export interface LeafHits {
  readonly path: string;
  readonly hits: readonly (Hit & { readonly index: SectionIndex })[];
}

/** Every leaf, with all that maps to it. */
export function allLeaves(indexes: readonly SectionIndex[]): Iterable<LeafHits> {
  const hitsAt = ({ index, node, links }: TriePosition) =>
    links ? index.hits(node, links).map((hit) => ({ ...hit, index })) : [];
  return mapLeaves(indexes, (path, positions) => ({ path, hits: positions.flatMap(hitsAt) }));
}

/** Memory grows with depth only. */
function* mapLeaves<Result>(
  indexes: readonly SectionIndex[],
  map: (path: string, positions: readonly TriePosition[]) => Result,
): Generator<Result> {
  const levelAt = (prefix: string, positions: readonly TriePosition[]): TreeLevel => {
    const children = childrenOf(positions);
    return { prefix, children, next: children.next().value, deferred: [] };
  };
  const roots = indexes.map((index) => ({ index, node: 0 }));
  const levels = [levelAt('', roots)];
  while (levels.length > 0) {
    const level = levels.at(-1)!;
    const { prefix, next, deferred } = level;
    const branch = deferred.at(-1);
    if (branch && (!next || compareCodePoints(`${branch.name}.`, next.name) < 0)) {
      levels.push(levelAt(`${prefix}${branch.name}.`, deferred.pop()!.positions));
    } else if (next) {
      level.next = level.children.next().value;
      if (next.positions.some(isLeaf)) yield map(prefix + next.name, next.positions);
      if (next.positions.some(isBranch)) deferred.push(next);
    } else {
      levels.pop();
    }
  }
}

function isLeaf({ index: { arrays }, node, links }: TriePosition): boolean {
  return links !== undefined && arrays.linkStart[node]! < arrays.linkStart[node + 1]!;
}

function isBranch({ index: { arrays }, node }: TriePosition): boolean {
  return arrays.childStart[node]! < arrays.childStart[node + 1]!;
}

/** Merges the positions' sorted children by name. */
function* childrenOf(positions: readonly TriePosition[]): Generator<NamedChild, undefined> {
  const cursors = positions.map((position) => ({ position, edge: position.index.arrays.childStart[position.node]! }));
  const nameAt = ({ position: { index, node }, edge }: (typeof cursors)[number]): string | undefined =>
    edge < index.arrays.childStart[node + 1]! ? index.strings.text(index.arrays.childName[edge]!) : undefined;
  for (;;) {
    let name: string | undefined;
    for (const cursor of cursors) {
      const candidate = nameAt(cursor);
      if (candidate !== undefined && (name === undefined || compareCodePoints(candidate, name) < 0)) name = candidate;
    }
    if (name === undefined) return;
    const child: NamedChild = { name, positions: [] };
    for (const cursor of cursors) {
      if (nameAt(cursor) !== name) continue;
      const { index, links } = cursor.position;
      const node = index.arrays.childNode[cursor.edge++]!;
      child.positions.push({ index, node, links });
      if (!links) index.forEachTail(node, (root, run) => child.positions.push({ index, node: root, links: run }));
    }
    yield child;
  }
}
