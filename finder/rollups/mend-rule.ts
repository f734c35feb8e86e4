import type { Seconds } from '../../src/base/time.js';
import { type RowStat, VALUE_STATS } from '../schema/rollup-row.js';
import type { FieldChecksum } from './checksums.js';
import type { RowStats } from './row-kind.js';
import { storable } from './stored-rows.js';

// When a stored row may be replaced. Points that someone deleted and points that expired look the same in the raw
// data, and only the first kind may leave the rollup.

/** These depend on the row's own points alone. */
const OWN_STATS: readonly RowStat[] = [...VALUE_STATS, 'archived', 'vacant'];

/** What is left of a row whose points were all deleted. */
export const EMPTIED_ROW: RowStats = { count: 0, sum: 0, rises: 0 };

/**
 * Whether a row's count may fall to that of the raw data: only if the series still has all the raw points of the rows
 * on both sides. `unknown` if the checksum does not reach far enough to tell.
 */
export function mayFall(checksum: FieldChecksum, row: number): boolean | 'unknown' {
  const sides = [checksum.neighbour(row, -1), checksum.neighbour(row, 1)];
  if (sides.some((side) => side !== undefined && checksum.isShort(side))) return false;
  return sides.includes(undefined) ? 'unknown' : true;
}

function changeCount({ rises, falls = 0, count = 1 }: RowStats): number {
  return rises === undefined ? count : rises + falls;
}

export interface MendContext {
  readonly checksum: FieldChecksum;
  /** The starts of the rows whose count may fall. */
  readonly fallen: ReadonlySet<Seconds>;
  /** Whether the row before this one has just been written. */
  readonly followsWrite: boolean;
}

/** `wanted` is the row as it would be written over the stored one. */
export function shouldWrite(start: Seconds, wanted: RowStats, stored: RowStats | undefined, context: MendContext) {
  const { checksum, fallen, followsWrite } = context;
  const row = checksum.rowAt(start);
  // Past the checksum, rows are looked at only for the change that leads to their first point.
  const isChecked = row < checksum.rows;
  if (!stored) return isChecked;
  const count = wanted.count ?? 1;
  if (count < (stored.count ?? 1)) return fallen.has(start) && count === checksum.get('rawCount', row);
  const differing = (Object.keys(wanted) as RowStat[]).filter((stat) => storable(wanted[stat]!) !== stored[stat]);
  if (differing.length === 0) return false;
  if (differing.some((stat) => OWN_STATS.includes(stat))) return isChecked;
  const isFromFormat1 = stored.last !== undefined && stored.rises === undefined && stored.gauge === undefined;
  if (isFromFormat1 || followsWrite) return true;
  if (!isChecked) return false;
  // Only the points around the row differ, perhaps by having expired.
  const before = checksum.neighbour(row, -1);
  return before === undefined ? changeCount(wanted) >= changeCount(stored) : !checksum.isShort(before);
}
