import type { Seconds } from '../../src/base/time.js';
import { alignDown, type Span } from '../../src/graphite/series/grid.js';
import { type Timing, timingOf } from '../../src/graphite/series/intervals.js';
import { blankRow, type Row } from '../schema/rollup-row.js';

/** One field of one series, oldest first. */
export interface Points {
  readonly times: readonly Seconds[];
  readonly values: readonly number[];
}

/**
 * The rows of a span, by their start. A row depends only on its own points and on those near them, which the
 * caller includes. So it comes out the same in whatever span it is computed, and can be compared with a stored one.
 */
export function computeRows(points: Points, every: Seconds, span: Span): Map<Seconds, Row> {
  const { times } = points;
  const rows = new Map<Seconds, Row>();
  const timing = timingOf(times);
  let first = times.findIndex((time) => time >= span.start);
  while (first >= 0 && first < times.length && times[first]! < span.end) {
    const start = alignDown(times[first]!, every);
    let end = first + 1;
    while (end < times.length && times[end]! < start + every) end++;

    const row = valuesOf(points.values, first, end);
    addChanges(row, points.values, timing, first, end);
    rows.set(start, row);
    first = end;
  }
  return rows;
}

function valuesOf(values: readonly number[], first: number, end: number): Row {
  const row = blankRow();
  let sum = 0;
  let min = Infinity;
  let max = -Infinity;
  for (let i = first; i < end; i++) {
    const value = values[i]!;
    sum += value;
    if (value < min) min = value;
    if (value > max) max = value;
  }
  return Object.assign(row, { count: end - first, sum, min, max, last: values[end - 1]! });
}

class Summary {
  count = 0;
  sum = 0;
  min = Infinity;
  max = -Infinity;

  add(value: number): void {
    this.count++;
    this.sum += value;
    if (value < this.min) this.min = value;
    if (value > this.max) this.max = value;
  }
}

/** The changes that lead to the points from `first` up to `end`. */
function addChanges(row: Row, values: readonly number[], timing: Timing, first: number, end: number): void {
  const [rises, rates, falls, resets] = [new Summary(), new Summary(), new Summary(), new Summary()];
  let riseTime = 0;
  let fallTime = 0;
  let interval: Seconds | undefined;
  let isEven = true;
  let isIrregular = false;
  for (let i = first; i < end; i++) {
    const elapsed = timing.elapsed[i]!;
    if (!(elapsed > 0)) continue;
    interval ??= timing.holds[i - 1]!;
    if (timing.isIrregular[i - 1]) isIrregular = true;
    if (isIrregular || elapsed !== interval) isEven = false;
    const change = values[i]! - values[i - 1]!;
    if (change >= 0) {
      rises.add(change);
      rates.add(change / elapsed);
      riseTime += elapsed;
    } else {
      falls.add(change);
      resets.add(values[i]!);
      fallTime += elapsed;
    }
  }

  row.rises = rises.count;
  if (rises.count > 0) Object.assign(row, { riseSum: rises.sum, riseMin: rises.min, riseMax: rises.max, riseTime });
  if (falls.count > 0) {
    Object.assign(row, { falls: falls.count, fallSum: falls.sum, fallMin: falls.min, fallMax: falls.max, fallTime });
    Object.assign(row, { resetSum: resets.sum, resetMin: resets.min, resetMax: resets.max });
  }
  if (isEven) return;
  Object.assign(row, { interval, irregular: Number(isIrregular) });
  if (rates.count > 0) Object.assign(row, { rateSum: rates.sum, rateMin: rates.min, rateMax: rates.max });
}
