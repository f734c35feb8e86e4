import { DAY, type Seconds } from '../../src/base/time.js';
import { alignDown } from '../../src/graphite/series/grid.js';
import type { SpanValues } from './block.js';

// Points that are older than `settledUntil` are taken not to change, but for those that a late source has yet to send.

/** A series that has been silent for longer is taken to have ended, rather than to be late. */
const LONGEST_DELAY: Seconds = DAY;
/** Up to this many, empty buckets are left unsettled exactly. */
const SHORT_GAP = 16;
/** Points settle in whole minutes, so that a panel's series have the same left to read, and can share a statement. */
export const SETTLING_UNIT: Seconds = 60;

/** A late source has yet to fill the empty buckets at its series' end, and the rest of the last one that it began. */
export function settledEndOfBuckets(pieces: readonly SpanValues[], step: Seconds, settledUntil: Seconds): Seconds {
  const [{ start }, { end }] = [pieces[0]!, pieces.at(-1)!];
  const byAge = start + alignDown(settledUntil - start, step);
  const earliest = start + Math.max(0, alignDown(settledUntil - LONGEST_DELAY - start, step));
  let filledEnd = end;
  for (let n = pieces.length - 1; filledEnd === pieces[n]?.end; n--) {
    const { values } = pieces[n]!;
    for (let i = values.length - 1; i >= 0 && filledEnd > earliest && Number.isNaN(values[i]); i--) filledEnd -= step;
  }
  // A range that ends on a point, well before now, is no series' end.
  if (end <= earliest || (filledEnd === end && end < byAge)) return Math.min(end, byAge);

  // Series that ended at about the same time then have the same stretch to read, and can share a statement.
  const gap = (end - filledEnd) / step;
  const unit = gap > SHORT_GAP ? step * 2 ** Math.floor(Math.log2(gap / 2)) : step;
  const anchor = start - alignDown(start, step);
  return Math.min(byAge, Math.max(earliest, anchor + alignDown(filledEnd - step - anchor, unit)));
}

/** A late source has yet to fill the gap at its series' end. That is cut at a multiple of `unit`. */
export function settledEndOfPoints(
  pieces: readonly SpanValues[],
  settledUntil: Seconds,
  interval: Seconds,
  unit: Seconds,
) {
  const { end } = pieces.at(-1)!;
  const byAge = Math.min(end, alignDown(settledUntil, SETTLING_UNIT));
  const last = pieces.findLast(({ values }) => values.length > 0)?.times!.at(-1) ?? -Infinity;
  // The next point is due after an interval. At a series' live end it may also be stamped a little early.
  if (last + (end > byAge ? interval / 2 : interval) >= byAge) return byAge;
  return Math.min(byAge, alignDown(Math.max(last, settledUntil - LONGEST_DELAY), unit));
}
