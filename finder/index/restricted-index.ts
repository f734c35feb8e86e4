import { getOrInsert } from '../../src/base/collections.js';
import { TimeSlice } from '../../src/base/time-slice.js';
import { Glob, type GlobState } from '../../src/graphite/paths/glob.js';
import { TrieBuilder } from './build/trie-builder.js';
import { SectionIndex } from './section-index.js';
import { valueReader } from './tag-search.js';

/** Which series a user may see: those whose path matches one of `paths`, and those that have all of `tags`. */
export interface SeriesRule {
  readonly paths: readonly string[];
  /** Each tag with the values that it may have. Empty: no series is seen for its tags. */
  readonly tags: readonly (readonly [tag: string, values: readonly string[]])[];
}

/** How far each of a rule's globs has got along a path. */
class PathProgress {
  constructor(private readonly live: readonly (readonly [position: number, glob: Glob, state: GlobState])[]) {}

  static start(patterns: readonly string[]): PathProgress {
    const globs = patterns.map((pattern) => new Glob(pattern));
    return new PathProgress(globs.map((glob, position) => [position, glob, glob.start]));
  }

  /** No path from here on can match. */
  get hasFailed(): boolean {
    return this.live.length === 0;
  }

  get matches(): boolean {
    return this.live.some(([, glob, state]) => glob.isMatch(state));
  }

  /** Equal where the same continuations match. */
  get key(): string {
    return this.live.map(([position, , state]) => `${position}:${state.join()}`).join(' ');
  }

  advance(name: string): PathProgress {
    const next = this.live.map(([position, glob, state]) => [position, glob, glob.advance(state, name)] as const);
    return new PathProgress(next.filter(([, , state]) => state.length > 0));
  }

  after(path: string): PathProgress {
    return path.split('.').reduce<PathProgress>((progress, name) => progress.advance(name), this);
  }
}

/** Whether a rule could show any series of a section with this prefix. */
export function canShowUnder(prefix: string, { paths, tags }: SeriesRule): boolean {
  return tags.length > 0 || prefix === '' || !PathProgress.start(paths).after(prefix).hasFailed;
}

/** A node of the whole trie. It is copied only when something visible is found at or below it. */
interface Visit {
  readonly node: number;
  readonly name: number;
  readonly parent: Visit | undefined;
  readonly progress: PathProgress;
  nextEdge: number;
  copy: number | undefined;
}

/** The visible part of a tail: the nodes that the fields of many series share. */
interface TailCopy {
  readonly root: number;
  readonly fields: ReadonlySet<number>;
  readonly leaves: number;
}

const NO_PROGRESS = new PathProgress([]);

/** Copies the part of an index's trie that a rule shows. Strings, series and fields keep their numbers. */
class TriePruner {
  readonly trie = new TrieBuilder();
  /** For the series that are visible by a path and not by their tags: the fields that have such a path. */
  readonly fieldsBySeries = new Map<number, ReadonlySet<number>>();
  paths = 0;
  readonly #tails = new Map<string, TailCopy | null>();

  constructor(
    private readonly index: SectionIndex,
    private readonly hasTags: ((series: number) => boolean) | undefined,
  ) {}

  async prune(start: PathProgress): Promise<void> {
    const slice = new TimeSlice();
    let visited = 0;
    for (const visit of this.#walk(0, this.trie.addRoot(), start, this.hasTags !== undefined)) {
      this.#copyLinks(visit);
      if (++visited % 256 === 0 && slice.due) await slice.pause();
    }
  }

  /** Depth first, with a stack of its own, since a path may have thousands of nodes. */
  *#walk(root: number, rootCopy: number, start: PathProgress, pastFailures: boolean): Generator<Visit> {
    const { childStart, childName, childNode } = this.index.arrays;
    let visit: Visit | undefined = {
      node: root,
      name: 0,
      parent: undefined,
      progress: start,
      nextEdge: childStart[root]!,
      copy: rootCopy,
    };
    yield visit;
    while (visit) {
      if (visit.nextEdge === childStart[visit.node + 1]) {
        visit = visit.parent;
        continue;
      }
      const edge: number = visit.nextEdge++;
      const name: number = childName[edge]!;
      const progress: PathProgress = visit.progress.hasFailed
        ? NO_PROGRESS
        : visit.progress.advance(this.index.strings.text(name));
      if (progress.hasFailed && !pastFailures) continue;
      const node: number = childNode[edge]!;
      visit = { node, name, parent: visit, progress, nextEdge: childStart[node]!, copy: undefined };
      yield visit;
    }
  }

  #copyOf(visit: Visit): number {
    const uncopied: Visit[] = [];
    for (let each = visit; each.copy === undefined; each = each.parent!) uncopied.push(each);
    for (const each of uncopied.reverse()) each.copy = this.trie.child(each.parent!.copy!, each.name);
    return visit.copy!;
  }

  #copyLinks(visit: Visit): void {
    const { linkSeries } = this.index.arrays;
    this.index.forEachTail(visit.node, (root, [from, to]) => {
      const byPath = visit.progress.hasFailed ? null : this.#tail(root, visit.progress);
      for (const series of linkSeries.subarray(from, to)) {
        const isTagged = this.hasTags?.(series) ?? false;
        const tail = isTagged ? this.#tail(root, 'whole') : byPath;
        if (!tail) continue;
        this.trie.link(this.#copyOf(visit), tail.root, series);
        this.paths += tail.leaves;
        if (isTagged) continue;
        const known = this.fieldsBySeries.get(series);
        this.fieldsBySeries.set(series, known ? new Set([...known, ...tail.fields]) : tail.fields);
      }
    });
  }

  /** Null if no leaf of the tail is visible. */
  #tail(root: number, progress: PathProgress | 'whole'): TailCopy | null {
    const isWhole = progress === 'whole';
    return getOrInsert(this.#tails, `${root} ${isWhole ? progress : progress.key}`, () => {
      const { linkStart, linkKey } = this.index.arrays;
      const copy = { root: this.trie.addRoot(), fields: new Set<number>(), leaves: 0 };
      for (const visit of this.#walk(root, copy.root, isWhole ? NO_PROGRESS : progress, isWhole)) {
        if (!isWhole && !visit.progress.matches) continue;
        for (const field of linkKey.subarray(linkStart[visit.node], linkStart[visit.node + 1])) {
          this.trie.link(this.#copyOf(visit), field);
          copy.fields.add(field);
          copy.leaves++;
        }
      }
      return copy.leaves > 0 ? copy : null;
    });
  }
}

function tagTest(index: SectionIndex, { tags }: SeriesRule): ((series: number) => boolean) | undefined {
  if (tags.length === 0) return undefined;
  const conditions = tags.map(([tag, values]) => ({
    valueOf: valueReader(index, tag),
    allowed: values.map((value) => index.strings.idOf(value)).filter((id) => id >= 0),
  }));
  return (series) => conditions.every(({ valueOf, allowed }) => allowed.includes(valueOf(series)));
}

/**
 * The index as one user sees it. Its trie holds only that user's paths, and tag searches skip every other series, so
 * nothing above the index can show more. The series table stays whole: a WHERE clause must still exclude the others.
 */
export async function restrictIndex(index: SectionIndex, rule: SeriesRule, prefix: string): Promise<SectionIndex> {
  const start = PathProgress.start(rule.paths);
  const hasTags = tagTest(index, rule);
  const pruner = new TriePruner(index, hasTags);
  await pruner.prune(start);

  const { arrays, facts, strings } = index;
  const { fieldsBySeries } = pruner;
  const underPrefix = prefix ? start.after(prefix) : start;
  const shows = (series: number, field: number): boolean => {
    if (hasTags?.(series) || fieldsBySeries.get(series)?.has(field)) return true;
    // One of carbon's tagged series has no path in the trie. Its name stands for one.
    const group = arrays.seriesGroup[series]!;
    return arrays.groupSource[group]! > 0 && underPrefix.after(strings.text(arrays.groupName[group]!)).matches;
  };
  const sameIds = Uint32Array.from(arrays.stringOffsets.keys());
  const trie = pruner.trie.finish(sameIds, arrays.fieldName.length);
  const visibleFacts = { ...facts, paths: pruner.paths, series: new Set(trie.linkSeries).size };
  return new SectionIndex({ arrays: { ...arrays, ...trie }, facts: visibleFacts, shows });
}
