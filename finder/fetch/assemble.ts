import type { Seconds } from '../../src/base/time.js';
import { BucketFolder } from '../../src/graphite/series/bucket-folder.js';
import { alignDown } from '../../src/graphite/series/grid.js';
import type { PointAggregation, Sampling } from '../../src/graphite/series/need.js';
import { Series } from '../../src/graphite/series/series.js';
import { type Buckets, gaps } from '../plan/read-plan.js';
import type { SeriesPlan } from '../plan/series-plan.js';
import type { Fill } from '../settings.js';
import { applyFill } from './fill.js';

/** A series' values on its plan's grid. */
export interface LoadedSeries {
  readonly plan: SeriesPlan;
  readonly values: Float64Array;
  readonly counts?: Float64Array | undefined;
  /** Set if it is known to be, without a look at the values. */
  readonly isEmpty?: boolean;
  /** The last point before the range, for `fill: last_known`. */
  readonly lastKnown?: number | undefined;
}

/** Dead series come in thousands, and can all have the same array. */
let sharedGaps = gaps(0);

export function withoutPoints(plan: SeriesPlan): LoadedSeries {
  if (sharedGaps.length !== plan.grid.length) sharedGaps = gaps(plan.grid.length);
  return { plan, values: sharedGaps, counts: plan.exact && sharedGaps, isEmpty: true };
}

/** `columns` has the buckets of each of the plan's parts, and then of each of its count parts. */
export function assemble(plan: SeriesPlan, columns: readonly Float64Array[]): LoadedSeries {
  const { exact, parts } = plan;
  if (plan.selected.leaf.isEmpty) return withoutPoints(plan);
  if (!exact) return { plan, values: columns[0]! };
  const own = columns.slice(0, parts.length);
  if (exact.aggregation === 'count') {
    const values = foldParts(plan, own, 'sum');
    return { plan, values, counts: values };
  }
  if (exact.countParts.length === 0) return { plan, values: foldParts(plan, own, exact.aggregation) };
  const counts = columns.slice(parts.length);
  return { plan, values: foldParts(plan, own, exact.aggregation, counts), counts: foldParts(plan, counts, 'sum') };
}

/** Only a rollup's row can straddle the edge of a bucket or of the range. Its sum is then shared out by time. */
function foldParts(
  { grid, parts, exact }: SeriesPlan,
  columns: readonly Float64Array[],
  aggregation: PointAggregation,
  weights?: readonly Float64Array[],
): Float64Array {
  const folder = new BucketFolder(grid, aggregation);
  const { taken } = exact!;
  parts.forEach(({ start, step }: Buckets, part) => {
    const values = columns[part]!;
    for (let i = 0; i < values.length; i++) {
      if (Number.isNaN(values[i])) continue;
      const weight = weights?.[part]![i] || 1;
      const end = Math.min(taken.end, start + (i + 1) * step);
      for (let from = Math.max(taken.start, start + i * step), to; from < end; from = to) {
        to = Math.min(end, grid.start + alignDown(from - grid.start, grid.step) + grid.step);
        const share = (to - from) / step;
        folder.add(from, aggregation === 'sum' ? values[i]! * share : values[i]!, weight * share);
      }
    }
  });
  return folder.values;
}

/** A filled gap is no stored point, so it has no part in a total or a rate. */
export function takesFill({ exact, selected }: SeriesPlan, fill: Fill): boolean {
  if (!exact) return true;
  const { rate, counted, keepsGaps } = selected.request.need!;
  if (rate || counted || keepsGaps) return false;
  return exact.aggregation !== 'count' && (exact.aggregation !== 'sum' || fill === 0);
}

/** It ends at now, or at its last point if that is later. Undefined if nothing is left of it then. */
export function toSeries(loaded: LoadedSeries, fill: Fill, now: Seconds): Series | undefined {
  const { plan, values, lastKnown } = loaded;
  const { leaf, request } = plan.selected;
  const { start, step } = plan.grid;
  let length = values.length;
  if (request.until > now) {
    const withPoints = values.findLastIndex((value) => !Number.isNaN(value)) + 1;
    if (request.from > now && withPoints === 0) return undefined;
    length = Math.min(length, Math.max(1, withPoints, Math.floor((now - start) / step) + 1));
  }
  const shown = length < values.length ? values.subarray(0, length) : values;
  return new Series({
    name: leaf.name,
    tags: leaf.tags,
    start,
    step,
    values: takesFill(plan, fill) ? applyFill(shown, fill, lastKnown) : shown,
    hasDetectedStep: plan.exact ? true : plan.followsData && step !== plan.configuredStep,
    sampling: plan.exact && samplingOf(loaded, length),
  });
}

function samplingOf({ plan: { exact, grid, selected }, counts }: LoadedSeries, length: number): Sampling {
  const { aggregation, interval, stored, endByNow } = exact!;
  const end = grid.start + length * grid.step;
  const hasLaterPoints = end - grid.step >= endByNow;
  const isRate = selected.request.need!.rate !== undefined;
  return {
    interval,
    aggregation,
    lead: stored.start - grid.start,
    trail: Math.max(0, end - (hasLaterPoints ? stored.end : endByNow)),
    counts: counts?.subarray(0, length),
    isRate,
    lacksFirstPoint: isRate,
    intervalChanges: selected.sample?.intervalChanges,
  };
}
