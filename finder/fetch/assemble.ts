import type { Seconds } from '../../src/base/time.js';
import { BucketFolder } from '../../src/graphite/series/bucket-folder.js';
import { alignDown } from '../../src/graphite/series/grid.js';
import { leadingGapsOf, type SlotCounts } from '../../src/graphite/series/need.js';
import type { Points } from '../../src/graphite/series/points.js';
import { Series } from '../../src/graphite/series/series.js';
import { applyTransforms, UNCHANGED } from '../../src/graphite/series/transform.js';
import { gaps } from '../plan/read-plan.js';
import {
  type Input,
  type NeedPlan,
  partsOf,
  type SeriesPart,
  type SeriesPlan,
  type Slice,
} from '../plan/series-plan.js';
import { rowsAsPoints, type StandInRows } from '../reads/rows-as-points.js';
import { foldInto } from '../reads/transformed-points.js';

export type LoadedBuckets = ReadonlyMap<SeriesPart, Float64Array>;

/** An input's buckets, and what each counts for in a mean. */
interface Weighted {
  readonly values: Float64Array;
  readonly weights: Float64Array | undefined;
}

/** Dead series come in thousands, and can all have the same array. */
let sharedGaps = gaps(0);

/** A series' values on its plan's grid. */
export function assemble(plan: SeriesPlan, columns: LoadedBuckets): Float64Array {
  if (plan.selected.leaf.isEmpty && partsOf(plan).length === 0) {
    if (sharedGaps.length !== plan.grid.length) sharedGaps = gaps(plan.grid.length);
    return sharedGaps;
  }
  return plan.kind === 'path' ? columns.get(plan.part)! : foldSlices(plan, columns);
}

/** The times of the buckets that a plan takes by its short cut, and that have turned out empty. */
export function emptyIn({ slices, interval }: NeedPlan, columns: LoadedBuckets): Seconds[] {
  const times: Seconds[] = [];
  for (const { input, start, end } of slices) {
    const { kind, step, values: part } = input;
    // Jitter alone can empty a short bucket at the edge of the range.
    if (kind !== 'loaded' || part.statistic.kind === 'transformed' || step < 2 * interval) continue;
    const values = columns.get(part)!.subarray((start - input.start) / step, (end - input.start) / step);
    for (let i = 0; i < values.length; i++) if (Number.isNaN(values[i])) times.push(start + i * step);
  }
  return times;
}

function foldSlices(plan: NeedPlan, columns: LoadedBuckets): Float64Array {
  const { grid, slices, aggregation, taken } = plan;
  const folder = new BucketFolder(grid, aggregation === 'count' ? 'sum' : aggregation);
  let standIns: Points | undefined;
  const bucketsOf = (input: Input): Weighted => {
    if (input.kind === 'loaded')
      return { values: columns.get(input.values)!, weights: input.weights && columns.get(input.weights) };
    const { statistic } = input;
    standIns ??= applyTransforms(rowsAsPoints(standInRows(input, columns), statistic), statistic.transforms);
    return {
      values: foldInto(standIns, input, statistic.fold),
      weights: foldInto(standIns, input, { kind: 'aggregation', aggregation: 'weight' }),
    };
  };
  for (const slice of slices) {
    const { input, map } = slice;
    const { step } = input;
    const buckets = bucketsOf(input);
    let time = slice.start;
    // Buckets that are the grid's own are only copied.
    if (map === UNCHANGED && step === grid.step && (time - grid.start) % step === 0 && time >= taken.start) {
      const length = Math.floor((Math.min(slice.end, taken.end) - time) / step);
      const from = (time - input.start) / step;
      folder.values.set(buckets.values.subarray(from, from + length), (time - grid.start) / step);
      time += length * step;
    }
    if (time < slice.end && !Number.isNaN(map.factor)) foldBuckets(folder, plan, slice, time, buckets);
  }
  return folder.values;
}

/** A slice's buckets from `start` on. Only a rollup's row can straddle an edge, and its sum is shared out by time. */
function foldBuckets(folder: BucketFolder, plan: NeedPlan, slice: Slice, start: Seconds, buckets: Weighted): void {
  const { grid, aggregation, taken } = plan;
  const { input, map } = slice;
  const { step } = input;
  const { values, weights } = buckets;
  const isTotal = aggregation === 'sum' || aggregation === 'count';
  const isMapped = map !== UNCHANGED && aggregation !== 'count';
  let edge = -Infinity;
  for (let time = start, i = (start - input.start) / step; time < slice.end; time += step, i++) {
    if (Number.isNaN(values[i])) continue;
    const weight = weights ? weights[i]! || 1 : 1;
    const value = isMapped ? values[i]! * map.factor + map.offset * (isTotal ? weight : 1) : values[i]!;
    const end = Math.min(taken.end, time + step);
    for (let from = Math.max(taken.start, time), to; from < end; from = to) {
      if (from >= edge) edge = grid.start + alignDown(from - grid.start, grid.step) + grid.step;
      to = Math.min(end, edge);
      const share = (to - from) / step;
      folder.add(from, isTotal ? value * share : value, weight * share);
    }
  }
}

function standInRows({ values, weights, slots, lasts }: Input, columns: LoadedBuckets): StandInRows {
  const { start, step, statistic } = values;
  return {
    start,
    step,
    values: columns.get(values)!,
    counts: columns.get(weights!)!,
    slots: slots && columns.get(slots),
    lasts: lasts && columns.get(lasts),
    isPerSecond: statistic.kind === 'rate' && statistic.rate.name === 'perSecond',
  };
}

/** It ends at now, or at its last point if that is later. Undefined if nothing is left of it then. */
export function shownValues(plan: SeriesPlan, values: Float64Array, now: Seconds): Float64Array | undefined {
  const { request, description } = plan.selected;
  if (request.until <= now) return values;
  if (plan.kind === 'need') return request.from > description.until! ? undefined : values;
  const withPoints = values.findLastIndex((value) => !Number.isNaN(value)) + 1;
  if (request.from > now && withPoints === 0) return undefined;
  return values.subarray(0, Math.max(1, withPoints, Math.floor((now - plan.grid.start) / plan.grid.step) + 1));
}

/** For a need of counted points. Undefined if each slot that has a value has one point. */
function slotCountsOf({ grid, slices, selected }: NeedPlan, columns: LoadedBuckets): SlotCounts | undefined {
  const parts = slices.flatMap(({ input: { kind, weights } }) => (kind === 'loaded' && weights ? weights : []));
  const isEven = (part: SeriesPart): boolean => columns.get(part)!.every((count) => count === 1 || Number.isNaN(count));
  const isOfSlots = ({ statistic }: SeriesPart): boolean =>
    statistic.kind === 'transformed' && statistic.fold.kind === 'slots';
  if (selected.request.need!.kind !== 'points' || !parts.every(isOfSlots) || parts.every(isEven)) return undefined;
  const values = gaps(grid.length);
  for (const part of parts) values.set(columns.get(part)!, (part.start - grid.start) / grid.step);
  return { start: grid.start, step: grid.step, values };
}

export function toSeries(plan: SeriesPlan, values: Float64Array, columns: LoadedBuckets): Series {
  const storedAs = plan.selected.leaf;
  const { name } = storedAs;
  // Later requests share the leaf, and a plug-in may write to a series' tags.
  const tags = { ...storedAs.tags };
  const { start, end, step } = plan.grid;
  const hasDetectedStep = step !== plan.configuredStep;
  if (plan.kind === 'path') return new Series({ name, tags, start, step, values, hasDetectedStep, storedAs });
  const { interval, aggregation, stored } = plan;
  const sampling = {
    interval,
    aggregation,
    lead: stored.start - start,
    trail: end - stored.end,
    leadingGaps: leadingGapsOf(plan.selected.request.need!),
    slotCounts: slotCountsOf(plan, columns),
  };
  return new Series({ name, tags, start, step, values, hasDetectedStep, sampling, storedAs });
}
