import { DAY, type Seconds } from '../../src/base/time.js';
import { alignDown, type Span } from '../../src/graphite/series/grid.js';
import { GAP_INTERVALS, indexAt } from '../../src/graphite/series/intervals.js';
import { BLOCK_BUCKETS, type Block } from './block.js';

// A block of points holds the span that it covers, then the points' times, then their values.

const HEADER = 2;
/** Spans end on a multiple of this, so that a panel's series have the same left to read, and can share a statement. */
const UNIT: Seconds = 60;

interface Points {
  readonly times: number[];
  readonly values: number[];
}

/** The time that one block is for: about as many points as another block has buckets. */
export function blockLength(interval: Seconds): Seconds {
  return UNIT * 2 ** Math.max(0, Math.round(Math.log2((BLOCK_BUCKETS * interval) / UNIT)));
}

export function coveredSpan({ values }: Block): Span {
  return { start: values[0]!, end: values[1]! };
}

/** Appends those of a block's points that lie in a span. */
export function takePoints({ values: cells }: Block, { start, end }: Span, into: Points): void {
  const count = (cells.length - HEADER) / 2;
  const times = cells.subarray(HEADER, HEADER + count);
  for (let i = indexAt(times, start), last = indexAt(times, end); i < last; i++) {
    into.times.push(times[i]!);
    into.values.push(cells[HEADER + count + i]!);
  }
}

/** A block of the points in a span. */
export function blockOf({ times, values }: Points, { start, end }: Span, expires: Seconds): Block {
  const first = indexAt(times, start);
  const count = indexAt(times, end) - first;
  const cells = new Float64Array(HEADER + 2 * count);
  cells.set([start, end]);
  for (let i = 0; i < count; i++) {
    cells[HEADER + i] = times[first + i]!;
    cells[HEADER + count + i] = values[first + i]!;
  }
  return { first: 0, values: cells, expires };
}

/** Up to where the points of a span that ends at `end` will not change. A late sender has yet to fill its last gap. */
export function settledEnd(times: readonly Seconds[], end: Seconds, interval: Seconds, settledUntil: Seconds): Seconds {
  const byAge = Math.min(end, alignDown(settledUntil, UNIT));
  const last = times.at(-1) ?? -Infinity;
  if (last + GAP_INTERVALS * interval >= byAge) return byAge;
  return Math.min(byAge, alignDown(Math.max(last, settledUntil - DAY), blockLength(interval) / 16));
}
