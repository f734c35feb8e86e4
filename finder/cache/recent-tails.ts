import { LRUCache } from 'lru-cache';
import type { Seconds } from '../../src/base/time.js';
import { type Block, endOf, type Run } from './block.js';

const BYTES = 16 * 2 ** 20;
const ENTRY_OVERHEAD = 400;

/** The newest buckets of series, which requests share for `cache.recent` seconds although they have not settled. */
export class RecentTails {
  readonly #tails = new LRUCache<string, Block>({
    maxSize: BYTES,
    sizeCalculation: ({ values }, key) => values.byteLength + key.length + ENTRY_OVERHEAD,
  });

  constructor(private readonly lifetime: Seconds) {}

  /** The buckets from number `first` up to `end`, if they are all there and fresh. */
  get(key: string, first: number, end: number, clock: Seconds): Run | undefined {
    const tail = this.#tails.get(key);
    if (!tail || tail.expires <= clock || tail.first > first || endOf(tail) < end) return undefined;
    return { first, values: tail.values.subarray(first - tail.first, end - tail.first) };
  }

  /** Takes the values as they are: nobody may write to them. */
  set(key: string, { first, values }: Run, readAt: Seconds): void {
    this.#tails.set(key, { first, values, expires: readAt + this.lifetime });
  }
}
