import type { Seconds } from '../../src/base/time.js';
import { blankRow, type Row, ROW_PARTS, type RowPart, VALUE_PARTS } from '../schema/rollup-row.js';
import { type Digest, storable } from './digests.js';

// When a stored row may be replaced. Points that someone deleted and points that expired look the same in the raw
// data, and only the first kind may leave the rollup.

/**
 * Whether a row's count may fall to that of the raw data: only if the series still has all the raw points of the rows
 * on both sides. `unknown` if the digest does not reach far enough to tell.
 */
export function mayFall(digest: Digest, row: number): boolean | 'unknown' {
  const sides = [digest.neighbour(row, -1), digest.neighbour(row, 1)];
  if (sides.some((side) => side !== undefined && digest.isShort(side))) return false;
  return sides.includes(undefined) ? 'unknown' : true;
}

/** What is left of a row whose points were all deleted. */
export function emptiedRow(): Row {
  return { ...blankRow(), count: 0, sum: 0, rises: 0 };
}

/** A replaced row has 0 for each part that it lacks. */
function sameParts(computed: Row, stored: Row, parts: readonly RowPart[]): boolean {
  return parts.every((part) => storable(computed[part] || 0) === (stored[part] || 0));
}

function changeCount({ rises, falls }: Row): number {
  return (rises || 0) + (falls || 0);
}

export interface Circumstances {
  readonly digest: Digest;
  /** The starts of the rows whose count may fall. */
  readonly fallen: ReadonlySet<Seconds>;
  /** Whether the row before this one has just been written. */
  readonly followsWrite: boolean;
}

export function shouldWrite(start: Seconds, computed: Row, stored: Row | undefined, around: Circumstances): boolean {
  const { digest, fallen, followsWrite } = around;
  const row = digest.rowAt(start);
  // Past the digest, rows are looked at only for the change that leads to their first point.
  const isChecked = row < digest.rows;
  if (!stored) return isChecked;
  if (computed.count < stored.count) return fallen.has(start) && computed.count === digest.get('rawCount', row);
  if (!sameParts(computed, stored, VALUE_PARTS)) return isChecked;
  // A row that was copied from format 1 has no changes at all.
  if (Number.isNaN(stored.rises)) return true;
  if (sameParts(computed, stored, ROW_PARTS)) return false;
  if (followsWrite) return true;
  if (!isChecked) return false;
  // Only the points before the row differ, perhaps by having expired.
  const before = digest.neighbour(row, -1);
  return before === undefined ? changeCount(computed) >= changeCount(stored) : !digest.isShort(before);
}
