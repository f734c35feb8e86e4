import type { Seconds } from '../../src/base/time.js';
import { foldHeld, foldPoints, reduceBuckets, slotPoints } from '../../src/graphite/series/fold-points.js';
import { alignDown, type Span } from '../../src/graphite/series/grid.js';
import { indexAt, STEADY_CONTEXT, timingOf } from '../../src/graphite/series/intervals.js';
import { isPointAggregation } from '../../src/graphite/series/need.js';
import { type GapLayout, mergeSeries, type Points, withGaps } from '../../src/graphite/series/points.js';
import { REDUCERS } from '../../src/graphite/series/reducers.js';
import { applyTransforms, beginsWithRate } from '../../src/graphite/series/transform.js';
import { bucketCount, type Buckets, type Fold, LEAD_IN_POINTS, type TransformedStatistic } from '../plan/read-plan.js';
import { aggregatePoints } from './point-aggregates.js';
import type { StoredPoints } from './raw-points.js';

/**
 * The points of one path after a statistic's transforms, for some runs of buckets. `series` has each stored series'
 * points, with enough on either side for the interval rule.
 */
export function transformedPoints(
  series: readonly StoredPoints[],
  statistic: TransformedStatistic,
  runs: readonly Buckets[],
): Points {
  const { transforms, configuredInterval, stretch } = statistic;
  const layout = { ...gapLayout(statistic, runs), configuredInterval };
  const each = series.map(({ times, values }) => {
    const { holds, elapsed, isIrregular } = timingOf(times, configuredInterval);
    // A rate is left out only in the range's first slot, and an irregular series has no slots.
    const first = indexAt(times, layout.span.start);
    const isPastFirstSlot = isIrregular[first - 1] === 1 || times[first]! >= layout.span.start + statistic.interval;
    const reachesBack = beginsWithRate(transforms) && isPastFirstSlot;
    return withGaps(
      { times, values, holds, elapsed, isIrregular },
      stretch && reachesBack ? { ...layout, earlier: 1 } : layout,
    );
  });
  if (each.length === 1) return applyTransforms(each[0]!, transforms);
  // Each stored series is a counter of its own, so their rates are taken before they are merged.
  const apart = transforms.findIndex(({ rate }) => rate) + 1;
  const rates = each.map((points) => applyTransforms(points, transforms.slice(0, apart)));
  return applyTransforms(mergeSeries(rates, layout), transforms.slice(apart));
}

function gapLayout({ transforms, fold, interval, stretch }: TransformedStatistic, runs: readonly Buckets[]): GapLayout {
  // Putting a point into its slot takes the points on either side.
  const [before, after] =
    fold.kind === 'slots' ? [STEADY_CONTEXT, STEADY_CONTEXT] : [LEAD_IN_POINTS, fold.kind === 'held' ? 1 : 0];
  const span: Span = stretch ?? {
    start: runs[0]!.start - before * interval,
    end: Math.max(...runs.map(({ end }) => end)) + after * interval,
  };
  const earlier = stretch ? 0 : LEAD_IN_POINTS;
  const firstFilling = transforms.findIndex(({ fillsGaps }) => fillsGaps);
  const countsGaps = fold.kind === 'reducer' && fold.reducer === 'avg_zero';
  if (firstFilling < 0 && !countsGaps) return { span, earlier, interval, alikeUntil: () => Infinity };
  const takesEach =
    fold.kind === 'reducer' ||
    (fold.kind === 'aggregation' && fold.aggregation !== 'weight' && !isPointAggregation(fold.aggregation)) ||
    transforms.some(({ fillsGaps, reach }, i) => fillsGaps === 'each' || (reach === 'range' && i > firstFilling));
  if (takesEach) return { span, earlier, interval, alikeUntil: (time) => time };
  const nextEdge = (time: Seconds, { start, end, step }: Buckets): Seconds =>
    time < start ? start : time >= end ? Infinity : start + alignDown(time - start, step) + step;
  return {
    span,
    earlier,
    interval,
    alikeUntil: (time) => runs.reduce((least, run) => Math.min(least, nextEdge(time, run)), Infinity),
  };
}

export function foldInto(points: Points, buckets: Buckets, fold: Fold): Float64Array {
  const grid = { start: buckets.start, step: buckets.step, length: bucketCount(buckets) };
  if (fold.kind === 'slots') return slotPoints(points, grid, fold.aggregation);
  if (fold.kind === 'held') return foldHeld(points, grid, fold.aggregation);
  if (fold.kind === 'reducer') return reduceBuckets(points, grid, REDUCERS[fold.reducer]);
  const { aggregation } = fold;
  if (aggregation === 'weight' || isPointAggregation(aggregation)) return foldPoints(points, grid, aggregation);
  const isKept = (_: number, i: number): boolean =>
    !Number.isNaN(points.values[i]) && points.times[i]! >= buckets.start && points.times[i]! < buckets.end;
  const present = { times: Array.from(points.times).filter(isKept), values: Array.from(points.values).filter(isKept) };
  return aggregatePoints([present], aggregation, buckets);
}
