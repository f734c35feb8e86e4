import type { Seconds } from '../../src/base/time.js';
import type { Grid, Span } from '../../src/graphite/series/grid.js';
import type { PointAggregation } from '../../src/graphite/series/need.js';
import type { FetchRequest } from '../../src/graphite/store/series-store.js';
import type { Leaf } from './leaf.js';
import type { BucketRequest } from './read-plan.js';
import type { Spacing } from './spacing.js';

/** What a sample of a leaf's raw points has shown. */
export interface Sample {
  readonly spacing: Spacing;
  /** The time of the first raw point in the range; infinite if there is none. Unset if only the newest were sampled. */
  readonly firstTime?: Seconds;
  readonly intervalChanges?: boolean;
}

/** A leaf that a request has selected, with what is known of its data so far. */
export interface SelectedLeaf {
  readonly leaf: Leaf;
  readonly request: FetchRequest;
  /** How many series the request has selected. */
  readonly siblings: number;
  readonly sample?: Sample | undefined;
  /** The interval of a rollup that has points from before the raw ones, although retention does not say so. */
  readonly olderRollup?: Seconds | undefined;
}

/** What step resolution knows besides the layout. */
export interface StepContext {
  /** The request's. */
  readonly now: Seconds;
  /** How many points one fetch may read in order to give every point its own bucket. */
  readonly pointsToSpare: number;
}

/** Some of the buckets that a series is made from. */
export interface SeriesPart extends BucketRequest {
  /** False for buckets that no later request would ask for. */
  readonly isReusable: boolean;
}

/** One series' grid, and the buckets to fill it from. */
export interface SeriesPlan {
  readonly selected: SelectedLeaf;
  readonly grid: Grid;
  /** In time order. Without `exact` there is one, which is the grid itself. */
  readonly parts: readonly SeriesPart[];
  /** Whether the step would follow the interval of the data, were that known. */
  readonly followsData: boolean;
  /** The step by the config alone. */
  readonly configuredStep: Seconds;
  readonly exact?: ExactPlan;
  /** In whisper mode, the sections of carbon's files that apply. */
  readonly whisperFile?: string;
  readonly warnings: readonly string[];
}

/** How the parts meet the request's need. */
export interface ExactPlan {
  readonly aggregation: PointAggregation;
  /** The same buckets as `parts`, counted; or none. */
  readonly countParts: readonly SeriesPart[];
  /** The times of the points that the range takes in. */
  readonly stored: Span;
  /** The part of those that the grid shows. */
  readonly taken: Span;
  /** Where those end unless there are points after now. */
  readonly endByNow: Seconds;
  /** Each point should have a bucket of its own, but only the counts can tell whether it has. */
  readonly mayShareBuckets: boolean;
  readonly interval: Seconds;
}
