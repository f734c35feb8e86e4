import type { QueryContext } from '../../base/query-context.js';
import type { Seconds } from '../../base/time.js';
import type { OddNames } from '../paths/odd-names.js';
import type { TimeRange } from '../series/grid.js';
import type { Need } from '../series/need.js';
import type { Series } from '../series/series.js';
import type { TagExpression } from '../tags/tag-expression.js';

/** A node of the metric tree. It may be both leaf and branch. */
export interface MetricNode {
  readonly path: string;
  readonly isLeaf: boolean;
  readonly isBranch: boolean;
}

/** A glob over paths, or an exact `name;tag=value` (with the target grammar's escapes removed); or a tag query. */
export type Selector =
  | { readonly kind: 'path'; readonly pattern: string }
  | { readonly kind: 'tags'; readonly expressions: readonly TagExpression[] };

export interface FetchRequest extends TimeRange {
  readonly selector: Selector;
  /** The render's own range. It decides the step, so that look-backs and shifts line up. */
  readonly view: TimeRange;

  /** A store may ignore this. If it meets it, each series has a `sampling`. */
  readonly need?: Need | undefined;
}

export interface TagValueCount {
  readonly value: string;
  readonly count: number;
}

/** The tagged series. Every list is sorted by code point. */
export interface TagIndex {
  /** Names, as `name;tag=value`, of the series that pass every expression. */
  findSeries(expressions: readonly TagExpression[], queryContext: QueryContext): Promise<readonly string[]>;
  /** The tags of the series that pass, `name` included; of all series when there is no expression. */
  tagNames(
    expressions: readonly TagExpression[],
    queryContext: QueryContext,
    range?: Partial<TimeRange>,
  ): Promise<readonly string[]>;
  /** The first `limit` values of `tag` that `keep` takes, among the series that pass. */
  tagValues(
    query: TagValuesQuery,
    queryContext: QueryContext,
    range?: Partial<TimeRange>,
  ): Promise<readonly TagValueCount[]>;
}

export interface TagValuesQuery {
  readonly tag: string;
  readonly expressions: readonly TagExpression[];
  readonly keep?: (value: string) => boolean;
  readonly limit?: number;
}

/** Where series come from. A failure rejects: it never looks like missing data. */
export interface SeriesStore {
  /** The nodes that a glob matches, each once, sorted by code point. Those with no points in `range` may be left out. */
  find(pattern: string, queryContext: QueryContext, range?: Partial<TimeRange>): Promise<readonly MetricNode[]>;
  /** Every leaf's path, sorted by code point, produced as it is read. */
  allPaths(): Iterable<string>;
  /**
   * One list per request, in order, each sorted by name. The store charges the budget for what it returns.
   * The caller sets `pathExpression`.
   */
  fetch(requests: readonly FetchRequest[], queryContext: QueryContext): Promise<readonly (readonly Series[])[]>;
  /** The step of a render over that range, for series that come from elsewhere. A minute, if the store has no say. */
  stepFor?(view: TimeRange): Seconds;
  /** Whether any of its series are stored points, for which it can meet a `Need`. */
  readonly meetsNeeds?: boolean;
  readonly tags: TagIndex;
  readonly oddNames?: OddNames;
  fieldOf?(series: Series): string | undefined;
  /** For each series, the latest value of a string field of the stored series that its `storedAs` names. */
  latestTexts?(
    series: readonly Series[],
    field: string,
    queryContext: QueryContext,
  ): Promise<readonly (string | undefined)[]>;
}
