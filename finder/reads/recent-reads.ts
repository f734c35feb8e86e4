import type { Seconds } from '../../src/base/time.js';

/** For each of two generations. */
const BYTES = 8 * 2 ** 20;
const ENTRY_OVERHEAD = 400;
/** A read that was sent longer ago is not taken over: its newest points are stale, and it may be stuck. */
export const LONGEST_READ: Seconds = 10;

export interface Answered {
  readonly values: Float64Array;
  /** By the wall clock. */
  readonly sentAt: Seconds;
  readonly answeredAt: Seconds;
  /** The same moment as `answeredAt`, by `performance.now()`. */
  readonly receivedAt: number;
}

/**
 * Reads that have just been answered. They are shared for `cache.recent` seconds; and in any case with requests that
 * were already waiting when the answer came, as the other panels of a dashboard are.
 */
export class RecentReads {
  // Dropping a whole map at a time costs less than an LRU list, whose entries would outlive many collections.
  #newer = new Map<string, Answered>();
  #older = new Map<string, Answered>();
  #bytes = 0;
  #begunAt = 0;

  constructor(private readonly lifetime: Seconds) {}

  /** `arrivedAt` is when the request came, by `performance.now()`. */
  get(key: string, clock: Seconds, arrivedAt: number): Answered | undefined {
    const read = this.#newer.get(key) ?? this.#older.get(key);
    if (!read) return undefined;
    const age = Math.abs(clock - read.sentAt);
    return age < this.lifetime || (read.receivedAt > arrivedAt && age < LONGEST_READ) ? read : undefined;
  }

  set(key: string, read: Answered): void {
    const size = read.values.byteLength + key.length + ENTRY_OVERHEAD;
    this.#bytes += size;
    if (this.#bytes > BYTES || read.sentAt - this.#begunAt > Math.max(1, this.lifetime)) {
      this.#older = this.#newer;
      this.#newer = new Map();
      this.#bytes = size;
      this.#begunAt = read.sentAt;
    }
    this.#newer.set(key, read);
  }
}
