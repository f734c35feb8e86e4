import { alignDown, type Span } from '../../src/graphite/series/grid.js';
import { readMeasurements } from './measurements.js';
import { RepairOutcome } from './outcome.js';
import { SliceCutter } from './slices.js';
import { rawHistory, sweep } from './sweep.js';
import type { RollupTarget } from './target.js';

/** Points that are only just late have not had their turn with upkeep yet. */
const SETTLING = 120;

/**
 * Compares all that a rollup should hold with the raw data, and changes nothing. If that would take longer than
 * allowed, the slices are spread over the whole range; `share` is how much of it they cover.
 */
export async function compareHistory(target: RollupTarget, allowedMs: number) {
  const { every, state, due } = target;
  const measurements = await readMeasurements(target);
  const { start } = await rawHistory(target, measurements);
  const end = Math.min(state?.rolledUntil ?? due, alignDown(due - Math.min(SETTLING, 10 * every), every));
  const options = {
    depth: 'checksums',
    dryRun: true,
    measurements,
    cutter: new SliceCutter(every, 'newest first'),
  } as const;
  const outcome = new RepairOutcome();
  const began = performance.now();
  let skipped = 0;
  for (let left: Span = { start, end }; left.start < left.end;) {
    const sliceBegan = performance.now();
    const next = await sweep(target, left, options).next();
    if (next.done) break;
    const { slice } = next.value;
    outcome.include(next.value.outcome);
    left = next.value.left;

    const elapsed = performance.now() - began;
    if (elapsed < allowedMs / 4) continue;
    const slicesLeft = Math.max(0, (allowedMs - elapsed) / (performance.now() - sliceBegan));
    const rest = left.end - left.start;
    const stride = slicesLeft < 1 ? Infinity : rest / Math.floor(slicesLeft);
    const skip = Math.min(rest, Math.max(0, stride - (slice.end - slice.start)));
    skipped += alignDown(skip, every);
    left = { ...left, end: left.end - alignDown(skip, every) };
  }
  return { outcome, share: skipped === 0 ? 1 : 1 - skipped / (end - start) };
}
