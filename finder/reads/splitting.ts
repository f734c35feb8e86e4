import { chunks } from '../../src/base/collections.js';
import { alignUp } from '../../src/graphite/series/grid.js';
import type { Slice } from './statements.js';

/** InfluxDB answers a query on one core, so it pays to split a fetch above this many buckets. */
export const LARGE_FETCH = 20_000;
const BUCKETS_PER_QUERY = 500_000;
const SLICES_PER_QUERY = 4000;
/** Cutting time repeats the cost of opening each series, so it is for fetches with too few to share out evenly. */
const FEW_SLICES_PER_QUERY = 4;

export function bucketsOf(slices: readonly Slice[]): number {
  return slices.reduce((sum, { start, end, read }) => sum + (end - start) / read.step, 0);
}

/** Cuts a fetch into queries: enough to keep `parallel` cores busy, and none too large. */
export function split(slices: readonly Slice[], parallel: number): Slice[][] {
  return chunks(slices, SLICES_PER_QUERY).flatMap((chunk) => {
    const buckets = bucketsOf(chunk);
    const count = Math.max(
      Math.min(parallel, Math.ceil(buckets / LARGE_FETCH)),
      Math.ceil(buckets / BUCKETS_PER_QUERY),
    );
    return chunk.length < count * FEW_SLICES_PER_QUERY ? byTime(chunk, count) : bySeries(chunk, count);
  });
}

export function bySeries(slices: readonly Slice[], count: number): Slice[][] {
  return chunks(slices, Math.ceil(slices.length / count));
}

export function byTime(slices: readonly Slice[], count: number): Slice[][] {
  const parts = Array.from({ length: count }, (): Slice[] => []);
  for (const slice of slices) {
    const { start, end, read } = slice;
    // An integral reaches into the neighbouring buckets, so a cut would change it.
    const length = read.aggregation === 'integral' ? end - start : alignUp((end - start) / count, read.step);
    for (let i = 0, at = start; at < end; i++, at += length) {
      parts[i]!.push({ ...slice, start: at, end: Math.min(end, at + length) });
    }
  }
  return parts.filter((part) => part.length > 0);
}
