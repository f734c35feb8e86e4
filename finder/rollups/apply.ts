import type { Seconds } from '../../src/base/time.js';
import { alignDown, alignUp, type Span } from '../../src/graphite/series/grid.js';
import { type RawMeasurement, measurementBatches, readMeasurements } from './measurements.js';
import { oldestRow } from './new-rows.js';
import { RepairOutcome } from './outcome.js';
import { SliceCutter } from './slices.js';
import { type Depth, neighbourReach } from './stale-fields.js';
import { rawHistory, sweep, type SweptSlice } from './sweep.js';
import type { RollupTarget } from './target.js';

/** One batch is computed while InfluxDB reads or writes the other. */
const BATCHES_AT_ONCE = 2;
/** Each slice costs a statement for each measurement, so those of a backfill grow quickly. */
const GROWTH = 32;

export interface ApplyOptions {
  /** Unset: all history. */
  readonly range?: Span | undefined;
  /** Lets the count of any row in the range fall to what the raw data has. */
  readonly force?: boolean;
}

/** The rows that `backfill` goes through: those that the range touches, as far as raw data is kept. */
export async function spanToApply(target: RollupTarget, { range, force }: ApplyOptions): Promise<Span> {
  const { every } = target;
  const history = force ? target.history : await rawHistory(target, await readMeasurements(target));
  if (!range) return history;
  return {
    start: Math.max(history.start, alignDown(range.start, every)),
    end: Math.min(history.end, alignUp(range.end, every)),
  };
}

/**
 * Computes a span's rows from the raw data, and writes those that are missing or differ. It takes a few measurements at
 * a time, newest rows first. What an earlier run has written is only compared by its counts and sums.
 */
export async function backfill(
  target: RollupTarget,
  span: Span,
  { range, force }: ApplyOptions,
  progress: (share: number) => void,
): Promise<RepairOutcome> {
  const { rolledFrom = 0, migratedUntil = 0 } = target.state ?? {};
  const hasOtherRows = target.hasChangingRules || (migratedUntil > 0 && rolledFrom > 0);
  const depth = force ? 'force' : hasOtherRows ? 'points' : 'checksums';
  const batches = measurementBatches(await readMeasurements(target, force), BATCHES_AT_ONCE);
  const queue = [...batches];
  const sweeper = new BatchSweeper(target, span, depth);
  const total = new RepairOutcome();
  let done = 0;
  const work = async (): Promise<void> => {
    try {
      for (let batch; (batch = queue.shift());) {
        for await (const { slice, outcome } of sweeper.sweep(batch)) {
          total.include(outcome);
          done += slice.end - slice.start;
          progress(done / (span.end - span.start) / batches.length);
        }
      }
    } finally {
      queue.length = 0;
    }
  };
  if (span.start < span.end) await Promise.all(Array.from({ length: BATCHES_AT_ONCE }, work));
  await target.recordRolledUp(range ? span : { start: 0, end: span.end });
  if (!range && total.failures.size === 0) await target.recordRulesFollowed();
  return total;
}

/** Sweeps one batch of measurements after another. */
class BatchSweeper {
  /** Batches are mostly alike, so each starts with the slice that would have suited the newest data of the one before. */
  #firstLength: Seconds | undefined;

  constructor(
    private readonly target: RollupTarget,
    private readonly span: Span,
    private readonly depth: Depth,
  ) {}

  /** Compares the part of the span that has rows, and fills the older part without. */
  async *sweep(measurements: readonly RawMeasurement[]): AsyncGenerator<SweptSlice> {
    const { target, span, depth } = this;
    const { every, isWhisper } = target;
    const oldest = await oldestRow(target, measurements, { start: span.start, end: target.history.end });
    // The oldest row's first change starts from a point before it.
    const compareFrom =
      oldest === undefined ? span.end : alignDown(oldest, every) - (isWhisper ? 0 : neighbourReach(every));
    const seam = Math.max(span.start, Math.min(span.end, compareFrom));
    yield* sweep(target, { start: seam, end: span.end }, { depth, measurements });

    const cutter = new SliceCutter(every, 'newest first', GROWTH, this.#firstLength);
    for await (const swept of sweep(
      target,
      { start: span.start, end: seam },
      { depth, measurements, cutter, rows: 'none' },
    )) {
      if (swept.slice.end === seam) this.#firstLength = cutter.length;
      yield swept;
    }
  }
}
