import type { Fields, Tags } from '../data/records.js';
import type { Nanos } from '../data/time.js';
import type { QueryGrouping, TaskSelect } from './select.js';

export interface ReadSeries {
  readonly name: string;
  readonly tags: Tags;
  /** Of a Graphite series, in seconds. */
  readonly step?: number;
  readonly points: readonly { readonly time: Nanos; readonly fields: Fields }[];
}

export interface Rendered {
  readonly series: readonly ReadSeries[];
  /** What a client of `/render` would have been warned of. */
  readonly warnings: readonly string[];
}

/** One run of a `query()`. */
export interface TaskQuery {
  readonly cluster: string;
  readonly select: TaskSelect;
  readonly from: Nanos;
  /** Exclusive. */
  readonly until: Nanos;
  readonly grouping: QueryGrouping;
}

/** Where batch tasks read. A failure rejects. */
export interface Sources {
  /** Every number comes back as a float. */
  query(query: TaskQuery): Promise<readonly ReadSeries[]>;
  /** The points of `[from, until)`, as field `value`, at the step that a range of the length `period` has. */
  graphite(target: string, from: Nanos, until: Nanos, period?: Nanos): Promise<Rendered>;
}
