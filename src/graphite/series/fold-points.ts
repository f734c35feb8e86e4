import { BucketFolder } from './bucket-folder.js';
import type { Grid } from './grid.js';
import { indexAt } from './intervals.js';
import type { PointAggregation } from './need.js';
import type { Points } from './points.js';
import { count, type Reducer } from './reducers.js';

type Buckets = Pick<Grid, 'start' | 'step' | 'length'>;

/** Aggregates points into buckets. `weight` gives what each bucket's mean was divided by. */
export function foldPoints(points: Points, grid: Buckets, aggregation: PointAggregation | 'weight'): Float64Array {
  const { times, values, holds, weights, isPerSecond } = points;
  const folder = new BucketFolder(grid, aggregation === 'weight' ? 'count' : aggregation);
  const weighsByTime = isPerSecond === true && (aggregation === 'mean' || aggregation === 'weight');
  const end = indexAt(times, grid.start + grid.length * grid.step);
  for (let i = indexAt(times, grid.start); i < end; i++) {
    const weight = weights ? weights[i]! : 1;
    const value = aggregation === 'sum' ? values[i]! * weight : values[i]!;
    folder.add(times[i]!, value, weighsByTime ? weight * holds[i]! : weight);
  }
  return folder.values;
}

/** A reducer's result for each bucket that has a value. The reducer sees the missing points too. */
export function reduceBuckets({ times, values }: Points, grid: Buckets, reduce: Reducer): Float64Array {
  const results = new Float64Array(grid.length).fill(NaN);
  for (let i = 0, from = indexAt(times, grid.start); i < grid.length; i++) {
    const to = indexAt(times, grid.start + (i + 1) * grid.step);
    if (count(values, from, to) > 0) results[i] = reduce(values, from, to);
    from = to;
  }
  return results;
}

/**
 * Puts points on a grid at their interval. A slot that jitter or a slower stretch leaves empty is no gap, so the point
 * before it holds there; but a total must take each point once.
 */
export function slotPoints(points: Points, grid: Buckets, aggregation: PointAggregation): Float64Array {
  const slots = foldPoints(points, grid, aggregation);
  if (aggregation === 'sum' || aggregation === 'count') return slots;
  const { times, values, holds } = points;
  const slotOf = (time: number): number => Math.floor((time - grid.start) / grid.step);
  for (let i = 0; i < times.length; i++) {
    const end = Math.min(grid.length, slotOf(i + 1 < times.length ? times[i + 1]! : times[i]! + holds[i]!));
    for (let slot = Math.max(0, slotOf(times[i]!) + 1); slot < end; slot++) slots[slot] = values[i]!;
  }
  return slots;
}
