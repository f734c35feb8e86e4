import type { Seconds } from '../../src/base/time.js';
import { alignDown, type Span } from '../../src/graphite/series/grid.js';
import { GAP_INTERVALS, type Timing, timingOf } from '../../src/graphite/series/intervals.js';
import { type TimedPoints, withGaps } from '../../src/graphite/series/points.js';
import type { PointLists } from '../reads/raw-points.js';
import { CHANGE_STATS, CHANGE_SUMMARIES, LOOK_BACK_ROWS, type RowStat } from '../schema/rollup-row.js';
import { type RowKind, type RowStats, rowsOf } from './row-kind.js';

/** Points mostly rise if at most one in so many changes is a fall, or if one fall is so many times any rise. */
const RISES_TO_A_FALL = 4;

/** Rows that summarise a series' stored points. */
export function pointRows(every: Seconds): RowKind {
  return { compute: (points, span) => computeRows(points, every, span), storedForm };
}

export function computeRows({ times, values }: PointLists, every: Seconds, span: Span): Map<Seconds, RowStats> {
  const rows = new Map<Seconds, RowStats>();
  const timing = timingOf(times);
  const afterSkips: RowStats[] = [];
  for (const { start, first, end } of rowsOf(times, every, span)) {
    const own = new Summary();
    for (let i = first; i < end; i++) own.add(values[i]!);
    const row: RowStats = { count: own.count, sum: own.sum, min: own.min, max: own.max, last: values[end - 1]! };
    addChanges(row, values, timing, first, end);
    if (own.count > 1) {
      if (!mostlyRises(row)) row.gauge = 1;
    } else if (timing.elapsed[first]! > 0) {
      const distance = start - alignDown(times[first - 1]!, every);
      const isInReach = !timing.isIrregular[first - 1] || distance <= LOOK_BACK_ROWS * every;
      if (isInReach) row.offset = timing.elapsed[first]! - distance;
    }
    rows.set(start, row);
    if (skipsSlot(times, timing, first, every)) afterSkips.push(row);
  }
  if (rows.size > 0) addGaps(rows, { times, values, ...timing }, every, span);
  for (const row of afterSkips) row.gaps ??= -1;
  return rows;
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
function addChanges(row: RowStats, values: readonly number[], timing: Timing, first: number, end: number): void {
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

function mostlyRises({ rises = 0, riseMax = 0, falls = 0, fallSum = 0 }: RowStats): boolean {
  return RISES_TO_A_FALL * falls <= rises + falls || (falls === 1 && -fallSum > RISES_TO_A_FALL * riseMax);
}

/** Whether jitter has left an empty row and an empty slot before a point, although there is no gap. */
function skipsSlot(
  times: readonly Seconds[],
  { elapsed, holds, isIrregular }: Timing,
  i: number,
  every: Seconds,
): boolean {
  if (!(elapsed[i]! > 0) || isIrregular[i - 1]) return false;
  const skips = (length: Seconds): boolean => alignDown(times[i]!, length) - alignDown(times[i - 1]!, length) > length;
  return skips(every) && skips(holds[i - 1]!);
}

/** Counts the missing points as a read of raw data would. */
function addGaps(rows: Map<Seconds, RowStats>, points: TimedPoints, every: Seconds, span: Span) {
  const starts = [...rows.keys()];
  let next = 0;
  // A long stretch without rows is passed over in one entry.
  const alikeUntil = (time: Seconds): Seconds => {
    while (starts[next]! + every <= time) next++;
    const start = starts[next] ?? Infinity;
    return start > time ? start : start + every;
  };
  const { times, values, weights } = withGaps(points, { span, earlier: 1, interval: every, alikeUntil });
  // The point after the last one may be yet to come, without leaving a gap.
  const last = points.times.length - 1;
  const isOpen = points.times[last]! + GAP_INTERVALS * points.holds[last]! >= starts.at(-1)! + every;
  for (let i = 0; i < times.length && !(isOpen && times[i]! > points.times[last]!); i++) {
    const row = Number.isNaN(values[i]) ? rows.get(alignDown(times[i]!, every)) : undefined;
    if (row) row.gaps = (row.gaps ?? 0) + (weights?.[i] ?? 1);
  }
}

/** Leaves out what the other stats, or the row before, give. */
function storedForm(row: RowStats, old: RowStats = {}): RowStats {
  const stored: RowStats = {};
  const put = (stat: RowStat, isNeeded: boolean): void => {
    const value = row[stat];
    if (value !== undefined && (isNeeded || old[stat] !== undefined)) stored[stat] = value;
  };
  const isLone = row.count === 1;
  put('count', true);
  put('sum', true);
  put('min', row.min !== row.last);
  put('max', row.max !== row.last);
  put('last', !isLone);
  put('gaps', true);

  // A lone point beside a `last` could be a copy from format 1, which says nothing of its change.
  const isGiven = isLone ? row.offset !== undefined && old.last === undefined : row.gauge === 1;
  if (isGiven && old.rises === undefined) {
    put('gauge', true);
    put('offset', row.offset !== 0);
  } else {
    const isMean = (stat: RowStat): boolean =>
      CHANGE_SUMMARIES.some(
        ({ count, sum, extremes }) =>
          (extremes[0] === stat || extremes[1] === stat) && row[stat] === row[sum]! / row[count]!,
      );
    for (const stat of CHANGE_STATS) put(stat, row[stat] !== undefined && !isMean(stat));
  }
  for (const stat of Object.keys(old) as RowStat[]) stored[stat] ??= 0;
  return stored;
}
