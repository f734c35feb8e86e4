import { chunks, groupBy } from '../../src/base/collections.js';
import { formatSeriesKey } from '../../src/base/line-protocol.js';
import { DAY, type Seconds } from '../../src/base/time.js';
import { TimeSlice } from '../../src/base/time-slice.js';
import { alignUp, type Span } from '../../src/graphite/series/grid.js';
import { type FieldChecksum, readChecksums } from './checksums.js';
import { type MeasurementSelection, selectionOf } from './measurements.js';
import { mayFall } from './mend-rule.js';
import type { RepairOutcome } from './outcome.js';
import type { RollupTarget } from './target.js';

/**
 * - `checksums`: look at the points only where a row's count or sum differs.
 * - `points`: compute every row again.
 * - `force`: likewise, and let any count fall.
 */
export type Depth = 'checksums' | 'points' | 'force';

/** A field whose rows are to be computed from its points. */
export interface StaleField {
  readonly checksum: FieldChecksum;
  /** From its first such row to the row after its last. */
  readonly span: Span;
  /** The starts of the rows whose count may fall. */
  readonly fallen: ReadonlySet<Seconds>;
}

const NONE: ReadonlySet<Seconds> = new Set();
const FIELDS_PER_WIDENING = 500;

/** How far a row's neighbours are looked for beyond its slice. */
export function neighbourReach(every: Seconds): Seconds {
  return Math.max(2 * every, alignUp(Math.min(DAY, 300 * every), every));
}

/** The fields with rows to mend. Rows that differ are added to the outcome, as `differing` or as `held`. */
export async function findStaleFields(
  target: RollupTarget,
  checksums: readonly FieldChecksum[],
  depth: Depth,
  outcome: RepairOutcome,
) {
  const staleFields: StaleField[] = [];
  const slice = new TimeSlice();
  const fallenRows = await judgeShortRows(target, checksums, depth);
  const { end: lastEnd } = target.history;
  for (const checksum of checksums) {
    if (slice.due) await slice.pause();
    const fallen = fallenRows.get(checksum) ?? NONE;
    let [first, last] = [-1, -1];
    for (let row = 0; row < checksum.rows; row++) {
      const isHeld = checksum.isShort(row) && !fallen.has(checksum.timeOf(row));
      const agrees = checksum.agrees(row);
      if (!agrees)
        outcome[isHeld ? 'held' : 'differing'].add(checksum.timeOf(row), checksum.every, () => nameOf(checksum));
      if (isHeld || (agrees && (depth === 'checksums' || checksum.get('rawCount', row) === 0))) continue;
      if (first < 0) first = row;
      last = row;
    }
    if (first < 0) continue;
    const span = { start: checksum.timeOf(first), end: Math.min(lastEnd, endOfNextRow(checksum, last)) };
    staleFields.push({ checksum, span, fallen });
  }
  return staleFields;
}

function nameOf({ series, field }: FieldChecksum): string {
  return `${formatSeriesKey(series)} ${field.name}`;
}

/** The next row holds the change from this row's last point. Past the slice, only a rare series' can be far. */
function endOfNextRow(checksum: FieldChecksum, row: number): Seconds {
  const next = checksum.neighbour(row, 1);
  if (next !== undefined) return checksum.timeOf(next + 1);
  const isRare = Math.max(checksum.get('rawCount', row), checksum.get('storedCount', row)) < 2;
  return checksum.span.end + (isRare ? neighbourReach(checksum.every) : checksum.every);
}

/** For each checksum that has any, the rows whose count may fall. */
async function judgeShortRows(target: RollupTarget, checksums: readonly FieldChecksum[], depth: Depth) {
  const fallen = new Map<FieldChecksum, Set<Seconds>>();
  const undecided = new Set<FieldChecksum>();
  // Near the horizon, points expire while they are being compared.
  const earliest = target.history.start + target.every;
  const judge = (checksum: FieldChecksum, evidence: FieldChecksum): void => {
    const starts = new Set<Seconds>();
    for (let row = 0; row < checksum.rows; row++) {
      if (!checksum.isShort(row)) continue;
      const start = checksum.timeOf(row);
      const verdict = depth === 'force' || (start >= earliest && mayFall(evidence, evidence.rowAt(start)));
      if (verdict === true) starts.add(start);
      else if (verdict === 'unknown') undecided.add(checksum);
    }
    if (starts.size > 0) fallen.set(checksum, starts);
  };
  for (const checksum of checksums) judge(checksum, checksum);

  const reach = neighbourReach(target.every);
  for (const batch of chunks([...undecided], FIELDS_PER_WIDENING)) {
    const { start, end } = batch[0]!.span;
    const wider = await readChecksums(target, selectionsOf(batch), { start: start - reach, end: end + reach });
    for (const checksum of batch) {
      const evidence = wider.get(checksum.key);
      if (evidence) judge(checksum, evidence);
    }
  }
  return fallen;
}

/** Whether some fields of one measurement are so much of it that a filter would cost more than it saves. */
export type IsWhole = (ofMeasurement: readonly FieldChecksum[]) => boolean;

/** `all` is every field that has points or rows. */
export function wholeAmong(all: readonly FieldChecksum[]): IsWhole {
  const counts = new Map(byMeasurement(all).map((own) => [own[0]!.series.measurement, own.length]));
  return (own) => own.length >= 0.8 * counts.get(own[0]!.series.measurement)!;
}

function byMeasurement(checksums: readonly FieldChecksum[]): FieldChecksum[][] {
  return groupBy(checksums, ({ series }) => series.measurement);
}

/** Selects at least these fields. */
export function selectionsOf(
  checksums: readonly FieldChecksum[],
  isWhole: IsWhole = () => false,
): MeasurementSelection[] {
  return byMeasurement(checksums).map((own) => selectionOf(own, isWhole(own)));
}
