import { mapWithPauses } from '../../src/base/collections.js';
import type { QueryScope } from '../../src/base/scope.js';
import type { Span } from '../../src/graphite/series/grid.js';
import type { Seconds } from '../../src/base/time.js';
import type { Observer } from '../observer.js';
import { bucketCount, type Buckets } from '../plan/read-plan.js';
import type { CacheSettings } from '../settings.js';
import { type Block, BLOCK_BUCKETS, joinBlocks } from './block.js';
import type { MemoryCache } from './memory-cache.js';
import type { SharedCache } from './shared-cache.js';

export interface CacheRequest extends Buckets {
  /** Names everything that shapes the buckets, but for their position. Unset: never cached. */
  readonly key: string | undefined;
  readonly shared: SharedCache | undefined;
}

/** What the cache has of a request, and the holes that are left to read. */
export interface Lookup {
  readonly request: CacheRequest;
  readonly holes: readonly Span[];
  readonly slots: readonly Slot[];
}

/** One block's share of a request. A bucket's number is its time divided by the step, rounded down. */
interface Slot {
  readonly key: string;
  readonly from: number;
  readonly to: number;
  block: Block | undefined;
}

/** More holes than this are fetched as one. */
const MAX_HOLES = 3;
/** A block that only lacks its newest few buckets is not worth a trip to memcached: the tail is fetched anyway. */
const WORTH_ASKING = 16;

/** Settled buckets in aligned blocks, in memory and in memcached. Unsettled ones are always left to read. */
export class BlockCache {
  constructor(
    private readonly settings: CacheSettings,
    private readonly memory: MemoryCache | undefined,
    private readonly observer: Observer,
  ) {}

  async lookUp(requests: readonly CacheRequest[], clock: Seconds, scope: QueryScope): Promise<Lookup[]> {
    const { budget } = scope;
    if (scope.noCache || this.settings.ttl <= 0) {
      return requests.map((request) => ({ request, holes: [{ start: request.start, end: request.end }], slots: [] }));
    }
    const slots = await mapWithPauses(requests, budget, (request) => this.#slotsOf(request, clock));
    if (this.memory) this.#count('memory', slots.flat(), scope);
    await this.#askShared(requests, slots, clock, scope);
    return mapWithPauses(requests, budget, (request, i) => ({
      request,
      holes: holesOf(request, slots[i]!),
      slots: slots[i]!,
    }));
  }

  /** The whole request's buckets, given those of each hole. It keeps the ones that had settled at `readAt`. */
  complete({ request, holes, slots }: Lookup, fresh: readonly Float64Array[], readAt: Seconds): Float64Array {
    const runs = holes.map(({ start }, i) => ({ first: Math.floor(start / request.step), values: fresh[i]! }));
    const values = assemble(request, slots, runs);
    for (const run of runs) this.#store(request, slots, run, readAt);
    // A fetch larger than the cache would otherwise keep every evicted block alive until it ends.
    for (const slot of slots) slot.block = undefined;
    return values;
  }

  #firstUnsettled({ start, step }: Buckets, time: Seconds): number {
    return Math.floor(start / step) + Math.floor((time - this.settings.settle - start) / step);
  }

  #slotsOf(request: CacheRequest, now: Seconds): Slot[] {
    const { key, shared, start, end, step } = request;
    if (key === undefined || !(this.memory ?? shared)) return [];
    const slots: Slot[] = [];
    const settledEnd = Math.min(Math.floor(end / step), this.#firstUnsettled(request, now));
    for (let from = Math.floor(start / step), to; from < settledEnd; from = to) {
      const position = Math.floor(from / BLOCK_BUCKETS);
      to = Math.min(settledEnd, (position + 1) * BLOCK_BUCKETS);
      const blockKey = `${position} ${key}`;
      const block = this.memory?.get(blockKey);
      slots.push({ key: blockKey, from, to, block: block && block.expires > now ? block : undefined });
    }
    return slots;
  }

  async #askShared(requests: readonly CacheRequest[], slots: readonly Slot[][], clock: Seconds, scope: QueryScope) {
    for (const shared of new Set(requests.map((request) => request.shared))) {
      if (!shared) continue;
      const wanting = slots
        .flatMap((own, i) => (requests[i]!.shared === shared ? own : []))
        .filter((slot) => !slot.block || covered(slot, slot.block) + WORTH_ASKING < slot.to - slot.from);
      if (wanting.length === 0) continue;
      const found = await shared.get([...new Set(wanting.map(({ key }) => key))], scope.budget);
      await mapWithPauses(wanting, scope.budget, (slot) => {
        const block = found.get(slot.key);
        if (!block || block.expires <= clock || covered(slot, block) <= covered(slot, slot.block)) return;
        slot.block = block;
        this.memory?.set(slot.key, block);
      });
      this.#count(
        'memcached',
        wanting,
        scope,
        (slot) => slot.block !== undefined && slot.block === found.get(slot.key),
      );
    }
  }

  #count(level: 'memory' | 'memcached', slots: readonly Slot[], { trace }: QueryScope, isHit = isUseful): void {
    const hits = slots.filter(isHit).length;
    const misses = slots.length - hits;
    this.observer.cacheLookup(level, hits, misses);
    trace.record(() => ({ kind: 'cache', level, hits, misses }));
  }

  #store(request: CacheRequest, slots: readonly Slot[], run: Run, readAt: Seconds): void {
    const settledEnd = Math.min(run.first + run.values.length, this.#firstUnsettled(request, readAt));
    for (const slot of slots) {
      const [first, end] = [Math.max(slot.from, run.first), Math.min(slot.to, settledEnd)];
      if (first >= end) continue;
      const values = run.values.subarray(first - run.first, end - run.first);
      slot.block = joinBlocks({ first, values, expires: readAt + this.settings.ttl }, slot.block);
      this.memory?.set(slot.key, slot.block);
      request.shared?.set(slot.key, slot.block);
    }
  }
}

type Run = Pick<Block, 'first' | 'values'>;

/** The buckets of a slot that a block has. */
function overlap({ from, to }: Slot, { first, values }: Block): [from: number, to: number] {
  return [Math.max(from, first), Math.min(to, first + values.length)];
}

function covered(slot: Slot, block: Block | undefined): number {
  const [from, to] = block ? overlap(slot, block) : [0, 0];
  return Math.max(0, to - from);
}

function isUseful(slot: Slot): boolean {
  return covered(slot, slot.block) > 0;
}

function holesOf({ start, end, step }: CacheRequest, slots: readonly Slot[]): Span[] {
  const holes: Span[] = [];
  const timeOf = (bucket: number): Seconds => start + (bucket - Math.floor(start / step)) * step;
  let known = start;
  for (const slot of slots.filter(isUseful)) {
    const [from, to] = overlap(slot, slot.block!);
    if (timeOf(from) > known) holes.push({ start: known, end: timeOf(from) });
    known = timeOf(to);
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
  for (const slot of slots.filter(isUseful)) {
    const { first, values: cached } = slot.block!;
    const [from, to] = overlap(slot, slot.block!);
    values.set(cached.subarray(from - first, to - first), from - origin);
  }
  for (const run of fresh) values.set(run.values, run.first - origin);
  return values;
}
