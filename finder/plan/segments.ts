import type { Seconds } from '../../src/base/time.js';
import { greatestCommonDivisor, modulo } from '../../src/graphite/series/arithmetic.js';
import { alignDown, alignUp, type Grid, type Span } from '../../src/graphite/series/grid.js';
import type { Buckets } from './read-plan.js';

// How a need's range is cut into runs of equal buckets, so that most of them can come from the cache and from rollups.

/** Finer buckets than this cost InfluxDB more than the scan behind them. */
const LEAST_READ_STEP: Seconds = 600;
const MOST_HEAD_POINTS = 200;

/**
 * Long buckets are read as shorter ones and folded here. Those settle sooner, so a refresh reads little raw data, and
 * requests for other intervals find them in the cache.
 */
export function readStepFor(
  grid: Grid,
  renderStep: Seconds,
  rollupSteps: readonly Seconds[],
  isLoneMean: boolean,
): Seconds {
  const aim = Math.max(renderStep, LEAST_READ_STEP);
  if (grid.length === 1) return alignUp(aim, rollupSteps.findLast((every) => every <= aim) ?? 1);
  // Folding means takes the counts too, which doubles the cost.
  if (grid.step <= (isLoneMean ? 4 * aim : aim)) return grid.step;
  const offset = modulo(grid.start, grid.step);
  const onEpoch = greatestCommonDivisor(grid.step, offset);
  const ofRollups = rollupSteps.findLast((every) => onEpoch % every === 0) ?? 1;
  const candidates = [onEpoch, grid.step].map((whole) => greatestCommonDivisor(whole, alignUp(aim, ofRollups)));
  return candidates.find((step) => step * 12 >= aim) ?? grid.step;
}

/** Whole buckets from `anchor` on, and a shorter one for each end of the span that cuts into a bucket. */
export function cutAtEdges({ start, end }: Span, anchor: Seconds, step: Seconds, rollupStep?: Seconds): Buckets[] {
  const wholeStart = Math.min(end, anchor + alignUp(start - anchor, step));
  const wholeEnd = Math.max(wholeStart, anchor + alignDown(end - anchor, step));
  // A rollup can serve most of a long edge.
  const isLong = (from: Seconds, to: Seconds): boolean => rollupStep !== undefined && to - from > 2 * rollupStep;
  const headCut = isLong(start, wholeStart) ? alignUp(start, rollupStep!) : start;
  const tailCut = isLong(wholeEnd, end) ? alignDown(end, rollupStep!) : end;
  const one = (from: Seconds, to: Seconds): Buckets => ({ start: from, end: to, step: to - from });
  const whole = { start: wholeStart, end: wholeEnd, step };
  const all = [one(start, headCut), one(headCut, wholeStart), whole, one(wholeEnd, tailCut), one(tailCut, end)];
  return all.filter((buckets) => buckets.start < buckets.end);
}

/**
 * A sliding range cuts into its first bucket at another point with each refresh. Read as a bucket for each point,
 * that part can be cached, and the later refreshes need no statement for it.
 */
export function withHeadByPoint(buckets: readonly Buckets[], interval: Seconds, readStep: Seconds): readonly Buckets[] {
  const [head, ...rest] = buckets;
  if (!head || rest.length === 0 || head.step >= readStep || head.step !== head.end - head.start) return buckets;
  const fits = head.start % interval === 0 && head.end % interval === 0 && head.step / interval <= MOST_HEAD_POINTS;
  return fits ? [{ ...head, step: interval }, ...rest] : buckets;
}

/** Buckets of whole rollup rows that cover a span. A row that one of its ends cuts into is a bucket by itself. */
export function rollupBuckets({ start, end }: Span, anchor: Seconds, readStep: Seconds, every: Seconds): Buckets[] {
  if (start >= end) return [];
  const outer = { start: alignDown(start, every), end: alignUp(end, every) };
  const inner = { start: alignUp(start, every), end: alignDown(end, every) };
  const isOnRows = readStep % every === 0 && anchor % every === 0;
  if (!isOnRows || inner.start >= inner.end) return [{ ...outer, step: every }];
  const head = { start: outer.start, end: inner.start, step: every };
  const tail = { start: inner.end, end: outer.end, step: every };
  return [head, ...cutAtEdges(inner, anchor, readStep), tail].filter((buckets) => buckets.start < buckets.end);
}

/** Whether each of the buckets lies inside the span, and inside one bucket of the grid. */
export function fitsInto({ start, end, step }: Buckets, grid: Grid, span: Span): boolean {
  if (start < span.start || end > span.end) return false;
  const offset = modulo(start - grid.start, grid.step);
  return end - start === step ? offset + step <= grid.step : grid.step % step === 0 && offset % step === 0;
}

/** Whether some bucket of the grid takes these buckets together with others. */
export function sharesBuckets({ start, end, step }: Buckets, grid: Grid, span: Span): boolean {
  const isCut = (time: Seconds): boolean => modulo(time - grid.start, grid.step) !== 0;
  const isOne = end - start === step;
  return (isCut(start) && start > span.start) || (isCut(end) && end < span.end) || (!isOne && step < grid.step);
}
