import { mapWithPauses } from '../../src/base/collections.js';
import type { QueryScope } from '../../src/base/scope.js';
import type { Span } from '../../src/graphite/series/grid.js';
import type { Seconds } from '../../src/base/time.js';
import type { Observer } from '../observer.js';
import { bucketCount, type ReadContext } from '../plan/read-plan.js';
import type { CacheSettings } from '../settings.js';
import { type Block, BLOCK_BUCKETS, joinBlocks } from './block.js';
import type { MemoryCache } from './memory-cache.js';
import type { SharedCache } from './shared-cache.js';

export interface Cacheable extends Span {
  readonly step: Seconds;
  /** Names everything that shapes the buckets, but for their position. Unset: never cached. */
  readonly key: string | undefined;
  readonly shared: SharedCache | undefined;
}

/** Fetches parts of jobs: one array for each, in order. */
export type Compute<Job> = (parts: readonly Job[], context: ReadContext) => Promise<Float64Array[]>;

/** One block's share of a job, in bucket numbers. */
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

/** Answers from cached blocks where it can, and fetches only the rest. Unsettled buckets are always fetched. */
export class BlockCache {
  constructor(
    private readonly settings: CacheSettings,
    private readonly memory: MemoryCache | undefined,
    private readonly observer: Observer,
  ) {}

  async load<Job extends Cacheable>(jobs: readonly Job[], scope: QueryScope, compute: Compute<Job>) {
    const { budget } = scope;
    const context: ReadContext = { scope, began: Date.now() / 1000 };
    if (scope.noCache || this.settings.ttl <= 0) return compute(jobs, context);

    const slots = await mapWithPauses(jobs, budget, (job) => this.#slotsOf(job, context.began));
    if (this.memory) this.#count('memory', slots.flat(), scope);
    await this.#askShared(jobs, slots, context);

    const holes = await mapWithPauses(jobs, budget, (job, i) => holesOf(job, slots[i]!));
    const parts = jobs.flatMap((job, i) => holes[i]!.map((hole) => ({ ...job, ...hole })));
    const fetched = (await compute(parts, context)).values();

    return mapWithPauses(jobs, budget, (job, i) => {
      const fresh = holes[i]!.map(({ start }) => ({ first: start / job.step, values: fetched.next().value! }));
      const values = assemble(job, slots[i]!, fresh);
      for (const run of fresh) this.#store(job, slots[i]!, run, context.began);
      return values;
    });
  }

  #firstUnsettled(step: Seconds, began: Seconds): number {
    return Math.floor((began - this.settings.settle) / step);
  }

  #slotsOf({ key, shared, start, end, step }: Cacheable, now: Seconds): Slot[] {
    if (key === undefined || !(this.memory ?? shared)) return [];
    const slots: Slot[] = [];
    const settledEnd = Math.min(end / step, this.#firstUnsettled(step, now));
    for (let from = start / step, to; from < settledEnd; from = to) {
      const position = Math.floor(from / BLOCK_BUCKETS);
      to = Math.min(settledEnd, (position + 1) * BLOCK_BUCKETS);
      const blockKey = `${position} ${key}`;
      const block = this.memory?.get(blockKey);
      slots.push({ key: blockKey, from, to, block: block && block.expires > now ? block : undefined });
    }
    return slots;
  }

  async #askShared(jobs: readonly Cacheable[], slots: readonly Slot[][], { scope, began }: ReadContext) {
    for (const shared of new Set(jobs.map((job) => job.shared))) {
      if (!shared) continue;
      const wanting = slots
        .flatMap((ofJob, i) => (jobs[i]!.shared === shared ? ofJob : []))
        .filter((slot) => !slot.block || covered(slot, slot.block) + WORTH_ASKING < slot.to - slot.from);
      if (wanting.length === 0) continue;
      const found = await shared.get([...new Set(wanting.map(({ key }) => key))], scope.budget);
      await mapWithPauses(wanting, scope.budget, (slot) => {
        const block = found.get(slot.key);
        if (!block || block.expires <= began || covered(slot, block) <= covered(slot, slot.block)) return;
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

  #store({ step, shared }: Cacheable, slots: readonly Slot[], run: Run, began: Seconds): void {
    const settledEnd = Math.min(run.first + run.values.length, this.#firstUnsettled(step, began));
    for (const slot of slots) {
      const [first, end] = [Math.max(slot.from, run.first), Math.min(slot.to, settledEnd)];
      if (first >= end) continue;
      const values = run.values.subarray(first - run.first, end - run.first);
      slot.block = joinBlocks({ first, values, expires: began + this.settings.ttl }, slot.block);
      this.memory?.set(slot.key, slot.block);
      shared?.set(slot.key, slot.block);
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

function holesOf({ start, end, step }: Cacheable, slots: readonly Slot[]): Span[] {
  const holes: Span[] = [];
  let known = start;
  for (const slot of slots.filter(isUseful)) {
    const [from, to] = overlap(slot, slot.block!);
    if (from * step > known) holes.push({ start: known, end: from * step });
    known = to * step;
  }
  if (known < end) holes.push({ start: known, end });
  if (holes.length <= MAX_HOLES) return holes;
  return [{ start: holes[0]!.start, end: holes.at(-2)!.end }, holes.at(-1)!];
}

function assemble(job: Cacheable, slots: readonly Slot[], fresh: readonly Run[]): Float64Array {
  const length = bucketCount(job);
  if (fresh[0]?.values.length === length) return fresh[0].values;
  const values = new Float64Array(length);
  const origin = job.start / job.step;
  for (const slot of slots.filter(isUseful)) {
    const { first, values: cached } = slot.block!;
    const [from, to] = overlap(slot, slot.block!);
    values.set(cached.subarray(from - first, to - first), from - origin);
  }
  for (const run of fresh) values.set(run.values, run.first - origin);
  return values;
}
