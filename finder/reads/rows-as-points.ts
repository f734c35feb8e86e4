import type { Seconds } from '../../src/base/time.js';
import { alignDown, alignUp } from '../../src/graphite/series/grid.js';
import { roundInterval, timingOf, usualInterval } from '../../src/graphite/series/intervals.js';
import type { Points } from '../../src/graphite/series/points.js';
import type { TransformedStatistic } from '../plan/read-plan.js';
import type { PointLists as StoredColumn } from './raw-points.js';

/** A rollup's rows, with `NaN` where there is none. */
export interface StandInRows {
  readonly start: Seconds;
  readonly step: Seconds;
  readonly values: Float64Array;
  readonly counts: Float64Array;
  /** How many points each row would have without gaps. Unset: the rows do not say. */
  readonly slots: Float64Array | undefined;
  /** Each row's last point. Unset: no step is short enough for jitter to leave it empty. */
  readonly lasts: Float64Array | undefined;
  readonly isPerSecond: boolean;
}

/** A row stands for as many points as it counts. Where a transform fills gaps, those that it lacks follow it. */
export function rowsAsPoints(rows: StandInRows, statistic: TransformedStatistic): Points {
  const { start, step, values, counts, isPerSecond } = rows;
  const { transforms, fold, interval, configuredInterval } = statistic;
  const usualSlots = Math.max(1, step / interval);
  const showsGaps = transforms.some(({ fillsGaps }) => fillsGaps);
  const entries: { time: Seconds; value: number; weight: number; elapsed: Seconds; hold: Seconds }[] = [];
  const isPeak = fold.kind === 'held' && (fold.aggregation === 'min' || fold.aggregation === 'max');
  const rowIntervals = showsGaps && !configuredInterval ? intervalsBetween(rows) : undefined;
  let hold = interval;
  /** The rows with points on either side of an empty one. */
  let [previous, next] = [-1, 0];
  for (const [i, value] of values.entries()) {
    const time = start + i * step;
    const count = counts[i] || 0;
    if (count === 0) {
      while (next < values.length && (next <= i || !counts[next])) next++;
      // Rows know nothing of the config, so what they call jitter may be a slower sender's gap.
      const isShort = !configuredInterval || (next - previous - 1) * step <= configuredInterval;
      const isJitter = isShort && rows.slots?.[next] === counts[next]! - 1;
      const weight = isJitter ? 0 : showsGaps ? missingSlots(rows, time, hold) : usualSlots;
      if (weight > 0) entries.push({ time, value, weight, elapsed: step, hold });
      continue;
    }
    previous = i;
    // Jitter moves a point into the next row. A larger difference is another interval, unless the config gives that.
    const own = Math.max(count, rows.slots?.[i] ?? NaN);
    const isUsual = Math.abs(own - usualSlots) <= 1;
    const slots = isUsual || (own > 0 && !configuredInterval) ? own : Math.floor(usualSlots);
    hold = isUsual || slots !== own ? interval : step / own;
    const add = (value: number, weight: number, elapsed = 0): void => {
      if (weight > 0) entries.push({ time, value, weight, elapsed, hold });
    };
    // It is the row's last point that holds through an empty row, so that one gets the last entry.
    const last = counts[i + 1] ? undefined : rows.lasts?.[i];
    if (last === undefined) add(value, count, step);
    else add(isPeak ? value : (value * count - last) / (count - 1), count - 1, step);
    if (showsGaps) add(NaN, slots - count);
    if (last !== undefined) add(last, 1, step);

    // A sender may be slower than the rows for a stretch only.
    const apart = rowIntervals?.get(i);
    if (apart === undefined || own !== count || Math.max(apart, interval) <= step) continue;
    hold = apart;
    if (count === 1) entries.at(-1)!.hold = apart;
  }
  const column = (key: keyof (typeof entries)[0]): Float64Array => Float64Array.from(entries, (entry) => entry[key]);
  return {
    times: column('time'),
    values: column('value'),
    weights: column('weight'),
    elapsed: column('elapsed'),
    holds: column('hold'),
    isIrregular: new Uint8Array(entries.length),
    isPerSecond,
  };
}

/** By position, the interval of each row that is followed by an empty one, where the rows are regular. */
function intervalsBetween({ step, counts }: StandInRows): Map<number, Seconds> {
  const positions = [...counts.keys()].filter((i) => counts[i]! > 0);
  if (positions.length === counts.length) return new Map();
  const { holds, isIrregular } = timingOf(positions.map((i) => i * step));
  return new Map(positions.flatMap((i, k) => (counts[i + 1] || isIrregular[k] ? [] : [[i, holds[k]!]])));
}

/** The slots that begin in an empty row. One that is longer than a row may have its point in another. */
function missingSlots({ start, step, counts }: StandInRows, time: Seconds, hold: Seconds): number {
  if (hold <= step) return Math.round(step / hold);
  const slot = alignUp(time, hold);
  if (slot >= time + step) return 0;
  const others = counts.subarray((time - start) / step, (alignDown(slot + hold - 1, step) - start) / step + 1);
  return others.some((count) => count > 0) ? 0 : 1;
}

/** The fewest whole rows that tell an interval. */
const FEWEST_ROWS = 3;

/** A regular series has most of its rows, and with their gaps their counts differ by a point at most. */
export function intervalOfRows({ times, values: counts }: StoredColumn, gaps: StoredColumn, every: Seconds) {
  const total = (values: readonly number[]): number => values.reduce((sum, value) => sum + value, 0);
  const gapsAt = new Map(gaps.times.map((time, i) => [time, gaps.values[i]!]));
  const missing = times.map((time) => gapsAt.get(time) ?? 0);
  if (missing.includes(-1)) {
    // Jitter moves its points from row to row, so only their number over time tells.
    const linked = [...times.keys()].filter((i) => i > 0 && (missing[i] === -1 || times[i]! - times[i - 1]! === every));
    const length = total(linked.map((i) => times[i]! - times[i - 1]!));
    if (length >= FEWEST_ROWS * every && counts.some((count) => count > 1))
      return roundInterval(length, total(linked.map((i) => counts[i]! + Math.max(0, missing[i]!))), 3 * every);
    missing.fill(0);
  }
  if (counts.every((count) => count === 1)) return usualInterval(times);
  // An irregular series lacks most of its points.
  if (total(missing) > total(counts)) missing.fill(0);
  // The first and the last may be cut short.
  const inner = counts.map((count, i) => count + missing[i]!).slice(1, -1);
  const median = inner.toSorted((a, b) => a - b)[inner.length >> 1]!;
  const follows = (i: number): boolean => times[i + 1]! - times[i]! === every;
  const full = inner.filter((count, i) => Math.abs(count - median) <= 1 && follows(i));
  if (full.length < FEWEST_ROWS || full.length < 0.75 * inner.length) return undefined;
  const usual = full.filter((count) => count === median).length > 0.75 * full.length ? [median] : full;
  // Jitter can add or take a slot at each end, and at each gap.
  const slotsOff = 2 + missing.filter(Boolean).length / 2;
  const interval = roundInterval(
    usual.length * every,
    total(usual),
    usual === full ? (slotsOff * every) / median : 0.001,
  );
  return interval >= 1 ? Math.round(interval) : interval;
}
