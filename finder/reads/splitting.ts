import { chunks, groupBy } from '../../src/base/collections.js';
import { alignUp } from '../../src/graphite/series/grid.js';
import type { ReadPiece } from './statements.js';

/** InfluxDB answers a query on one core, so it pays to split a fetch above this many buckets. */
export const LARGE_FETCH = 20_000;
/** From so many on, two queries are quicker than one, although each must list its series. */
const MEDIUM_FETCH = 3000;
/** Going through this much of 10 s data costs InfluxDB as much as sending a bucket. */
const SECONDS_PER_BUCKET = 200;
const BUCKETS_PER_QUERY = 500_000;
const PIECES_PER_QUERY = 4000;
/** Cutting time repeats the cost of opening each series, so it is for fetches with too few to share out evenly. */
const FEW_PIECES_PER_QUERY = 4;
/** A short read of so many series is made on two cores. Listing more costs InfluxDB what that would save. */
const isWorthListing = (series: number): boolean => series >= 50 && series <= 400;

export function bucketsOf(pieces: readonly ReadPiece[]): number {
  return pieces.reduce((sum, { start, end, read }) => sum + (end - start) / read.step, 0);
}

/** In buckets. A long one counts for more, by the points that InfluxDB may go through for it. */
export function workOf(pieces: readonly ReadPiece[]): number {
  const stepOf = ({ aggregation, step }: ReadPiece['read']) =>
    aggregation === 'stored' || aggregation === 'points' ? step : Math.min(step, SECONDS_PER_BUCKET);
  return pieces.reduce((sum, { start, end, read }) => sum + (end - start) / stepOf(read), 0);
}

/** Cuts a fetch into queries: enough to keep `parallel` cores busy, and none too large. */
export function split(pieces: readonly ReadPiece[], parallel: number): ReadPiece[][] {
  return chunks(pieces, PIECES_PER_QUERY).flatMap((chunk) => {
    if (chunk[0]!.read.aggregation === 'points') return splitNewest(chunk);
    const buckets = bucketsOf(chunk);
    const count = Math.max(
      buckets >= MEDIUM_FETCH && isWorthListing(chunk.length) ? 2 : 1,
      Math.min(parallel, Math.ceil(workOf(chunk) / LARGE_FETCH)),
      Math.ceil(buckets / BUCKETS_PER_QUERY),
    );
    return chunk.length < count * FEW_PIECES_PER_QUERY ? byTime(chunk, count) : bySeries(chunk, count);
  });
}

/** Every refresh waits for this read. The fields of a series stay together, since they share its rows. */
function splitNewest(pieces: readonly ReadPiece[]): ReadPiece[][] {
  const series = groupBy(pieces, ({ read }) => read.series[0]!.identity);
  return chunks(series, Math.ceil(series.length / (isWorthListing(series.length) ? 2 : 1))).map((some) => some.flat());
}

export function bySeries(pieces: readonly ReadPiece[], count: number): ReadPiece[][] {
  return chunks(pieces, Math.ceil(pieces.length / count));
}

export function byTime(pieces: readonly ReadPiece[], count: number): ReadPiece[][] {
  const parts = Array.from({ length: count }, (): ReadPiece[] => []);
  for (const piece of pieces) {
    const { start, end, read } = piece;
    // An integral reaches into the neighbouring buckets, so a cut would change it.
    const length = read.aggregation === 'integral' ? end - start : alignUp((end - start) / count, read.step);
    for (let i = 0, at = start; at < end; i++, at += length) {
      parts[i]!.push({ ...piece, start: at, end: Math.min(end, at + length) });
    }
  }
  return parts.filter((part) => part.length > 0);
}
