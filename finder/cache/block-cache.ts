import { mapWithPauses } from '../../src/base/collections.js';
import type { QueryScope } from '../../src/base/scope.js';
import type { Seconds } from '../../src/base/time.js';
import type { Span } from '../../src/graphite/series/grid.js';
import type { Observer } from '../observer.js';
import { bucketCount } from '../plan/read-plan.js';
import type { CacheSettings } from '../settings.js';
import { endOf, joinBlocks, type Run } from './block.js';
import { type BlockStore, type CacheRequest, covered, overlap, type Slot } from './block-store.js';
import { type Asker, RecentTails } from './recent-tails.js';
import { bucketAt, firstUnsettled } from './settling.js';

/** What the cache has of a request, and the holes that are left to read. */
export interface Lookup {
  readonly request: CacheRequest;
  readonly holes: readonly Span[];
  readonly slots: readonly Slot[];
  /** The newest buckets, from another request of a moment ago. */
  readonly tail?: Run | undefined;
  /** False if nothing of it is to be kept. */
  readonly isKept: boolean;
}

/** How the holes were read. */
export interface Reading {
  /** When the oldest query was sent, by the wall clock. */
  readonly readAt: Seconds;
  /** Set if a replica answered: the outage during which that may be kept, or `none` if there is no outage. */
  readonly replica?: number | 'none' | undefined;
}

/** More holes than this are fetched as one. */
const MAX_HOLES = 3;
/** A block that only lacks its newest few buckets is not worth a trip to memcached: the tail is fetched anyway. */
const WORTH_ASKING = 16;

/** Settled buckets in aligned blocks, in memory and in memcached. Unsettled ones are left to read, but for `recent`. */
export class BlockCache {
  readonly #tails: RecentTails;

  constructor(
    readonly settings: CacheSettings,
    readonly store: BlockStore,
    private readonly observer: Observer,
  ) {
    this.#tails = new RecentTails(Math.min(settings.recent, settings.ttl));
  }

  async lookUp(requests: readonly CacheRequest[], clock: Seconds, scope: QueryScope): Promise<Lookup[]> {
    const { budget } = scope;
    if (scope.noCache || this.settings.ttl <= 0) {
      return requests.map((request) => {
        return { request, holes: [{ start: request.start, end: request.end }], slots: [], isKept: false };
      });
    }
    const slots = await mapWithPauses(requests, budget, (request) => {
      const settledEnd = bucketAt(request, Math.min(request.end, clock - this.settings.settle));
      return this.store.slotsOf(request, settledEnd, clock);
    });
    const all = slots.flat();
    if (this.store.memory) this.#count('memory', all.filter(isUseful).length, all.length, scope);
    const wanting = all.filter(
      (slot) => slot.shared && (!slot.block || covered(slot, slot.block) + WORTH_ASKING < slot.to - slot.from),
    );
    if (wanting.length > 0) {
      const hits = await this.store.takeShared(
        wanting,
        budget,
        (found, slot) => found.expires > clock && covered(slot, found) > covered(slot, slot.block),
      );
      this.#count('memcached', hits, wanting.length, scope);
    }
    const asker = { clock, arrivedAt: budget.startedAt };
    return mapWithPauses(requests, budget, (request, i) => this.#lookupOf(request, slots[i]!, asker, scope));
  }

  /** The whole request's buckets, given those of each hole; and when the first of its blocks expires. */
  complete(lookup: Lookup, fresh: readonly Float64Array[], reading: Reading) {
    const { request, holes, slots, tail } = lookup;
    const runs = holes.map(({ start }, i) => ({ first: Math.floor(start / request.step), values: fresh[i]! }));
    const values = assemble(request, slots, tail ? [...runs, tail] : runs);
    if (lookup.isKept && runs.length > 0) this.#keep(lookup, runs, values, reading);
    let expires = Infinity;
    for (const slot of slots) {
      expires = Math.min(expires, slot.block?.expires ?? Infinity);
      // A fetch larger than the cache would otherwise keep every evicted block alive until it ends.
      slot.block = undefined;
    }
    return { values, expires };
  }

  /** Keeps the fresh buckets that had settled when they were read. `values` are the whole request's. */
  #keep({ request, holes, slots }: Lookup, runs: readonly Run[], values: Float64Array, { readAt, replica }: Reading) {
    if (replica === 'none') return;
    const settledEnd = firstUnsettled(request, values, readAt - this.settings.settle);
    const expires = readAt + this.settings.ttl;
    for (const run of runs) {
      for (const slot of slots) {
        const [first, end] = [Math.max(slot.from, run.first), Math.min(slot.to, endOf(run), settledEnd)];
        if (first >= end) continue;
        const own = run.values.subarray(first - run.first, end - run.first);
        this.store.set(slot, joinBlocks({ first, values: own, expires, outage: replica }, slot.block));
      }
    }
    if (holes.at(-1)!.end === request.end && replica === undefined) {
      const last = runs.at(-1)!;
      const first = slots.length > 0 ? Math.max(last.first, settledEnd) : last.first;
      const values = first > last.first ? last.values.slice(first - last.first) : last.values;
      if (values.length > 0) this.#tails.set(tailKey(request), { first, values }, readAt);
    }
  }

  #lookupOf(request: CacheRequest, slots: readonly Slot[], asker: Asker, { trace }: QueryScope): Lookup {
    const holes = holesOf(request, slots);
    const last = holes.at(-1);
    const tail =
      last && this.#tails.get(tailKey(request), bucketAt(request, last.start), bucketAt(request, last.end), asker);
    if (tail) trace.sharedSince = Math.min(trace.sharedSince, tail.readAt);
    return { request, holes: tail ? holes.slice(0, -1) : holes, slots, tail, isKept: true };
  }

  #count(level: 'memory' | 'memcached', hits: number, lookups: number, { trace }: QueryScope): void {
    const misses = lookups - hits;
    this.observer.cacheLookup(level, hits, misses);
    trace.record(() => ({ kind: 'cache', level, hits, misses }));
  }
}

/** A look-back or a shift of the same series has a tail of its own. */
function tailKey({ key, end }: CacheRequest): string {
  return `${end} ${key}`;
}

function isUseful(slot: Slot): boolean {
  return covered(slot, slot.block) > 0;
}

function holesOf({ start, end, step }: CacheRequest, slots: readonly Slot[]): Span[] {
  const offset = start - Math.floor(start / step) * step;
  const holes: Span[] = [];
  let known = start;
  for (const slot of slots) {
    if (!isUseful(slot)) continue;
    const [from, to] = overlap(slot, slot.block!);
    if (from * step + offset > known) holes.push({ start: known, end: from * step + offset });
    known = to * step + offset;
  }
  if (known < end) holes.push({ start: known, end });
  if (holes.length <= MAX_HOLES) return holes;
  return [{ start: holes[0]!.start, end: holes.at(-2)!.end }, holes.at(-1)!];
}

function assemble(request: CacheRequest, slots: readonly Slot[], fresh: readonly Run[]): Float64Array {
  const length = bucketCount(request);
  if (fresh[0]?.values.length === length) return fresh[0].values;
  const values = new Float64Array(length);
  const origin = Math.floor(request.start / request.step);
  for (const slot of slots) {
    if (!isUseful(slot)) continue;
    const { first, values: cached } = slot.block!;
    const [from, to] = overlap(slot, slot.block!);
    values.set(cached.subarray(from - first, to - first), from - origin);
  }
  for (const run of fresh) values.set(run.values, run.first - origin);
  return values;
}
