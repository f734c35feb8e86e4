import type { Span } from '../../src/graphite/series/grid.js';
import { hasCode, isRefusal } from '../influx/influx-error.js';
import { isTooLarge } from '../influx/read-in-parts.js';
import { type FieldChecksum, readChecksums } from './checksums.js';
import { type RawMeasurement, measurementBatches, type MeasurementSelection } from './measurements.js';
import { mend } from './mend.js';
import { oldestRow, writeNewRows } from './new-rows.js';
import { RepairOutcome } from './outcome.js';
import { MOST_CELLS } from './slices.js';
import { type Depth, findStaleFields, selectionsOf, wholeAmong } from './stale-fields.js';
import type { RollupTarget } from './target.js';

/** About half a second of InfluxDB's time. */
const POINTS_PER_SLICE = 500_000;
const ROWS_PER_SLICE = 20_000;
/** Each field costs InfluxDB as much as many points, so among very many fields a slice has to be larger. */
const POINTS_PER_FIELD = 200;
const ROWS_PER_FIELD = 6;

export interface ReconcileOptions {
  readonly depth: Depth;
  /** Only compare. */
  readonly dryRun?: boolean;
  /**
   * - `unlikely`: the slice is one new interval, with few enough points to read at once.
   * - `none`: it is known to have no rows.
   */
  readonly rows?: 'unlikely' | 'none' | undefined;
}

/**
 * Makes one slice of a rollup agree with the raw data. It is the one operation of backfilling, keeping up and mending, and
 * may be stopped or repeated at any point. Gives what `SliceCutter` wants to know, too.
 */
export async function reconcile(
  target: RollupTarget,
  measurements: readonly RawMeasurement[],
  slice: Span,
  { depth, dryRun, rows, mostCells }: ReconcileOptions & { readonly mostCells: number },
): Promise<{ outcome: RepairOutcome; load: number }> {
  const outcome = new RepairOutcome();
  const rowsEach = (slice.end - slice.start) / target.every;
  const size = { fields: 0, points: 0, rows: 0, largestBatch: 0, largestReply: 0 };

  const run = async (batch: readonly RawMeasurement[]): Promise<void> => {
    const own = new RepairOutcome();
    try {
      const { all, checksums } = await checksumsToJudge(target, batch, slice, depth, mostCells);
      const staleFields = await findStaleFields(target, checksums, depth, own);
      if (!dryRun) await mend(target, staleFields, wholeAmong(all), own);
      size.fields += all.length;
      size.largestBatch = Math.max(size.largestBatch, checksums.length);
      for (const checksum of all)
        size.points += Math.max(checksum.total('rawCount'), checksum.total('storedCount') / 10);
      for (const checksum of checksums) {
        size.rows += Math.min(rowsEach, Math.max(checksum.total('rawCount'), checksum.total('storedCount')));
      }
    } catch (error) {
      if (!isRefusal(error) || (isTooLarge(error, { afterTimeouts: true }) && rowsEach > 1)) throw error;
      // One measurement's fault must not stop the others.
      if (batch.length > 1) for (const one of batch) await run([one]);
      else own.failures.set(batch[0]!.name, error.message);
    }
    outcome.include(own);
  };
  /** False if the rows have to be compared first after all. */
  const writeDirectly = async (batch: readonly RawMeasurement[]): Promise<boolean> => {
    try {
      const fromHere = { start: slice.start, end: target.history.end };
      if (rows === 'unlikely' && (rowsEach > 1 || (await oldestRow(target, batch, fromHere)) !== undefined))
        return false;
      const written = await writeNewRows(target, batch, slice);
      outcome.created += written.rows;
      size.largestReply = Math.max(size.largestReply, written.cells);
      for (const key of ['fields', 'rows', 'points'] as const) size[key] += written[key];
      return true;
    } catch (error) {
      const isOverLimit = isTooLarge(error, { afterTimeouts: true });
      if (isOverLimit ? rowsEach > 1 : !isRefusal(error)) throw error;
      outcome.wasTooLarge ||= isOverLimit;
      return false;
    }
  };
  for (const batch of measurementBatches(measurements)) if (!rows || !(await writeDirectly(batch))) await run(batch);
  outcome.size = size;
  if (rows === 'none' && size.largestReply > 0) return { outcome, load: (3 * size.largestReply) / MOST_CELLS };

  const load = Math.max(
    size.points / Math.max(POINTS_PER_SLICE, POINTS_PER_FIELD * size.fields),
    size.rows / Math.max(ROWS_PER_SLICE, ROWS_PER_FIELD * size.fields),
    // A checksum has four cells a row; aim at half the limit.
    (size.largestBatch * rowsEach * 8) / MOST_CELLS,
  );
  return { outcome, load };
}

/** The checksums by row that are worth a look, and `all`, with one for every field. Totals rule most fields out first. */
async function checksumsToJudge(
  target: RollupTarget,
  batch: readonly RawMeasurement[],
  slice: Span,
  depth: Depth,
  mostCells: number,
): Promise<{ all: FieldChecksum[]; checksums: FieldChecksum[] }> {
  const read = async (selections: readonly MeasurementSelection[], asOneRow: boolean) => [
    ...(await readChecksums(target, selections, slice, { mostCells, asOneRow })).values(),
  ];
  if (depth === 'checksums' && !target.hasRevisions && slice.end - slice.start > target.every) {
    try {
      const all = await read(batch, true);
      const differing = all.filter((total) => !total.agrees(0));
      const keys = new Set(differing.map(({ key }) => key));
      const selected = await read(selectionsOf(differing, wholeAmong(all)), false);
      return { all, checksums: selected.filter(({ key }) => keys.has(key)) };
    } catch (error) {
      if (!hasCode(error, 'overflow')) throw error;
    }
  }
  const all = await read(batch, false);
  return { all, checksums: all };
}
