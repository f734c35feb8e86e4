import type { Seconds } from '../../src/base/time.js';
import type { Span } from '../../src/graphite/series/grid.js';
import type { PointAggregation } from '../../src/graphite/series/need.js';
import type { ReducerName } from '../../src/graphite/series/reducers.js';
import type { CounterRate, Transform } from '../../src/graphite/series/transform.js';
import type { Ql } from '../influx/influxql.js';
import type { RowStat } from '../schema/rollup-row.js';
import type { Aggregation } from '../settings.js';
import type { FieldSelection } from './field-selection.js';
import type { Foldable } from './fold.js';
import type { Leaf } from './leaf.js';
import type { RawPolicies } from './section-layout.js';
import type { WhisperPropagation } from './whisper-propagation.js';

// What the planner is asked for, and what it answers. All of it is data.

/** Whole buckets from `start` up to `end`. They need not be aligned to the epoch. */
export interface Buckets extends Span {
  readonly step: Seconds;
}

/** What is computed from the points of each bucket. */
export type Statistic = AggregateStatistic | RateStatistic | TransformedStatistic | WhisperStatistic;

export interface AggregateStatistic {
  readonly kind: 'aggregate';
  readonly aggregation: Aggregation;
  /** For a count of a rollup's rows: it takes in the points that are missing. */
  readonly withGaps?: boolean;
}

export interface WhisperStatistic extends WhisperPropagation {
  readonly kind: 'whisper';
}

/** What the interval rule is told. */
export interface Intervals {
  /** The series' usual one, for a stretch that has no points to go by. */
  readonly interval: Seconds;
  /** The path's entry in `intervals`. */
  readonly configuredInterval?: Seconds | undefined;
}

/** An aggregation of a counter's changes, which rollups keep. `weight` is what their mean is divided by. */
export interface RateStatistic extends Intervals {
  readonly kind: 'rate';
  readonly aggregation: PointAggregation | 'weight';
  readonly rate: CounterRate;
}

/**
 * How points become buckets: by an aggregation; by a reducer that takes them all at once; by an aggregation that leaves no
 * bucket empty in which a point still holds; or as slots at their interval.
 */
export type Fold =
  | { readonly kind: 'aggregation'; readonly aggregation: Aggregation | 'weight' }
  | { readonly kind: 'reducer'; readonly reducer: ReducerName }
  | { readonly kind: 'held'; readonly aggregation: PointAggregation }
  | { readonly kind: 'slots'; readonly aggregation: PointAggregation | 'weight' };

/** So many points before a bucket can bear on it through rates. */
export const LEAD_IN_POINTS = 4;

/** What only the stored points themselves can give. */
export interface TransformedStatistic extends Intervals {
  readonly kind: 'transformed';
  readonly transforms: readonly Transform[];
  readonly fold: Fold;
  /** The transforms see these points, all at once, and no others. Unset: they see those that lead up to each bucket. */
  readonly stretch?: Span | undefined;
}

export interface BucketRequest extends Buckets {
  readonly leaf: Leaf;
  readonly statistic: Statistic;
  /** Of the leaf's own section. */
  readonly policies: RawPolicies;
  /** Only rollups have what is older. */
  readonly rawFrom: Seconds;
  /** The time between stored points, where it is known. */
  readonly interval?: Seconds | undefined;
  /** Its buckets will be cached, so its points need not be. */
  readonly isReusable?: boolean | undefined;
}

/** How the buckets of one request come about. */
export interface ReadPlan extends Buckets {
  readonly columns: readonly ColumnPlan[];
  readonly merge: Merge;
  readonly substitute?: Substitute | undefined;
}

/**
 * How columns become one.
 * - `only`: there is just one.
 * - `pooled-mean`, `spread`: the first half of the columns has the sums or minima, the second the counts or maxima.
 * - `average`: the plain mean of the columns.
 * - `whisper`: there is just one, which marks the buckets that have too few points.
 */
export type Merge = 'only' | Foldable | 'pooled-mean' | 'spread' | 'average' | 'whisper';

/** One value for each bucket, from the first source that is complete for it. */
export interface ColumnPlan {
  readonly sources: readonly Source[];
}

export type Source = RollupSource | RawSource | PointsSource;

/** A column that InfluxDB computes by itself. */
export interface AggregateColumn extends FieldSelection {
  /** Unset: the section's. */
  readonly db?: string | undefined;
  readonly policy: string | undefined;
  /** Only some of a rollup's rows. */
  readonly where?: Ql | undefined;
  /**
   * - `stored`: the rows are on the step already.
   * - `countTrue`: how many booleans are true.
   * - `points`: no buckets, but the times of the first `MOST_ROWS` rows and then their values.
   */
  readonly aggregation: Aggregation | 'stored' | 'countTrue' | 'points';
  readonly step: Seconds;
}

export type ColumnRead = AggregateColumn & Span;

export interface RawSource {
  readonly kind: 'raw';
  /** Its retention keeps nothing older for sure. */
  readonly from: Seconds;
  /** For each policy, the same columns. */
  readonly policies: readonly (readonly AggregateColumn[])[];
  /**
   * `value` has one column. So has `emptiness`, a count that only spares the next source the buckets without points.
   * The others have the count of true points, and of all.
   */
  readonly formula: 'value' | 'emptiness' | 'true-count' | 'true-share';
}

export interface RollupSource {
  readonly kind: 'rollup';
  readonly every: Seconds;
  /** No bucket before this has rows any more. */
  readonly from: Seconds;
  /** No bucket after this can be complete yet. */
  readonly until: Seconds;
  /** How many complete buckets must follow one before its rows can no longer be rewritten. */
  readonly lookAhead: number;
  /** How many buckets before one can bear on its value. */
  readonly lookBack: number;
  /** Set if InfluxDB merges several series' rows, so that their number says nothing of what is missing. */
  readonly pool?: { readonly rolledFrom: Seconds };
  /** From here on raw data can stand in for it. */
  readonly rawFrom: Seconds;
  readonly columns: readonly AggregateColumn[];
  readonly formula: RollupFormula;
}

/** `declared`: the aggregation, or a sum and a count for a mean, as InfluxDB has folded them; and the count of rows. */
export type RollupFormula = StatsFormula | WhisperFormula | { readonly kind: 'declared' };

/** What a rollup can give. */
export type RowStatistic = Exclude<Statistic, { kind: 'whisper' | 'transformed' }>;

/** A statistic from the stats of a managed rollup's rows, which are the columns. */
export interface StatsFormula {
  readonly kind: 'stats';
  readonly statistic: RowStatistic;
  /** Every usable row has the first. */
  readonly stats: readonly RowStat[];
  /** Whether InfluxDB has folded the rows into buckets. One more column then counts them. */
  readonly isFolded: boolean;
  readonly every: Seconds;
}

/** Whisper's values from the stats of a managed rollup's rows, which are the columns. */
export interface WhisperFormula {
  readonly kind: 'whisper';
  readonly rule: WhisperPropagation;
  readonly stats: readonly RowStat[];
  readonly every: Seconds;
  /** Whether the rows were made by this rule. Otherwise they serve only where raw data has gone. */
  readonly isCurrent: boolean;
}

/** The stored points themselves, for what InfluxDB cannot compute. */
export interface PointsSource {
  readonly kind: 'points';
  readonly from: Seconds;
  readonly selections: readonly (FieldSelection & { readonly policies: RawPolicies })[];
  readonly statistic: Exclude<Statistic, RateStatistic>;
  /** The wall clock's reading. No later points are looked for. */
  readonly clock: Seconds;
  /** Whether the points are worth caching. They are not if the buckets will be. */
  readonly isCached: boolean;
  /** InfluxDB has just said that there are none, so only the gaps are left to transform. */
  readonly isEmpty: boolean;
  /** About how far apart the points are, to size the queries. */
  readonly interval: Seconds;
}

/** The nearest that rollups can give for the buckets before `end`, where raw data is gone. */
export interface Substitute {
  readonly end: Seconds;
  /** Their mean is used. */
  readonly columns: readonly ColumnPlan[];
  /** Use its change from bucket to bucket, for which the columns begin one bucket early. */
  readonly rate?: CounterRate;
  readonly factor: number;
}

export function bucketCount({ start, end, step }: Buckets): number {
  return (end - start) / step;
}

export function gaps(length: number): Float64Array {
  return new Float64Array(length).fill(NaN);
}
