import type { Span } from '../../src/graphite/series/grid.js';
import { type RawMeasurement, fromOldestRow, readMeasurements } from './measurements.js';
import type { RepairOutcome } from './outcome.js';
import { reconcile, type ReconcileOptions } from './reconcile.js';
import { SliceCutter } from './slices.js';
import type { RollupTarget } from './target.js';

export interface SweptSlice {
  readonly slice: Span;
  /** What remains of the span. */
  readonly left: Span;
  readonly outcome: RepairOutcome;
}

export interface SweepOptions extends ReconcileOptions {
  /** Unset: a new one, newest first. */
  readonly cutter?: SliceCutter;
  /** Unset: all that there are. */
  readonly measurements?: readonly RawMeasurement[];
}

/** Reconciles a span, slice by slice. What expires meanwhile is left out. */
export async function* sweep(target: RollupTarget, span: Span, options: SweepOptions): AsyncGenerator<SweptSlice> {
  const { depth, cutter = new SliceCutter(target.every, 'newest first') } = options;
  const measurements = options.measurements ?? (await readMeasurements(target, depth === 'force'));
  for (let left = span; ;) {
    left = { ...left, start: Math.max(left.start, target.history.start) };
    if (left.start >= left.end) return;
    const done = await cutter.next(left, (slice, mostCells) =>
      reconcile(target, measurements, slice, { ...options, mostCells }),
    );
    left = done.left;
    yield { slice: done.slice, left, outcome: done.result.outcome };
  }
}

/** The rollup's history from its oldest raw point on. Empty if there is none. Older rows have nothing to be compared with. */
export async function rawHistory(target: RollupTarget, measurements: readonly RawMeasurement[]): Promise<Span> {
  const { start, end } = target.history;
  let oldest = end;
  for (const policy of target.rawPolicies) {
    oldest = (await fromOldestRow(target, policy, measurements, { start, end: oldest })).start;
  }
  return { start: oldest, end };
}
