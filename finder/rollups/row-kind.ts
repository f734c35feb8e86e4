import type { Seconds } from '../../src/base/time.js';
import type { Span } from '../../src/graphite/series/grid.js';
import type { PointLists } from '../reads/raw-points.js';
import type { RollupRow } from '../schema/rollup-row.js';

/** Some stats of one field's row. */
export type RowStats = Partial<RollupRow>;

/** How one field's points become rows. */
export interface RowKind {
  /**
   * The rows of a span, by their start, with all their stats. A row depends only on its own points and on those near
   * them, which the caller includes. So it comes out the same in any span, and can be compared with a stored one.
   */
  compute(points: PointLists, span: Span): Map<Seconds, RowStats>;
  /** The stats to write. A write cannot remove a field, so they include all that the row had before. */
  storedForm(row: RowStats, old?: RowStats): RowStats;
}

/** Each row that has points in a span, with the positions of its first point and of the one after its last. */
export function* rowsOf(times: readonly Seconds[], every: Seconds, span: Span) {
  let first = times.findIndex((time) => time >= span.start);
  while (first >= 0 && first < times.length && times[first]! < span.end) {
    const start = Math.floor(times[first]! / every) * every;
    let end = first + 1;
    while (end < times.length && times[end]! < start + every) end++;
    yield { start, first, end };
    first = end;
  }
}
