import { alignDown, alignUp, type Span } from '../../src/graphite/series/grid.js';
import { readMeasurements } from './measurements.js';
import { Outcome } from './outcome.js';
import { rawHistory, sweep } from './sweep.js';
import type { RollupTarget } from './target.js';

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
 * Computes a span's rows from the raw data, newest first, and writes those that are missing or differ.
 * Where an earlier run was stopped, what that had done is only compared by its digests.
 */
export async function backfill(
  target: RollupTarget,
  span: Span,
  { range, force }: ApplyOptions,
  progress: (slice: Span) => void,
): Promise<Outcome> {
  const total = new Outcome();
  const { rolledFrom = 0 } = target.state ?? {};
  const seam = force || rolledFrom === 0 ? span.end : Math.max(span.start, Math.min(span.end, rolledFrom));
  const parts = [
    { span: { start: seam, end: span.end }, depth: 'digests' },
    { span: { start: span.start, end: seam }, depth: force ? 'force' : 'points' },
  ] as const;
  for (const { span: part, depth } of parts) {
    for await (const { slice, outcome } of sweep(target, part, { depth })) {
      total.include(outcome);
      await target.recordRolledUp({ start: slice.start, end: span.end });
      progress(slice);
    }
  }
  if (!range) await target.recordRolledUp({ start: 0, end: span.end });
  return total;
}
