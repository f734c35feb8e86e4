import { compareCodePoints } from '../../src/graphite/paths/code-points.js';
import type { Hit, Run, SectionIndex } from './section-index.js';

/** One path's place in one index: a node of the path trie, or of a tail. */
interface Place {
  readonly index: SectionIndex;
  readonly node: number;
  /** In a tail: the links of the series that share it. */
  readonly links?: Run | undefined;
}

interface Child {
  readonly name: string;
  readonly places: Place[];
}

interface Level {
  readonly prefix: string;
  readonly children: Iterator<Child, undefined>;
  next: Child | undefined;
  /** Branches that must wait, because `a-b` sorts between `a` and `a.b`. The last is due first. */
  readonly waiting: Child[];
}

/** Every leaf's path in the indexes, once, in code point order. */
export function allPaths(indexes: readonly SectionIndex[]): Iterable<string> {
  return mapLeaves(indexes, (path) => path);
}

export interface LeafSources {
  readonly path: string;
  readonly hits: readonly (Hit & { readonly index: SectionIndex })[];
}

/** Every leaf, with all that maps to it. */
export function allLeaves(indexes: readonly SectionIndex[]): Iterable<LeafSources> {
  const hitsAt = ({ index, node, links }: Place) =>
    links ? index.hits(node, links).map((hit) => ({ ...hit, index })) : [];
  return mapLeaves(indexes, (path, places) => ({ path, hits: places.flatMap(hitsAt) }));
}

/** Memory grows with depth only. */
function* mapLeaves<Result>(
  indexes: readonly SectionIndex[],
  map: (path: string, places: readonly Place[]) => Result,
): Generator<Result> {
  const levelAt = (prefix: string, places: readonly Place[]): Level => {
    const children = childrenOf(places);
    return { prefix, children, next: children.next().value, waiting: [] };
  };
  const roots = indexes.map((index) => ({ index, node: 0 }));
  const levels = [levelAt('', roots)];
  for (let level; (level = levels.at(-1));) {
    const { prefix, next, waiting } = level;
    const branch = waiting.at(-1);
    if (branch && (!next || compareCodePoints(`${branch.name}.`, next.name) < 0)) {
      levels.push(levelAt(`${prefix}${branch.name}.`, waiting.pop()!.places));
    } else if (next) {
      level.next = level.children.next().value;
      if (next.places.some(isLeaf)) yield map(prefix + next.name, next.places);
      if (next.places.some(isBranch)) waiting.push(next);
    } else {
      levels.pop();
    }
  }
}

function isLeaf({ index: { arrays }, node, links }: Place): boolean {
  return links !== undefined && arrays.linkStart[node]! < arrays.linkStart[node + 1]!;
}

function isBranch({ index: { arrays }, node }: Place): boolean {
  return arrays.childStart[node]! < arrays.childStart[node + 1]!;
}

/** Merges the places' sorted children by name. */
function* childrenOf(places: readonly Place[]): Generator<Child, undefined> {
  const cursors = places.map((place) => ({ place, edge: place.index.arrays.childStart[place.node]! }));
  const nameAt = ({ place: { index, node }, edge }: (typeof cursors)[number]): string | undefined =>
    edge < index.arrays.childStart[node + 1]! ? index.strings.text(index.arrays.childName[edge]!) : undefined;
  for (;;) {
    let name: string | undefined;
    for (const cursor of cursors) {
      const candidate = nameAt(cursor);
      if (candidate !== undefined && (name === undefined || compareCodePoints(candidate, name) < 0)) name = candidate;
    }
    if (name === undefined) return;
    const child: Child = { name, places: [] };
    for (const cursor of cursors) {
      if (nameAt(cursor) !== name) continue;
      const { index, links } = cursor.place;
      const node = index.arrays.childNode[cursor.edge++]!;
      child.places.push({ index, node, links });
      if (!links) index.forEachTail(node, (root, run) => child.places.push({ index, node: root, links: run }));
    }
    yield child;
  }
}
