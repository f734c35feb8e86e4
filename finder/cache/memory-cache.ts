import { LRUCache } from 'lru-cache';
import type { Block } from './block.js';

/** What V8 and the list spend on an entry besides its key and values. */
const ENTRY_OVERHEAD = 400;

export type MemoryCache = LRUCache<string, Block>;

export function createMemoryCache(bytes: number): MemoryCache | undefined {
  if (bytes < 1) return undefined;
  return new LRUCache({
    maxSize: Math.floor(bytes),
    sizeCalculation: ({ values, digests }, key) =>
      values.byteLength + (digests?.byteLength ?? 0) + key.length + ENTRY_OVERHEAD,
  });
}
