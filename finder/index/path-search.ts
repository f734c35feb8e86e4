import type { Glob, GlobState, Segment } from '../../src/graphite/paths/glob.js';
import type { Budget } from '../../src/base/budget.js';
import { getOrInsert } from '../../src/base/collections.js';
import type { Hit, ArrayRange, SectionIndex } from './section-index.js';
import { lowerBound, type StringTable } from './data/string-table.js';

/** A path that a glob matches. The same path comes once for each way in which the index holds it. */
export interface PathMatch {
  readonly path: string;
  readonly isLeaf: boolean;
  readonly isBranch: boolean;
  hits(): Hit[];
  /** The series at the path or below it. One may come several times. */
  series(): Iterable<number>;
}

/** A node whose children are being tried. In a tail, `links` is the range of series that share it. */
interface SearchFrame {
  readonly path: string;
  readonly state: GlobState;
  readonly links: ArrayRange | undefined;
  readonly candidates: Candidates | undefined;
  readonly edgeEnd: number;
  edge: number;
}

const NO_HITS = (): Hit[] => [];

/** Walks the trie depth first. It waits for what `found` returns, and pauses whenever the time slice is used up. */
export async function searchPaths(
  index: SectionIndex,
  glob: Glob,
  budget: Budget,
  found: (match: PathMatch) => Promise<unknown> | undefined,
) {
  const { childStart, childName, childNode, linkStart } = index.arrays;
  const candidatesBySegment = new Map<Segment, Candidates>();
  const stack: SearchFrame[] = [];
  const pending: Promise<unknown>[] = [];

  const visit = (node: number, path: string, state: GlobState, links: ArrayRange | undefined): void => {
    const edge = childStart[node]!;
    const edgeEnd = childStart[node + 1]!;
    const isBranch = edge < edgeEnd;
    const isLeaf = links !== undefined && linkStart[node]! < linkStart[node + 1]!;
    if ((isLeaf || isBranch) && glob.isMatch(state)) {
      const series = () => (links ? index.arrays.linkSeries.subarray(...links) : seriesBelow(index, node));
      const work = found({ path, isLeaf, isBranch, hits: isLeaf ? () => index.hits(node, links) : NO_HITS, series });
      if (work) pending.push(work);
    }
    if (isBranch && glob.canMatchDeeper(state)) {
      const segment = glob.soleSegment(state);
      const candidates =
        segment && getOrInsert(candidatesBySegment, segment, () => new Candidates(segment, index.strings));
      stack.push({ path, state, links, candidates, edge, edgeEnd });
    }
    if (!links) index.forEachTail(node, (root, run) => visit(root, path, state, run));
  };

  visit(0, '', glob.start, undefined);
  let visited = 0;
  while (stack.length > 0) {
    if (pending.length > 0) await Promise.all(pending.splice(0));
    const frame = stack.at(-1)!;
    const { candidates, edgeEnd } = frame;
    const edge = candidates ? candidates.next(childName, frame.edge, edgeEnd) : frame.edge;
    frame.edge = edge + 1;
    if (frame.edge >= edgeEnd) stack.pop();
    if (edge === edgeEnd) continue;
    const name = index.strings.text(childName[edge]!);
    const matchesUntested = candidates !== undefined && !candidates.needsTest;
    const state = matchesUntested ? glob.enter(frame.state[0]! + 1) : glob.advance(frame.state, name);
    if (state.length > 0) visit(childNode[edge]!, frame.path ? `${frame.path}.${name}` : name, state, frame.links);
    if ((!matchesUntested || ++visited % 64 === 0) && budget.due) await budget.pause();
  }
  await Promise.all(pending);
}

function* seriesBelow({ arrays }: SectionIndex, root: number): Generator<number> {
  const { childStart, childNode, linkStart, linkSeries } = arrays;
  for (const stack = [root]; stack.length > 0;) {
    const parent = stack.pop()!;
    for (let edge = childStart[parent]!; edge < childStart[parent + 1]!; edge++) {
      const node = childNode[edge]!;
      for (let link = linkStart[node]!; link < linkStart[node + 1]!; link++) yield linkSeries[link]!;
      stack.push(node);
    }
  }
}

/** The string ids that a segment can match, as sorted, separate ranges. */
class Candidates {
  readonly needsTest: boolean;
  readonly #firsts: number[] = [];
  readonly #lasts: number[] = [];

  constructor({ literals, prefixes, needsTest }: Segment, strings: StringTable) {
    this.needsTest = needsTest;
    const ids = Array.from(literals, (name) => strings.idOf(name)).filter((id) => id >= 0);
    const ranges = [
      ...ids.map((id): ArrayRange => [id, id + 1]),
      ...prefixes.map((prefix) => strings.withPrefix(prefix)),
    ];
    for (const [from, to] of ranges.sort((a, b) => a[0] - b[0])) {
      if (from === to) continue;
      const overlaps = from <= (this.#lasts.at(-1) ?? -1);
      if (!overlaps) this.#firsts.push(from);
      this.#lasts.push(overlaps ? Math.max(this.#lasts.pop()!, to - 1) : to - 1);
    }
  }

  /** The next edge whose name is a candidate, or `end`. It binary-searches the two sorted lists in turn. */
  next(names: Uint32Array, edge: number, end: number): number {
    while (edge < end) {
      const first = this.#firsts[lowerBound(this.#lasts, names[edge]!)];
      if (first === undefined) return end;
      if (first <= names[edge]!) return edge;
      edge = lowerBound(names, first, edge, end);
    }
    return end;
  }
}
