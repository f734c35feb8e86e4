import { crc32 } from 'node:zlib';
import type { Seconds } from '../../src/base/time.js';

/** Part of every key, so that servers of different versions never share an entry. */
export const CACHE_VERSION = 2;

export const BLOCK_BUCKETS = 512;

/** A run of settled buckets, inside one aligned block of `BLOCK_BUCKETS`. */
export interface Block {
  /** The first bucket's time divided by the step, rounded down. */
  readonly first: number;
  readonly values: Float64Array;
  /** By the wall clock. Copying a block between caches, or extending it, never moves this later. */
  readonly expires: Seconds;
}

const HEADER_CELLS = 3;
const CELL = Float64Array.BYTES_PER_ELEMENT;

/** The checksum covers the key, so that another key's value is rubbish too. */
function checksum(key: string, cells: Float64Array): number {
  return crc32(new Uint8Array(cells.buffer, CELL), crc32(key));
}

export function encodeBlock(key: string, { first, values, expires }: Block): Buffer {
  const cells = new Float64Array(HEADER_CELLS + values.length);
  cells.set([0, first, expires]);
  cells.set(values, HEADER_CELLS);
  cells[0] = checksum(key, cells);
  return Buffer.from(cells.buffer);
}

export function decodeBlock(key: string, bytes: Uint8Array): Block | undefined {
  if (bytes.length <= HEADER_CELLS * CELL || bytes.length % CELL !== 0) return undefined;
  // A copy, because memjs returns unaligned slices of a buffer that it shares.
  const cells = new Float64Array(new Uint8Array(bytes).buffer);
  if (cells[0] !== checksum(key, cells)) return undefined;
  return { first: cells[1]!, expires: cells[2]!, values: cells.subarray(HEADER_CELLS) };
}

/** Fresh buckets joined with an older run of the same block, if they touch. The fresh ones win. */
export function joinBlocks(fresh: Block, old: Block | undefined): Block {
  const freshEnd = fresh.first + fresh.values.length;
  const oldEnd = old ? old.first + old.values.length : 0;
  const addsNothing = !old || (old.first >= fresh.first && oldEnd <= freshEnd);
  if (addsNothing || old.first > freshEnd || oldEnd < fresh.first) return { ...fresh, values: fresh.values.slice() };
  const first = Math.min(old.first, fresh.first);
  const values = new Float64Array(Math.max(oldEnd, freshEnd) - first);
  values.set(old.values, old.first - first);
  values.set(fresh.values, fresh.first - first);
  return { first, values, expires: Math.min(old.expires, fresh.expires) };
}
