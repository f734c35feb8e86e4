import { BucketFolder } from './bucket-folder.js';
import type { Grid } from './grid.js';
import { indexAt } from './intervals.js';
import type { PointAggregation } from './need.js';
import type { Points } from './points.js';
import { count, type Reducer } from './reducers.js';

type BucketGrid = Pick<Grid, 'start' | 'step' | 'length'>;

/** A point's slot is judged with so many points on either side. */
const SLOT_VOTERS = 16;
/** Jitter around a slot's edge splits the votes evenly, so the line is drawn well away from a half. */
const LATER_SLOT_SHARE = 0.2;

/** Aggregates points into buckets. `weight` gives what each bucket's mean was divided by. */
export function foldPoints(points: Points, grid: BucketGrid, aggregation: PointAggregation | 'weight'): Float64Array {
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
export function reduceBuckets({ times, values }: Points, grid: BucketGrid, reduce: Reducer): Float64Array {
  const results = new Float64Array(grid.length).fill(NaN);
  for (let i = 0, from = indexAt(times, grid.start); i < grid.length; i++) {
    const to = indexAt(times, grid.start + (i + 1) * grid.step);
    if (count(values, from, to) > 0) results[i] = reduce(values, from, to);
    from = to;
  }
  return results;
}

/** Gives each bucket that lies between two entries the value that `valueOf` has for the earlier one. */
function fillBetween(
  buckets: Float64Array,
  points: Points,
  grid: BucketGrid,
  valueOf: (entry: number) => number,
): void {
  const { times, holds } = points;
  const bucketOf = (time: number): number => Math.floor((time - grid.start) / grid.step);
  for (let i = 0; i < times.length; i++) {
    const end = Math.min(
      grid.length,
      i + 1 < times.length ? bucketOf(times[i + 1]!) : bucketOf(times[i]! + 1.5 * holds[i]!),
    );
    for (let bucket = Math.max(0, bucketOf(times[i]!) + 1); bucket < end; bucket++) buckets[bucket] = valueOf(i);
  }
}

/** A bucket that jitter or a slower stretch leaves empty is no gap. The point before it holds there, and adds nothing. */
export function foldHeld(points: Points, grid: BucketGrid, aggregation: PointAggregation): Float64Array {
  const buckets = foldPoints(points, grid, aggregation);
  const share = aggregation === 'sum' || aggregation === 'count' ? 0 : 1;
  fillBetween(buckets, points, grid, (i) => share * points.values[i]! + 0);
  return buckets;
}

/**
 * Moves the points of a sender whose jitter crosses the edges of the slots into one slot after another. Otherwise two
 * would share a slot and leave the next empty, which a rate would see as a spike.
 */
export function onBeat(points: Points, step: number): Points {
  const { times, values, elapsed } = points;
  let moved: Float64Array | undefined;
  /** It is the same for all points that are in one slot after another. */
  const lagOf = (i: number): number => Math.floor(times[i]! / step) - i;
  const follows = (i: number): boolean => elapsed[i] === step && !Number.isNaN(values[i]! + values[i - 1]!);
  for (let first = 0, end; first < times.length; first = end) {
    let isUneven = false;
    for (end = first + 1; end < times.length && follows(end); end++) isUneven ||= lagOf(end) !== lagOf(first);
    for (let i = first; isUneven && i < end; i++) {
      const [from, to] = [Math.max(first, i - SLOT_VOTERS), Math.min(end, i + SLOT_VOTERS + 1)];
      let [earlier, later] = [0, 0];
      for (let voter = from; voter < to; voter++) {
        if (lagOf(voter) < lagOf(i)) earlier++;
        else if (lagOf(voter) > lagOf(i)) later++;
      }
      const least = LATER_SLOT_SHARE * (to - from);
      const shift = later >= least ? 1 : to - from - earlier < least ? -1 : 0;
      if (shift === 0) continue;
      moved ??= times.slice();
      const time = (Math.floor(times[i]! / step) + shift) * step;
      moved[i] = Math.min(Math.max(time, moved[i - 1] ?? time), i + 1 < end ? Infinity : (times[i + 1] ?? time));
    }
  }
  for (let i = 1; moved && i < moved.length; i++) moved[i] = Math.max(moved[i]!, moved[i - 1]!);
  return moved ? { ...points, times: moved } : points;
}

/**
 * Puts points on a grid at their interval. A total takes each point once, and otherwise a point holds until the next.
 * `weight` tells how many points each slot has: 0 where one only holds on, or between irregular ones, and none at a gap.
 */
export function slotPoints(stored: Points, grid: BucketGrid, aggregation: PointAggregation | 'weight'): Float64Array {
  const points = onBeat(stored, grid.step);
  if (aggregation === 'sum' || aggregation === 'count') return foldPoints(points, grid, aggregation);
  if (aggregation !== 'weight') return foldHeld(points, grid, aggregation);
  const { times, values, isIrregular } = points;
  const counts = foldPoints(points, grid, 'count');
  const isNoGap = (i: number): boolean => isIrregular[i] === 1 || !Number.isNaN(values[i]);
  fillBetween(counts, points, grid, (i) => (isNoGap(i) ? 0 : NaN));
  times.forEach((time, i) => {
    const slot = Math.floor((time - grid.start) / grid.step);
    if (isNoGap(i) && Number.isNaN(counts[slot])) counts[slot] = 0;
  });
  return counts;
}
