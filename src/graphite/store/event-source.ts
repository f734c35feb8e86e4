import type { QueryContext } from '../../base/query-context.js';
import type { TimeRange } from '../series/grid.js';
import type { Seconds } from '../../base/time.js';

/** What the `events` function needs from wherever events are kept. */
export interface EventSource {
  /** When the events in the range happened. With `tags`, only those that `/events/get_data` gives for them. */
  times(range: TimeRange, tags: readonly string[] | undefined, queryContext: QueryContext): Promise<readonly Seconds[]>;
}
