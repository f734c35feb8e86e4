import type { Seconds } from '../../src/base/time.js';
import { endOf, type Run } from './block.js';

/** For each of two generations. */
const BYTES = 8 * 2 ** 20;
const ENTRY_OVERHEAD = 400;
/** As for joining a read that is under way: an older one may have been stuck. */
const LONGEST_READ: Seconds = 10;

export interface Tail extends Run {
  /** When its query was sent, by the wall clock. */
  readonly readAt: Seconds;
  /** When the reply came, by `performance.now()`. */
  readonly receivedAt: number;
}

/** When a request looks, by the wall clock, and when it arrived, by `performance.now()`. */
export interface Asker {
  readonly clock: Seconds;
  readonly arrivedAt: number;
}

/**
 * The newest buckets of series, which have not settled. They are shared for `cache.recent` seconds; and in any case
 * with requests that were already waiting when they came, as the other panels of a dashboard are.
 */
export class RecentTails {
  // Dropping a whole map at a time costs less than an LRU list, whose entries would outlive many collections.
  #newer = new Map<string, Tail>();
  #older = new Map<string, Tail>();
  #bytes = 0;
  #begunAt = 0;

  constructor(readonly lifetime: Seconds) {}

  /** The buckets from number `first` up to `end`, if they are all there and fresh. */
  get(key: string, first: number, end: number, { clock, arrivedAt }: Asker): Tail | undefined {
    const tail = this.#newer.get(key) ?? this.#older.get(key);
    if (!tail || tail.first > first || endOf(tail) < end) return undefined;
    const age = clock - tail.readAt;
    const isFresh = (this.lifetime > 0 && age < this.lifetime) || (tail.receivedAt > arrivedAt && age < LONGEST_READ);
    if (!isFresh) return undefined;
    const isWhole = tail.first === first && endOf(tail) === end;
    if (isWhole) return tail;
    const { values, readAt, receivedAt } = tail;
    return { first, values: values.subarray(first - tail.first, end - tail.first), readAt, receivedAt };
  }

  /** Takes the values as they are: nobody may write to them. */
  set(key: string, { first, values }: Run, readAt: Seconds): void {
    const size = values.byteLength + key.length + ENTRY_OVERHEAD;
    if (size > BYTES) return;
    this.#bytes += size;
    if (this.#bytes > BYTES || readAt - this.#begunAt > Math.max(1, this.lifetime)) {
      this.#older = this.#newer;
      this.#newer = new Map();
      this.#bytes = size;
      this.#begunAt = readAt;
    }
    this.#newer.set(key, { first, values, readAt, receivedAt: performance.now() });
  }
}
