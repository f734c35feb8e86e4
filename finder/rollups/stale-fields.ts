import { chunks, groupBy } from '../../src/base/collections.js';
import { formatSeriesKey } from '../../src/base/line-protocol.js';
import { DAY, type Seconds } from '../../src/base/time.js';
import { TimeSlice } from '../../src/base/time-slice.js';
import { alignUp, type Span } from '../../src/graphite/series/grid.js';
import { type Digest, readDigests } from './digests.js';
import { type Selection, selectionOf } from './measurements.js';
import { mayFall } from './mend-rule.js';
import type { Outcome } from './outcome.js';
import type { RollupTarget } from './target.js';

/**
 * - `digests`: look at the points only where a row's count or sum differs.
 * - `points`: compute every row again.
 * - `force`: likewise, and let any count fall.
 */
export type Depth = 'digests' | 'points' | 'force';

/** A field whose rows are to be computed from its points. */
export interface StaleField {
  readonly digest: Digest;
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
  digests: readonly Digest[],
  depth: Depth,
  outcome: Outcome,
) {
  const staleFields: StaleField[] = [];
  const slice = new TimeSlice();
  const fallenRows = await judgeShortRows(target, digests, depth);
  const { end: lastEnd } = target.history;
  for (const digest of digests) {
    if (slice.due) await slice.pause();
    const fallen = fallenRows.get(digest) ?? NONE;
    let [first, last] = [-1, -1];
    for (let row = 0; row < digest.rows; row++) {
      const isHeld = digest.isShort(row) && !fallen.has(digest.timeOf(row));
      const agrees = digest.agrees(row);
      if (!agrees) outcome[isHeld ? 'held' : 'differing'].add(digest.timeOf(row), digest.every, () => nameOf(digest));
      if (isHeld || (agrees && (depth === 'digests' || digest.get('rawCount', row) === 0))) continue;
      if (first < 0) first = row;
      last = row;
    }
    if (first < 0) continue;
    const span = { start: digest.timeOf(first), end: Math.min(lastEnd, endOfNextRow(digest, last)) };
    staleFields.push({ digest, span, fallen });
  }
  return staleFields;
}

function nameOf({ series, field }: Digest): string {
  return `${formatSeriesKey(series)} ${field.name}`;
}

/** The next row holds the change from this row's last point. Past the slice, only a rare series' can be far. */
function endOfNextRow(digest: Digest, row: number): Seconds {
  const next = digest.neighbour(row, 1);
  if (next !== undefined) return digest.timeOf(next + 1);
  const isRare = Math.max(digest.get('rawCount', row), digest.get('storedCount', row)) < 2;
  return digest.span.end + (isRare ? neighbourReach(digest.every) : digest.every);
}

/** For each digest that has any, the rows whose count may fall. */
async function judgeShortRows(target: RollupTarget, digests: readonly Digest[], depth: Depth) {
  const fallen = new Map<Digest, Set<Seconds>>();
  const undecided = new Set<Digest>();
  // Near the horizon, points expire while they are being compared.
  const earliest = target.history.start + target.every;
  const judge = (digest: Digest, evidence: Digest): void => {
    const starts = new Set<Seconds>();
    for (let row = 0; row < digest.rows; row++) {
      if (!digest.isShort(row)) continue;
      const start = digest.timeOf(row);
      const verdict = depth === 'force' || (start >= earliest && mayFall(evidence, evidence.rowAt(start)));
      if (verdict === true) starts.add(start);
      else if (verdict === 'unknown') undecided.add(digest);
    }
    if (starts.size > 0) fallen.set(digest, starts);
  };
  for (const digest of digests) judge(digest, digest);

  const reach = neighbourReach(target.every);
  for (const batch of chunks([...undecided], FIELDS_PER_WIDENING)) {
    const { start, end } = batch[0]!.span;
    const wider = await readDigests(target, selectionsOf(batch), { start: start - reach, end: end + reach });
    for (const digest of batch) {
      const evidence = wider.get(digest.key);
      if (evidence) judge(digest, evidence);
    }
  }
  return fallen;
}

/** Whether some fields of one measurement are so much of it that a filter would cost more than it saves. */
export type IsWhole = (ofMeasurement: readonly Digest[]) => boolean;

/** `all` is every field that has points or rows. */
export function wholeAmong(all: readonly Digest[]): IsWhole {
  const counts = new Map(byMeasurement(all).map((own) => [own[0]!.series.measurement, own.length]));
  return (own) => own.length >= 0.8 * counts.get(own[0]!.series.measurement)!;
}

function byMeasurement(digests: readonly Digest[]): Digest[][] {
  return groupBy(digests, ({ series }) => series.measurement);
}

/** Selects at least these fields. */
export function selectionsOf(digests: readonly Digest[], isWhole: IsWhole = () => false): Selection[] {
  return byMeasurement(digests).map((own) => selectionOf(own, isWhole(own)));
}
