import type { Seconds } from '../../src/base/time.js';
import { alignDown, alignUp, type Span } from '../../src/graphite/series/grid.js';
import { type Buckets, gaps } from '../plan/read-plan.js';
import { type Block, BLOCK_BUCKETS, CHUNK_BUCKETS, DIGEST_CELLS, endOf } from './block.js';
import type { CacheRequest, Slot } from './block-store.js';
import { bucketAt, firstUnsettled } from './settling.js';

/**
 * Renews some blocks of one series. The digests of their chunks are read first. A chunk whose digest is what it was
 * is kept; the others are read again, and the next renewal compares with the digests from just before that.
 */
export class Renewal {
  /** All that is renewed: whole chunks, but for the newest. */
  readonly buckets: Buckets;
  /** The whole chunks among them, as buckets of their own. */
  readonly chunks: Buckets;
  readonly #first: number;
  readonly #values: Float64Array;
  #counts: Float64Array | undefined;
  #sums: Float64Array | undefined;

  /** `slots` are neighbours. What other requests have added to their blocks is renewed too. */
  constructor(
    request: CacheRequest,
    private readonly slots: readonly Slot[],
    private readonly settledUntil: Seconds,
  ) {
    const [oldest, newest] = [slots[0]!, slots.at(-1)!];
    const first = alignDown(Math.min(oldest.from, oldest.block?.first ?? Infinity), CHUNK_BUCKETS);
    const wantedEnd = alignUp(Math.max(newest.to, newest.block ? endOf(newest.block) : -Infinity), CHUNK_BUCKETS);
    const end = Math.min(wantedEnd, bucketAt(request, settledUntil));
    const { step } = request;
    const start = request.start + (first - bucketAt(request, request.start)) * step;
    this.buckets = { start, end: start + (end - first) * step, step };
    this.chunks = { start, end: start + alignDown(end - first, CHUNK_BUCKETS) * step, step: CHUNK_BUCKETS * step };
    this.#first = first;
    this.#values = gaps(end - first);
  }

  /**
   * Takes each chunk's count and sum, if they were read. Gives the spans to read.
   * With `looksBack`, a bucket also depends on the point before it.
   */
  verify(
    digests: { counts: Float64Array; sums: Float64Array } | undefined,
    { looksBack, keepsNothing }: { looksBack: boolean; keepsNothing: boolean },
  ): Span[] {
    this.#counts = digests?.counts.map((count) => count || 0);
    this.#sums = digests?.sums.map((sum) => sum || 0);
    const { start, end, step } = this.buckets;
    const spans: { start: Seconds; end: Seconds }[] = [];
    let followsChange = false;
    for (let chunk = 0, time = start; time < end; chunk++, time += CHUNK_BUCKETS * step) {
      const kept = keepsNothing ? undefined : this.#unchanged(chunk);
      const isKept = kept !== undefined && !(looksBack && followsChange);
      followsChange = kept === undefined;
      const chunkEnd = Math.min(end, time + CHUNK_BUCKETS * step);
      if (isKept) this.#values.set(kept, chunk * CHUNK_BUCKETS);
      else if (spans.at(-1)?.end === time) spans.at(-1)!.end = chunkEnd;
      else spans.push({ start: time, end: chunkEnd });
    }
    return spans;
  }

  /** Takes the buckets of one of the spans that `verify` gave. */
  accept({ start }: Span, values: Float64Array): void {
    this.#values.set(values, (start - this.buckets.start) / this.buckets.step);
  }

  /** The renewed blocks. A slot that has nothing settled gets none. */
  blocks(expires: Seconds): [Slot, Block][] {
    const settledEnd = firstUnsettled(this.buckets, this.#values, this.settledUntil);
    return this.slots.flatMap((slot): [Slot, Block][] => {
      const blockStart = alignDown(slot.from, BLOCK_BUCKETS);
      const first = Math.max(blockStart, this.#first);
      const end = Math.min(blockStart + BLOCK_BUCKETS, settledEnd);
      if (first >= end) return [];
      const digests = gaps(DIGEST_CELLS);
      for (let at = first; at + CHUNK_BUCKETS <= end; at += CHUNK_BUCKETS) {
        const chunk = (at - this.#first) / CHUNK_BUCKETS;
        digests.set([this.#counts?.[chunk] ?? NaN, this.#sums?.[chunk] ?? NaN], digestPosition(at));
      }
      return [[slot, { first, values: this.#values.slice(first - this.#first, end - this.#first), expires, digests }]];
    });
  }

  /** The cached buckets of a chunk, if its digest is the same as when they were read. */
  #unchanged(chunk: number): Float64Array | undefined {
    const at = this.#first + chunk * CHUNK_BUCKETS;
    const { block } = this.slots[Math.floor(at / BLOCK_BUCKETS) - Math.floor(this.#first / BLOCK_BUCKETS)]!;
    if (!block?.digests || !this.#counts || block.first > at || endOf(block) < at + CHUNK_BUCKETS) return undefined;
    const position = digestPosition(at);
    const isSame =
      block.digests[position] === this.#counts[chunk] && block.digests[position + 1] === this.#sums![chunk];
    return isSame ? block.values.subarray(at - block.first, at - block.first + CHUNK_BUCKETS) : undefined;
  }
}

function digestPosition(bucket: number): number {
  return (2 * (bucket - alignDown(bucket, BLOCK_BUCKETS))) / CHUNK_BUCKETS;
}
