import { Failure } from '../../base/failure.js';
import type { Seconds } from '../../base/time.js';
import { alignDown, alignUp, type Grid, type Span, type TimeRange } from './grid.js';
import type { ReducerName } from './reducers.js';
import { type Transform, transformsKey } from './transform.js';

/** The aggregations that give the same result however the points are first put into buckets. */
const POINT_AGGREGATIONS = ['mean', 'sum', 'count', 'min', 'max', 'first', 'last'] as const;
export type PointAggregation = (typeof POINT_AGGREGATIONS)[number];

export function isPointAggregation(name: string): name is PointAggregation {
  return (POINT_AGGREGATIONS as readonly string[]).includes(name);
}

/**
 * Where buckets lie. One of them begins at `anchor`.
 * - `drawn`: at the render's step.
 * - `running`: the same, and also the part of a bucket with which the range begins, for a running total.
 * - `fixed`: at a function's own step. `start` and `end` are those of the stored points.
 * - `whole`: one bucket for the whole range.
 */
export type BucketLayout =
  | { readonly kind: 'drawn' | 'running'; readonly anchor: Seconds }
  | { readonly kind: 'fixed'; readonly step: Seconds; readonly anchor: Seconds | 'start' | 'end' }
  | { readonly kind: 'whole' };

/** The points on a grid at their own interval. Several in one slot are merged by `aggregation`, or by their mean. */
export interface PointsWanted {
  readonly kind: 'points';
  /** A total or a rate is taken further out, so it matters how many points each slot has. */
  readonly isCounted?: boolean | undefined;
  readonly aggregation?: PointAggregation | undefined;
}

/** Without an `aggregation`, the points are thinned as their transforms say, or else by the path's own. */
export interface BucketsWanted {
  readonly kind: 'buckets';
  readonly aggregation?: PointAggregation | undefined;
  readonly layout: BucketLayout;
}

/** A reducer, such as the median, that takes all of a bucket's points at once. */
export interface StatisticWanted {
  readonly kind: 'statistic';
  readonly reducer: ReducerName;
  readonly layout: BucketLayout;
}

export type Wanted = PointsWanted | BucketsWanted | StatisticWanted;

/**
 * What a function must know of the stored points behind its input, so that its result does not depend on the step.
 * A store that meets a need says so in each series' `sampling`.
 */
export type Need = Wanted & {
  /** The function that has the need, for messages. */
  readonly by: string;
  /** What is done to the points first, in order. */
  readonly transforms: readonly Transform[];
  /** The result of a function that is defined by step will do as it is, unless a short cut leads through it. */
  readonly acceptsSteps: boolean;
};

/** A need as a function declares it. Unless it says otherwise, it is for the buckets that are drawn. */
export type OwnNeed = (PointsWanted | StatisticWanted | Partial<BucketsWanted>) & Partial<Pick<Need, 'transforms'>>;

/** How many points each slot has: 0 where one only holds on, or between irregular ones, and `NaN` at a gap. */
export interface SlotCounts {
  readonly start: Seconds;
  readonly step: Seconds;
  readonly values: Float64Array;
}

export const DRAWN: BucketLayout = { kind: 'drawn', anchor: 0 };

/** How the values of a series come from stored points. A series has it if it meets a need, transforms and all. */
export interface Sampling {
  /** The time between two stored points. */
  readonly interval: Seconds;
  /** What merges two of its values. */
  readonly aggregation: PointAggregation;
  /** The stored points begin this long after the series' start, and end this long before its end. */
  readonly lead: Seconds;
  readonly trail: Seconds;
  /** So many of the first points have no value, as a rate has none at the start of a range. */
  readonly leadingGaps?: number | undefined;
  /** For counted points, unless each slot with a value has one. */
  readonly slotCounts?: SlotCounts | undefined;
}

/** A need that would take more points than `limits.points`. Means over `step` would be few enough. */
export class TooManyPoints extends Failure {
  constructor(
    by: string,
    points: number,
    limit: number,
    readonly step: Seconds,
  ) {
    super('over-limit', `${by} needs every stored point, and ${points} points are more than ${limit} (limits.points)`);
  }
}

/** The aggregation that a need names, or that its transforms call for. Undefined: the path's own. */
export function thinningOf(need: Need): PointAggregation | undefined {
  if (need.kind === 'statistic') return undefined;
  return need.aggregation ?? need.transforms.findLast(({ thinning }) => thinning)?.thinning;
}

/** Whether a need's result depends on how many points there are, or on how far apart. */
export function countsPoints(need: Need): boolean {
  const isTotal = need.kind === 'points' ? need.isCounted : ['sum', 'count'].includes(thinningOf(need) ?? '');
  return (
    isTotal === true ||
    need.transforms.some(({ rate, perSeconds, thinning }) => rate ?? perSeconds ?? thinning === 'last')
  );
}

/** The path's own aggregation, after some transforms. Mirrored, its maxima are the minima. */
export function pathAggregationAfter<Name extends string>(
  own: Name,
  transforms: readonly Transform[],
): Name | 'min' | 'max' {
  const isMirrored = transforms.filter(({ reversesOrder }) => reversesOrder).length % 2 === 1;
  return isMirrored && own === 'max' ? 'min' : isMirrored && own === 'min' ? 'max' : own;
}

export function leadingGapsOf({ transforms }: Need): number {
  return transforms.some(({ fillsGaps }) => fillsGaps) ? 0 : transforms.filter(({ rate }) => rate).length;
}

/** The points that a range takes in. */
export interface StoredRange {
  readonly range: TimeRange;
  readonly span: Span;
  /** Their times count as multiples of this. */
  readonly slot: Seconds;
}

export function gridOf(layout: BucketLayout, { range, span, slot }: StoredRange, drawnStep: Seconds): Grid {
  if (layout.kind === 'whole') return { ...span, step: Math.max(1, span.end - span.start), length: 1 };
  const step = layout.kind === 'fixed' ? layout.step : drawnStep;
  // Graphite judges a point by the start of its slot, so a bucket begins on a multiple of that.
  const anchor =
    typeof layout.anchor === 'number' ? alignUp(layout.anchor, step % slot === 0 ? slot : 1) : span[layout.anchor];
  const bucketOf = (time: Seconds): Seconds => alignDown(time - anchor, step) + anchor;
  const last = bucketOf(Math.max(span.start, span.end - 1));
  const start = Math.min(last, layout.kind === 'drawn' ? bucketOf(range.from) + step : bucketOf(span.start));
  return { start, end: last + step, step, length: (last + step - start) / step };
}

/** The same need of points that are so much later. */
export function movedNeed(need: Need, by: Seconds): Need {
  if (by === 0) return need;
  const transforms = need.transforms.map((transform) => transform.moved?.(by) ?? transform);
  if (need.kind === 'points') return { ...need, transforms };
  const { layout } = need;
  if (layout.kind === 'whole' || typeof layout.anchor !== 'number') return { ...need, transforms };
  return { ...need, transforms, layout: { ...layout, anchor: layout.anchor + by } };
}

/** Equal for needs that ask for the same thing of the same range. Without `anchors`, also as the range moves on. */
export function needKey(need: Need, { anchors } = { anchors: true }): string {
  const how = need.kind === 'statistic' ? need.reducer : need.aggregation;
  const where =
    need.kind === 'points'
      ? [['isCounted', need.isCounted]]
      : Object.entries(need.layout).filter(([key]) => anchors || key !== 'anchor');
  return [need.kind, how, ...where.map(([, value]) => String(value)), transformsKey(need.transforms)].join();
}
