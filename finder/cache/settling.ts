import { DAY, type Seconds } from '../../src/base/time.js';
import { alignDown } from '../../src/graphite/series/grid.js';
import type { Buckets } from '../plan/read-plan.js';

/** A series that has been silent for longer is taken to have ended, rather than to be late. */
const LONGEST_DELAY: Seconds = DAY;
/** Up to this many, empty buckets are left unsettled exactly. */
const SHORT_GAP = 16;

/** The number of the bucket that holds a time. */
export function bucketAt({ start, step }: Buckets, time: Seconds): number {
  return Math.floor(start / step) + Math.floor((time - start) / step);
}

/**
 * The number of the first bucket that may still change, by the buckets' age and by their `values`.
 * A source that is late has yet to fill the empty buckets at its series' end, and the rest of the last one that it began.
 */
export function firstUnsettled(buckets: Buckets, values: Float64Array, settledUntil: Seconds): number {
  const first = bucketAt(buckets, buckets.start);
  const end = first + values.length;
  const byAge = bucketAt(buckets, settledUntil);
  const earliest = Math.max(first, bucketAt(buckets, settledUntil - LONGEST_DELAY));
  let filledEnd = end;
  while (filledEnd > earliest && Number.isNaN(values[filledEnd - 1 - first])) filledEnd--;
  // A range that ends on a point, well before now, is no series' end.
  if (end <= earliest || (filledEnd === end && end < byAge)) return Math.min(end, byAge);

  // Series that ended at about the same time then have the same stretch to read, and can share a statement.
  const gap = end - filledEnd;
  const rounded = gap > SHORT_GAP ? alignDown(filledEnd - 1, 2 ** Math.floor(Math.log2(gap / 2))) : filledEnd - 1;
  return Math.min(byAge, Math.max(earliest, rounded));
}
