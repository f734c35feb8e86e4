import type { Seconds } from '../../src/base/time.js';
import type { Grid, Span } from '../../src/graphite/series/grid.js';
import type { PointAggregation } from '../../src/graphite/series/need.js';
import type { LinearMap, PeriodFact } from '../../src/graphite/series/transform.js';
import type { FetchRequest } from '../../src/graphite/store/series-store.js';
import type { Leaf } from './leaf.js';
import type { BucketRequest, Buckets, TransformedStatistic } from './read-plan.js';

/** What is known of a leaf's data before anything is planned. It depends only on the data and the range. */
export interface Description {
  /** The usual time between its points. Unset: they are irregular, or there are none. */
  readonly interval?: Seconds | undefined;
  /** Set if a rollup has rows from before the first raw point, although retention does not say so. */
  readonly expired?: { readonly rawFrom: Seconds; readonly rollup: Seconds } | undefined;
  /** Where retention keeps less than the range: the time from which raw data has all its points. */
  readonly rawFrom?: Seconds | undefined;
  /** For a rate: some of the rows that stand in for the range's raw data hold no changes. */
  readonly hasGaugeRows?: boolean | undefined;
  /** It has no points in the range. */
  readonly isSilent?: boolean | undefined;
  /** For a range that ends after now: now, or the time of its last point if that is later. */
  readonly until?: Seconds | undefined;
  /** The columns that `factParts` names. */
  readonly periods?: Partial<Record<PeriodFact, Float64Array>> | undefined;
  /** The times of buckets that have no point, although their period has the right number. */
  readonly emptyBuckets?: readonly Seconds[] | undefined;
}

/** A leaf that a request has selected. */
export interface SelectedLeaf {
  readonly leaf: Leaf;
  readonly request: FetchRequest;
  readonly description: Description;
}

/** Some of the buckets that a series is made from. */
export interface SeriesPart extends BucketRequest {
  /** False for buckets that no later request would ask for. */
  readonly isReusable: boolean;
  /** Keeps its cached buckets apart from equal ones that were read at another time. */
  readonly cacheTag?: string | undefined;
}

/** Values to load, and what each counts for in a mean. */
export interface WeightedPart {
  readonly values: SeriesPart;
  readonly weights?: SeriesPart | undefined;
  /** For a rollup's rows: their points and their gaps together. */
  readonly slots?: SeriesPart | undefined;
  /** For a rollup's rows: their last points, which hold through a step that jitter leaves empty. */
  readonly lasts?: SeriesPart | undefined;
}

/** Buckets that are loaded as they are, or that are computed from a rollup's rows as if those were points. */
export type Input = Buckets &
  WeightedPart &
  ({ readonly kind: 'loaded' } | { readonly kind: 'stand-in'; readonly statistic: TransformedStatistic });

/** Some of an input's buckets, and what the need's transforms do to them. */
export interface Slice extends Span {
  readonly input: Input;
  readonly map: LinearMap;
}

interface CommonPlan {
  readonly selected: SelectedLeaf;
  readonly grid: Grid;
  /** The step by the config alone. */
  readonly configuredStep: Seconds;
  readonly warnings: readonly string[];
}

/** A path as it is drawn: one part, which is the grid itself. */
export interface PathPlan extends CommonPlan {
  readonly kind: 'path';
  readonly part: SeriesPart;
  /** In whisper mode, the sections of carbon's files that apply. */
  readonly whisperFile?: string;
}

/** A series that meets its request's need. */
export interface NeedPlan extends CommonPlan {
  readonly kind: 'need';
  /** In time order. */
  readonly slices: readonly Slice[];
  /** What the slices are made from, each once. */
  readonly parts: readonly SeriesPart[];
  /** What merges the slices' buckets into the grid's. */
  readonly aggregation: PointAggregation;
  /** The times of the points that the range takes in. */
  readonly stored: Span;
  /** The part of those that the grid shows. */
  readonly taken: Span;
  readonly interval: Seconds;
  /** About how many points it goes through in one piece. They count against `limits.points`. */
  readonly heldPoints: number;
}

export type SeriesPlan = PathPlan | NeedPlan;

export function partsOf(plan: SeriesPlan): readonly SeriesPart[] {
  if (plan.kind === 'path') return plan.selected.leaf.isEmpty ? [] : [plan.part];
  return plan.parts;
}
