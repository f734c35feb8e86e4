import type { Seconds } from '../../src/base/time.js';
import { alignUp, type Span } from '../../src/graphite/series/grid.js';
import { readInParts } from '../influx/read-in-parts.js';

/** The most numbers that the replies about one slice may come to, unless it is a single row long. */
export const MOST_CELLS = 8_000_000;
/** A slice that was too large is cut to this share of itself. */
const SHRINKING = 1 / 4;

/** Cuts time into slices whose length follows how much data they turn out to hold. */
export class SliceCutter {
  #length: Seconds;

  constructor(
    private readonly every: Seconds,
    private readonly direction: 'oldest first' | 'newest first',
    /** A slice is at most so many times as long as the one before. */
    private readonly growth = 4,
    /** By default short, since nothing is known of the database's size yet. */
    firstLength = 2 * every,
  ) {
    this.#length = firstLength;
  }

  /** Of the next slice, if so much is left. */
  get length(): Seconds {
    return this.#length;
  }

  /**
   * Works on the next slice of what is left, and gives that slice and what is left then.
   * `work` says how full its slice was, 1 being ideal. It is called again, with less time, if that was too much.
   */
  async next<Result extends { readonly load: number }>(
    left: Span,
    work: (slice: Span, mostCells: number) => Promise<Result>,
  ): Promise<{ slice: Span; left: Span; result: Result }> {
    const { every } = this;
    const isForwards = this.direction === 'oldest first';
    const sliceOf = (length: Seconds): Span =>
      isForwards ? { start: left.start, end: left.start + length } : { start: left.end - length, end: left.end };
    const attempt = async (length: Seconds) => ({
      length,
      result: await work(sliceOf(length), length > every ? MOST_CELLS : Infinity),
    });
    const shorten = (length: Seconds): Seconds[] =>
      length > every ? [(this.#length = alignUp(length * SHRINKING, every))] : [];
    const longest = Math.min(this.#length, left.end - left.start);
    const [done] = await readInParts(longest, attempt, { byTime: shorten, afterTimeouts: true });
    const { length, result } = done!;
    this.#length = alignUp(Math.min(length / result.load, Math.max(this.#length, length * this.growth)), every);
    const slice = sliceOf(length);
    return { slice, left: isForwards ? { ...left, start: slice.end } : { ...left, end: slice.start }, result };
  }
}
