import { crc32 } from 'node:zlib';
import type { Seconds } from '../../src/base/time.js';

/** Part of every key, so that servers of different versions never share an entry. */
export const CACHE_VERSION = 5;

export const BLOCK_BUCKETS = 512;
/** A block is verified, and read again, in aligned chunks of this many buckets. */
export const CHUNK_BUCKETS = 64;
export const DIGEST_CELLS = (2 * BLOCK_BUCKETS) / CHUNK_BUCKETS;

/** Neighbouring buckets. A bucket's number is its time divided by the step, rounded down. */
export interface Run {
  readonly first: number;
  readonly values: Float64Array;
}

/** A run of settled buckets, inside one aligned block of `BLOCK_BUCKETS`. */
export interface Block extends Run {
  /** By the wall clock. Only a renewal moves this later; copying a block or extending it does not. */
  readonly expires: Seconds;
  /** For each chunk, the count and the sum of its points from just before it was read. `NaN` where not known. */
  readonly digests?: Float64Array | undefined;
  /** Set if a replica answered for some of it: the block lasts only as long as this outage of the first URL. */
  readonly outage?: number | undefined;
}

export function endOf({ first, values }: Run): number {
  return first + values.length;
}

const HEADER_CELLS = 4;
const CELL = Float64Array.BYTES_PER_ELEMENT;

/** The checksum covers the key, so that another key's value is rubbish too. */
function checksum(key: string, cells: Float64Array): number {
  return crc32(new Uint8Array(cells.buffer, CELL), crc32(key));
}

export function encodeBlock(key: string, { first, values, expires, digests }: Block): Buffer {
  const digestCells = digests?.length ?? 0;
  const cells = new Float64Array(HEADER_CELLS + digestCells + values.length);
  cells.set([0, first, expires, digestCells]);
  if (digests) cells.set(digests, HEADER_CELLS);
  cells.set(values, HEADER_CELLS + digestCells);
  cells[0] = checksum(key, cells);
  return Buffer.from(cells.buffer);
}

export function decodeBlock(key: string, bytes: Uint8Array): Block | undefined {
  if (bytes.length <= HEADER_CELLS * CELL || bytes.length % CELL !== 0) return undefined;
  // A copy, because memjs returns unaligned slices of a buffer that it shares.
  const cells = new Float64Array(new Uint8Array(bytes).buffer);
  if (cells[0] !== checksum(key, cells)) return undefined;
  const valuesAt = HEADER_CELLS + cells[3]!;
  const digests = valuesAt > HEADER_CELLS ? cells.subarray(HEADER_CELLS, valuesAt) : undefined;
  return { first: cells[1]!, expires: cells[2]!, values: cells.subarray(valuesAt), digests };
}

/** Fresh buckets joined with an older run of the same block, if they touch. The fresh ones win. */
export function joinBlocks(fresh: Block, old: Block | undefined): Block {
  const addsNothing = !old || (old.first >= fresh.first && endOf(old) <= endOf(fresh));
  if (addsNothing || old.first > endOf(fresh) || endOf(old) < fresh.first) {
    return { ...fresh, values: fresh.values.slice() };
  }
  const first = Math.min(old.first, fresh.first);
  const values = new Float64Array(Math.max(endOf(old), endOf(fresh)) - first);
  values.set(old.values, old.first - first);
  values.set(fresh.values, fresh.first - first);
  const expires = Math.min(old.expires, fresh.expires);
  return { first, values, expires, digests: old.digests, outage: fresh.outage ?? old.outage };
}
