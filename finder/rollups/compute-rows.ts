import { DAY, type Seconds } from '../../src/base/time.js';
import { alignDown, type Span } from '../../src/graphite/series/grid.js';
import { changesInterval, detectSpacing, elapsedAt, type Spacing } from '../plan/spacing.js';
import { blankRow, type Row } from '../schema/rollup-row.js';

/** One field of one series, oldest first. */
export interface Points {
  readonly times: readonly Seconds[];
  readonly values: readonly number[];
}

/** A row's spacing is judged on its own times and the one before, and on earlier ones up to this many in all. */
export const FEWEST_TIMES = 24;
const MOST_TIMES = 200;

/** Points further than this before a row do not bear on it. */
export const LONGEST_LOOK_BACK: Seconds = 32 * DAY;

/**
 * The rows of a span, by their start. A row depends only on its own points and on those just before it, which the
 * caller includes. So it comes out the same in whatever span it is computed, and can be compared with a stored one.
 */
export function computeRows(points: Points, every: Seconds, span: Span): Map<Seconds, Row> {
  const { times } = points;
  const rows = new Map<Seconds, Row>();
  const spacingOf = spacingJudge();
  let first = times.findIndex((time) => time >= span.start);
  while (first >= 0 && first < times.length && times[first]! < span.end) {
    const start = alignDown(times[first]!, every);
    let end = first + 1;
    while (end < times.length && times[end]! < start + every) end++;
    let earliest = Math.max(0, Math.min(first - 1, end - FEWEST_TIMES));
    while (times[earliest]! < start - LONGEST_LOOK_BACK) earliest++;

    const row = valuesOf(points.values, first, end);
    const spacing = spacingOf(times.slice(Math.max(earliest, end - MOST_TIMES), end));
    addChanges(row, points, Math.max(earliest + 1, first), end, spacing);
    rows.set(start, row);
    first = end;
  }
  return rows;
}

/** `detectSpacing`, which need not run again while points keep to one distance. */
function spacingJudge(): (times: readonly Seconds[]) => Spacing {
  let known: { distance: Seconds; spacing: Spacing } | undefined;
  return (times) => {
    const distance = times[1]! - times[0]!;
    const isSteady = times.length >= FEWEST_TIMES && times.every((time, i) => time === times[0]! + i * distance);
    if (!isSteady) {
      const spacing = detectSpacing(times);
      return spacing.isRegular && changesInterval(times) ? { ...spacing, isRegular: false } : spacing;
    }
    if (known?.distance !== distance) known = { distance, spacing: detectSpacing(times) };
    return known.spacing;
  };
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
function addChanges(row: Row, { times, values }: Points, first: number, end: number, spacing: Spacing): void {
  const [rises, rates, falls, resets] = [new Summary(), new Summary(), new Summary(), new Summary()];
  let riseTime = 0;
  let fallTime = 0;
  let isEven = spacing.isRegular;
  for (let i = first; i < end; i++) {
    const elapsed = elapsedAt(times, i, spacing);
    if (!(elapsed > 0)) continue;
    if (elapsed !== spacing.interval) isEven = false;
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
  Object.assign(row, { interval: spacing.interval, irregular: Number(!spacing.isRegular) });
  if (rates.count > 0) Object.assign(row, { rateSum: rates.sum, rateMin: rates.min, rateMax: rates.max });
}
