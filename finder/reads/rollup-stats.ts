import type { Seconds } from '../../src/base/time.js';
import { GAP_INTERVALS } from '../../src/graphite/series/intervals.js';
import type { CounterRate } from '../../src/graphite/series/transform.js';
import type { StatsFormula, RateStatistic } from '../plan/read-plan.js';
import { blankRow, CHANGE_SUMMARIES, type RollupRow, type RowStat } from '../schema/rollup-row.js';

export interface RollupBuckets {
  readonly values: Float64Array;
  /** How many of the rollup's rows each bucket was made from; `NaN` or 0 for none. */
  readonly rows: Float64Array;
}

/** A row whose value is near, but not exact, counts for this much. Its bucket then goes to raw data while that lasts. */
export const INEXACT_ROW = 0.99;

/** What one row, or several that InfluxDB has folded, gives to its bucket. */
interface Share {
  /** `NaN` for nothing. For a mean, the sum. */
  value: number;
  /** What a mean divides by. */
  weight: number;
  state: 'exact' | 'inexact' | 'unusable';
}

/** Makes buckets from the stats of a managed rollup's rows. */
export function applyStatsFormula(
  formula: StatsFormula,
  columns: readonly Float64Array[],
  rowsPerBucket: number,
): RollupBuckets {
  const { statistic, stats, isFolded } = formula;
  const size = isFolded ? 1 : rowsPerBucket;
  const firstColumn = columns[0]!;
  const rowCounts = isFolded ? columns[stats.length]! : undefined;
  const values = new Float64Array(firstColumn.length / size);
  const rows = new Float64Array(values.length);
  const { aggregation } = statistic;
  const takeShare =
    statistic.kind === 'rate' ? rateShares(statistic, formula, columns) : aggregateShares(formula, columns);
  const share: Share = { value: NaN, weight: 0, state: 'exact' };

  for (let bucket = 0, i = 0; bucket < values.length; bucket++) {
    let folded = NaN;
    let weight = 0;
    for (const end = i + size; i < end; i++) {
      if (Number.isNaN(firstColumn[i])) continue;
      takeShare(i, share);
      if (share.state === 'unusable') continue;
      rows[bucket]! += (rowCounts?.[i] ?? 1) * (share.state === 'inexact' ? INEXACT_ROW : 1);
      if (Number.isNaN(share.value)) continue;
      folded = Number.isNaN(folded) ? share.value : fold(aggregation, folded, share.value);
      weight += share.weight;
    }
    values[bucket] = aggregation === 'mean' ? folded / weight : folded;
  }
  return { values, rows };
}

function fold(aggregation: string, earlier: number, later: number): number {
  if (aggregation === 'min') return Math.min(earlier, later);
  if (aggregation === 'max') return Math.max(earlier, later);
  return aggregation === 'last' ? later : earlier + later;
}

/** Fills in the share of the row at a position. It is called in time order. */
type TakeShare = (position: number, share: Share) => void;

function aggregateShares({ statistic, stats, isFolded }: StatsFormula, columns: readonly Float64Array[]): TakeShare {
  const { aggregation } = statistic;
  const columnOf = (stat: string): Float64Array | undefined => columns[stats.indexOf(stat as RowStat)];
  const [counts, sums, lasts, gaps, unsummed] = ['count', 'sum', 'last', 'gaps', 'unsummed'].map(columnOf);
  const lastOf = (i: number): number => (counts![i]! > 1 ? lasts![i]! : sums![i]!);
  let valueOf = (i: number): number => (aggregation === 'count' ? counts![i]! + (gaps?.[i] || 0) : sums![i]!);
  if (aggregation === 'last') valueOf = lastOf;
  else if (aggregation === 'min' || aggregation === 'max') {
    const extremes = columnOf(aggregation)!;
    const further = (a: number, b: number): number =>
      Number.isNaN(a) ? b : Number.isNaN(b) ? a : Math[aggregation](a, b);
    // Where InfluxDB has folded the rows, the sums are only of those with one point.
    valueOf = (i) => further(extremes[i]!, isFolded ? further(lasts![i]!, sums![i]!) : lastOf(i));
  }
  return (i, share) => {
    const count = counts![i]!;
    share.weight = count || 1;
    share.value = valueOf(i);
    share.state = count === 0 || Number.isNaN(share.value) || (unsummed?.[i] ?? 0) > 0 ? 'unusable' : 'exact';
  };
}

function rateShares(
  statistic: RateStatistic,
  { stats, every }: StatsFormula,
  columns: readonly Float64Array[],
): TakeShare {
  const countsFalls = stats.includes('falls');
  const summaries = statistic.aggregation === 'min' || statistic.aggregation === 'max' ? CHANGE_SUMMARIES : [];
  const before = { position: NaN, last: NaN };
  let row = blankRow();
  let followsUnusable = false;
  return (i, share) => {
    for (let stat = 0; stat < stats.length; stat++) row[stats[stat]!] = columns[stat]![i]!;
    const last = row.count === 1 ? row.sum : row.last;
    const holdsChanges = !Number.isNaN(row.rises);
    const state = holdsChanges
      ? 'exact'
      : addChangesFrom(before.last, (i - before.position) * every, row, { ...statistic, every, countsFalls });
    for (const { count, sum, extremes } of summaries) {
      for (const extreme of extremes) {
        if (Number.isNaN(row[extreme]) || !stats.includes(extreme)) row[extreme] = row[sum] / row[count];
      }
    }
    if (state !== 'unusable') takeRateShare(row, last, statistic, share);
    if (state === 'unusable' || share.state === 'exact') share.state = state;
    // The change that leads to a row's first point starts from the row before.
    if (followsUnusable && share.state === 'exact') share.state = 'inexact';
    followsUnusable = share.state === 'unusable' && state !== 'unusable';
    if (row.count > 0) [before.position, before.last] = [i, last];
    if (!holdsChanges) row = blankRow();
  };
}

/** Gives a row that holds no changes those that lead to its last point from the last point of the row before. */
function addChangesFrom(
  previous: number,
  distance: Seconds,
  row: RollupRow,
  { rate, interval, every, countsFalls }: RateStatistic & { every: Seconds; countsFalls: boolean },
): Share['state'] {
  const isGauge = row.gauge > 0;
  // A row from format 1 has every value stat, and nothing that tells whether a gap came before it.
  if (Number.isNaN(previous) || !(isGauge || Number.isNaN(row.last))) return 'unusable';
  const last = isGauge ? row.last : row.sum;
  const change = last - previous;
  const time = distance + (row.offset || 0);
  // The row before may be missing from the rollup, or a gap may lie between the two.
  const isFar = time > GAP_INTERVALS * Math.max(interval, every);
  row.rises = 0;
  if (isGauge && isFar) return 'inexact';
  if (change >= 0) Object.assign(row, { rises: row.count, riseSum: change, riseTime: time });
  else if (countsFalls) {
    // A counter has wrapped once, whereas a gauge is taken to have fallen evenly.
    const falls = rate.name === 'derivative' ? row.count : 1;
    Object.assign(row, { falls, fallSum: change, fallTime: time, resetSum: last });
  }
  return isGauge || isFar ? 'inexact' : 'exact';
}

function takeRateShare(row: RollupRow, last: number, statistic: RateStatistic, share: Share): void {
  const { aggregation, rate, configuredInterval } = statistic;
  const { maxValue = Infinity, minValue = -Infinity } = rate;
  // Graphite passes over points that are out of bounds, and a row does not say which those were.
  const isOutOfBounds =
    row.count > 0 && (row.max > maxValue || row.min < minValue || last > maxValue || last < minValue);
  share.state = isOutOfBounds ? 'unusable' : 'exact';
  // `falls` has been read only if they count.
  const { rises } = row;
  const falls = row.falls || 0;
  const time = (row.riseTime || 0) + (row.fallTime || 0);
  // Rows know nothing of the config, so they agree with it only where the sender kept to its interval.
  if (configuredInterval && !isOutOfBounds && (row.interval > 0 || time !== (rises + falls) * configuredInterval)) {
    share.state = time > GAP_INTERVALS * (rises + falls) * configuredInterval ? 'unusable' : 'inexact';
  }
  if (aggregation === 'weight') {
    share.value = time || NaN;
    return;
  }
  if (rises + falls === 0 || aggregation === 'count') {
    share.value = rises + falls || NaN;
    return;
  }

  const ending = aggregation === 'min' || aggregation === 'max' ? aggregation : 'sum';
  let ofRises = ending === 'sum' ? row.riseSum : ending === 'min' ? row.riseMin : row.riseMax;
  let ofFalls = falls > 0 ? changeOfFalls(row, ending, rate) : NaN;
  share.weight = rises + falls;
  if (rate.name === 'perSecond' && aggregation === 'mean') {
    share.weight = time;
  } else if (rate.name === 'perSecond') {
    const isUneven = row.interval > 0;
    if (isUneven) ofRises = ending === 'sum' ? row.rateSum : ending === 'min' ? row.rateMin : row.rateMax;
    else ofRises /= row.riseTime / rises;
    ofFalls /= row.fallTime / falls;
    if (isUneven && falls > 1 && !isOutOfBounds) share.state = 'inexact';
  }
  if (rises === 0) share.value = ofFalls;
  else share.value = falls === 0 ? ofRises : fold(ending, ofRises, ofFalls);
}

/** The sum, the least or the greatest of what `counterChange` makes of a row's falls. */
function changeOfFalls(
  row: RollupRow,
  ending: 'sum' | 'min' | 'max',
  { name, maxValue, minValue = 0 }: CounterRate,
): number {
  const times = ending === 'sum' ? row.falls : 1;
  const fall = ending === 'sum' ? row.fallSum : ending === 'min' ? row.fallMin : row.fallMax;
  if (name === 'derivative') return fall;
  if (maxValue !== undefined) return fall + (maxValue + 1 - minValue) * times;
  return (ending === 'sum' ? row.resetSum : ending === 'min' ? row.resetMin : row.resetMax) - minValue * times;
}
