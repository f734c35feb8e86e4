import type { Span } from '../../src/graphite/series/grid.js';
import { hasCode, isRefusal } from '../influx/influx-error.js';
import { isTooLarge } from '../influx/read-in-parts.js';
import { type Digest, readDigests } from './digests.js';
import { type Measurement, measurementBatches, type Selection } from './measurements.js';
import { mend } from './mend.js';
import { writeNewRows } from './new-rows.js';
import { Outcome } from './outcome.js';
import { MOST_CELLS } from './slices.js';
import { type Depth, findSuspects, selectionsOf, wholeAmong } from './suspects.js';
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
  /** The slice is likely to have no rows yet, and few enough points to read at once. */
  readonly isNew?: boolean;
}

/**
 * Makes one slice of a rollup agree with the raw data. It is the one step of backfilling, keeping up and mending, and
 * may be stopped or repeated at any point. Gives what `SliceCutter` wants to know, too.
 */
export async function reconcile(
  target: RollupTarget,
  measurements: readonly Measurement[],
  slice: Span,
  { depth, dryRun, isNew, mostCells }: ReconcileOptions & { readonly mostCells: number },
): Promise<{ outcome: Outcome; load: number }> {
  const outcome = new Outcome();
  const rowsEach = (slice.end - slice.start) / target.every;
  const size = { fields: 0, points: 0, rows: 0, largestBatch: 0 };

  const run = async (batch: readonly Measurement[]): Promise<void> => {
    const own = new Outcome();
    try {
      const { all, digests } = await digestsToJudge(target, batch, slice, depth, mostCells);
      const suspects = await findSuspects(target, digests, depth, own);
      if (!dryRun) await mend(target, suspects, wholeAmong(all), own);
      size.fields += all.length;
      size.largestBatch = Math.max(size.largestBatch, digests.length);
      for (const digest of all) size.points += Math.max(digest.total('rawCount'), digest.total('storedCount') / 10);
      for (const digest of digests) {
        size.rows += Math.min(rowsEach, Math.max(digest.total('rawCount'), digest.total('storedCount')));
      }
    } catch (error) {
      if (!isRefusal(error) || (isTooLarge(error, { afterTimeouts: true }) && rowsEach > 1)) throw error;
      // One measurement's fault must not stop the others.
      if (batch.length > 1) for (const one of batch) await run([one]);
      else own.failures.set(batch[0]!.name, error.message);
    }
    outcome.include(own);
  };
  for (const batch of measurementBatches(measurements)) {
    const written = isNew && rowsEach === 1 ? await writeNewRows(target, batch, slice) : undefined;
    if (written === 'too large') outcome.wasTooLarge = true;
    if (typeof written === 'object') {
      outcome.created += written.rows;
      size.fields += written.rows;
      size.rows += written.rows;
      size.points += written.points;
    } else await run(batch);
  }
  outcome.size = size;

  const load = Math.max(
    size.points / Math.max(POINTS_PER_SLICE, POINTS_PER_FIELD * size.fields),
    size.rows / Math.max(ROWS_PER_SLICE, ROWS_PER_FIELD * size.fields),
    // A digest has four cells a row; aim at half the limit.
    (size.largestBatch * rowsEach * 8) / MOST_CELLS,
  );
  return { outcome, load };
}

/** The digests by row that are worth a look, and `all`, with one for every field. Totals rule most fields out first. */
async function digestsToJudge(
  target: RollupTarget,
  batch: readonly Measurement[],
  slice: Span,
  depth: Depth,
  mostCells: number,
): Promise<{ all: Digest[]; digests: Digest[] }> {
  const read = async (selections: readonly Selection[], asOneRow: boolean) => [
    ...(await readDigests(target, selections, slice, { mostCells, asOneRow })).values(),
  ];
  if (depth === 'digests' && !target.hasRevisions && slice.end - slice.start > target.every) {
    try {
      const all = await read(batch, true);
      const differing = all.filter((total) => !total.agrees(0));
      const keys = new Set(differing.map(({ key }) => key));
      const selected = await read(selectionsOf(differing, wholeAmong(all)), false);
      return { all, digests: selected.filter(({ key }) => keys.has(key)) };
    } catch (error) {
      if (!hasCode(error, 'overflow')) throw error;
    }
  }
  const all = await read(batch, false);
  return { all, digests: all };
}
