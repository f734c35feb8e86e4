import { groupBy } from '../../src/base/collections.js';
import { TimeSlice } from '../../src/base/time-slice.js';
import type { PointLists } from '../reads/raw-points.js';
import { tagValuesOf } from './loose-filter.js';
import { inBatches } from './measurements.js';
import { EMPTIED_ROW, shouldWrite } from './mend-rule.js';
import type { RepairOutcome } from './outcome.js';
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
  outcome: RepairOutcome,
) {
  const sizeOf = ({ checksum }: StaleField): number => {
    const points = checksum.total('rawCount');
    return CELLS_PER_FIELD + 2 * points + CELLS_PER_ROW * Math.min(points, checksum.rows);
  };
  // Rare series are followed far past the slice, which would be dear for the others.
  for (const alike of groupBy(staleFields, ({ span, checksum }) => span.end > checksum.span.end + checksum.every)) {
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
  return groupBy(staleFields, ({ checksum }) => checksum.series.measurement).flatMap((own) => {
    const bySeries = groupBy(own, ({ checksum }) => checksum.series.identity);
    const [key = ''] = tagValuesOf(bySeries.map(([first]) => first!.checksum.series))[0] ?? [];
    return groupBy(bySeries, ([first]) => first!.checksum.series.tags.get(key)).flat(2);
  });
}

async function mendBatch(
  target: RollupTarget,
  batch: readonly StaleField[],
  isWhole: IsWhole,
  outcome: RepairOutcome,
): Promise<void> {
  const checksums = batch.map(({ checksum }) => checksum);
  const selections = selectionsOf(checksums, isWhole);
  const span = batch.reduce(
    ({ start, end }, { span }) => ({ start: Math.min(start, span.start), end: Math.max(end, span.end) }),
    batch[0]!.span,
  );
  // Asking for every part of rows that are not there would be a large share of the cost of new ones.
  const mayHaveRows = span.end > checksums[0]!.span.end || checksums.some(({ hasStoredRows }) => hasStoredRows);
  const storedOf = mayHaveRows ? await readStoredRows(target, selections, span) : () => new Map<number, StoredRow>();
  const raw = await readRawPoints(target, selections, span, { wanted: checksums });

  const writer = new RowWriter(target);
  const slice = new TimeSlice();
  const written = { created: 0, repaired: 0 };
  for (const stale of batch) {
    if (slice.due) await slice.pause();
    const kind = target.rowKindOf(stale.checksum.series, stale.checksum.field.name)!;
    mendField(stale, kind, raw.pointsOf(stale.checksum), storedOf(stale.checksum.key), writer, written);
    await writer.flushIfFull();
  }
  await writer.flush();
  outcome.created += written.created;
  outcome.repaired += written.repaired;
}

function mendField(
  { checksum, span, fallen }: StaleField,
  kind: RowKind,
  points: PointLists,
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
    followsWrite = shouldWrite(start, wanted, stored?.row, { checksum, fallen, followsWrite });
    if (!followsWrite) continue;
    writer.add(checksum.series, checksum.field, start, wanted, stored);
    written[stored ? 'repaired' : 'created']++;
  }
}
