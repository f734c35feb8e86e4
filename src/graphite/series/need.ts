import type { Seconds } from '../../base/time.js';
import { alignDown, alignUp, type Grid, type Span, type TimeRange } from './grid.js';

/** The aggregations that give the same result however the points are first put into buckets. */
export type PointAggregation = 'mean' | 'sum' | 'count' | 'min' | 'max' | 'first' | 'last';

export interface CounterRate {
  readonly name: 'derivative' | 'nonNegativeDerivative' | 'perSecond';
  readonly maxValue?: number | undefined;
  readonly minValue?: number | undefined;
}

/**
 * What a function must know of the stored points behind its input, so that its result does not depend on the step.
 * A store that meets a need says so in each series' `sampling`.
 */
export interface Need {
  /** The function that has the need, for messages. */
  readonly by: string;
  /** Of the points in each bucket. Unset: the mean of a rate, and otherwise the path's own. */
  readonly aggregation?: PointAggregation | undefined;
  /** Aggregate this rate of the points, not the points themselves. */
  readonly rate?: CounterRate | undefined;
  /** The length of a bucket. Unset: the render's step. */
  readonly step?: Seconds | undefined;
  /** A time at which a bucket begins: the epoch by default, or the start or the end of the stored points. */
  readonly origin?: Seconds | 'start' | 'end' | undefined;
  /** At the render's step, also give the part of a bucket with which the range begins. */
  readonly wholeRange?: boolean | undefined;
  /** The function multiplies by the interval, so series that are combined on the way must have the same. */
  readonly oneInterval?: boolean | undefined;
  /** Also count the points of each bucket. */
  readonly counted?: boolean | undefined;
  /**
   * Make a bucket of each interval of the data: if a series has few enough, or as long as the request can afford it.
   * Otherwise the rest of the need applies.
   */
  readonly everyPoint?: 'if-few' | 'if-affordable' | undefined;
  /** A total or a rate is taken further out, so gaps must not be filled. */
  readonly keepsGaps?: boolean | undefined;
}

/** How the values of a series come from stored points. Only a series that was asked for with a need has it. */
export interface Sampling {
  /** The time between two stored points. */
  readonly interval: Seconds;
  /** Under `count` the values only tell points from gaps, and `counts` has the numbers. */
  readonly aggregation: PointAggregation;
  /** The stored points begin this long after the series' start, and end this long before its end. */
  readonly lead: Seconds;
  readonly trail: Seconds;
  readonly counts?: Float64Array | undefined;
  /** The values are the need's rate already. */
  readonly isRate?: boolean | undefined;
  /** They come from a rate, which has no value at the first point. */
  readonly lacksFirstPoint?: boolean | undefined;
  /** They were combined from series whose gaps or intervals differ, so only the points themselves can tell. */
  readonly isInexact?: boolean | undefined;
  /** The sender changed its interval within the range, so `interval` holds only for the newest points. */
  readonly intervalChanges?: boolean | undefined;
}

export function coversWholeRange({ step, wholeRange, everyPoint }: Need): boolean {
  return step !== undefined || wholeRange === true || everyPoint !== undefined;
}

/** The buckets of length `step` that meet a need, for points that lie `interval` apart in the span `stored`. */
export function gridForNeed(need: Need, range: TimeRange, stored: Span, interval: Seconds, step: Seconds): Grid {
  const { origin: given = 0 } = need;
  // Graphite judges a point by the start of its interval, so a bucket begins on a multiple of that.
  const origin = typeof given === 'number' ? alignUp(given, step % interval === 0 ? interval : 1) : stored[given];
  const bucketOf = (time: Seconds): Seconds => alignDown(time - origin, step) + origin;
  const last = bucketOf(Math.max(stored.start, stored.end - 1));
  const start = Math.min(last, coversWholeRange(need) ? bucketOf(stored.start) : bucketOf(range.from) + step);
  return { start, end: last + step, step, length: (last + step - start) / step };
}

/** Equal for needs that ask for the same thing. */
export function needKey(need: Need): string {
  const { aggregation, rate, step, origin, wholeRange, counted, everyPoint, keepsGaps } = need;
  return [
    aggregation,
    rate?.name,
    rate?.maxValue,
    rate?.minValue,
    step,
    origin,
    wholeRange,
    counted,
    everyPoint,
    keepsGaps,
  ].join();
}
