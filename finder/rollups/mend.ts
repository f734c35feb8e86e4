import { groupBy } from '../../src/base/collections.js';
import { TimeSlice } from '../../src/base/time-slice.js';
import type { Points } from '../reads/raw-points.js';
import { tagValuesOf } from './loose-filter.js';
import { inBatches } from './measurements.js';
import { EMPTIED_ROW, shouldWrite } from './mend-rule.js';
import type { Outcome } from './outcome.js';
import { readRawPoints } from './raw-points.js';
import type { RowKind } from './row-kind.js';
import { readStoredRows, RowWriter, type StoredRow } from './stored-rows.js';
import { type IsWhole, selectionsOf, type StaleField } from './stale-fields.js';
import type { RollupTarget } from './target.js';

/** Bounds the memory of one batch: the numbers that its points and stored rows come to. */
const CELLS_PER_BATCH = 2_000_000;
/** What a field costs besides its points, and what a stored row does. */
const CELLS_PER_FIELD = 200;
const CELLS_PER_ROW = 20;

/** Computes these fields' rows from their points, and writes those that should change. */
export async function mend(
  target: RollupTarget,
  staleFields: readonly StaleField[],
  isWhole: IsWhole,
  outcome: Outcome,
) {
  const sizeOf = ({ digest }: StaleField): number => {
    const points = digest.total('rawCount');
    return CELLS_PER_FIELD + 2 * points + CELLS_PER_ROW * Math.min(points, digest.rows);
  };
  // Rare series are followed far past the slice, which would be dear for the others.
  for (const alike of groupBy(staleFields, ({ span, digest }) => span.end > digest.span.end + digest.every)) {
    for (const batch of inBatches(inFilterOrder(alike), sizeOf, CELLS_PER_BATCH)) {
      const began = performance.now();
      const written = outcome.created + outcome.repaired;
      await mendBatch(target, batch, isWhole, outcome);
      if (outcome.created + outcome.repaired > written) outcome.writingMs += performance.now() - began;
    }
  }
}

/** So ordered that a batch's filter selects little else, and that a series' fields are neighbours. */
function inFilterOrder(staleFields: readonly StaleField[]): StaleField[] {
  return groupBy(staleFields, ({ digest }) => digest.series.measurement).flatMap((own) => {
    const bySeries = groupBy(own, ({ digest }) => digest.series.identity);
    const [key = ''] = tagValuesOf(bySeries.map(([first]) => first!.digest.series))[0] ?? [];
    return groupBy(bySeries, ([first]) => first!.digest.series.tags.get(key)).flat(2);
  });
}

async function mendBatch(
  target: RollupTarget,
  batch: readonly StaleField[],
  isWhole: IsWhole,
  outcome: Outcome,
): Promise<void> {
  const digests = batch.map(({ digest }) => digest);
  const selections = selectionsOf(digests, isWhole);
  const span = batch.reduce(
    ({ start, end }, { span }) => ({ start: Math.min(start, span.start), end: Math.max(end, span.end) }),
    batch[0]!.span,
  );
  // Asking for every part of rows that are not there would be a large share of the cost of new ones.
  const mayHaveRows = span.end > digests[0]!.span.end || digests.some(({ hasStoredRows }) => hasStoredRows);
  const storedOf = mayHaveRows ? await readStoredRows(target, selections, span) : () => new Map<number, StoredRow>();
  const raw = await readRawPoints(target, selections, span, { wanted: digests });

  const writer = new RowWriter(target);
  const slice = new TimeSlice();
  const written = { created: 0, repaired: 0 };
  for (const stale of batch) {
    if (slice.due) await slice.pause();
    const kind = target.rowKindOf(stale.digest.series, stale.digest.field.name)!;
    mendField(stale, kind, raw.pointsOf(stale.digest), storedOf(stale.digest.key), writer, written);
    await writer.flushIfFull();
  }
  await writer.flush();
  outcome.created += written.created;
  outcome.repaired += written.repaired;
}

function mendField(
  { digest, span, fallen }: StaleField,
  kind: RowKind,
  points: Points,
  storedRows: ReadonlyMap<number, StoredRow>,
  writer: RowWriter,
  written: { created: number; repaired: number },
): void {
  const rows = kind.compute(points, span);
  for (const start of fallen) if (!rows.has(start)) rows.set(start, EMPTIED_ROW);
  let followsWrite = false;
  for (const [start, row] of [...rows].sort(([a], [b]) => a - b)) {
    const stored = storedRows.get(start);
    const wanted = kind.storedForm(row, stored?.row);
    followsWrite = shouldWrite(start, wanted, stored?.row, { digest, fallen, followsWrite });
    if (!followsWrite) continue;
    writer.add(digest.series, digest.field, start, wanted, stored);
    written[stored ? 'repaired' : 'created']++;
  }
}
