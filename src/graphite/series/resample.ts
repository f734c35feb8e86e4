import type { Seconds } from '../../base/time.js';
import { foldHeld, foldPoints, reduceBuckets } from './fold-points.js';
import { alignUp, type Span, type TimeRange } from './grid.js';
import { countsPoints, gridOf, type Need, thinningOf } from './need.js';
import { countedPoints, GridPoints } from './points.js';
import { REDUCERS } from './reducers.js';
import type { Series } from './series.js';
import { applyTransforms, withRounding } from './transform.js';

export interface Resampling {
  readonly range: TimeRange;
  /** The render's. */
  readonly step: Seconds;
  /** Of the stored points. It is less than the series' step where a rollup's rows stand in for them. */
  readonly interval: Seconds;
}

/** The span that the stored points behind a series cover. */
export function storedSpan({ start, end, sampling }: Series): Span {
  return { start: start + (sampling?.lead ?? 0), end: end - (sampling?.trail ?? 0) };
}

/** Whether each value stands for several stored points. */
export function isAggregated({ step, sampling }: Series): boolean {
  return sampling !== undefined && step > sampling.interval;
}

/** Meets a need from a series that has been computed point by point, as a store does from stored points. */
export function resample(series: Series, need: Need, { range, step: drawnStep, interval }: Resampling): Series {
  const { start, step } = series;
  const isDrawn = need.kind === 'buckets' && (need.layout.kind === 'drawn' || need.layout.kind === 'running');
  const keepsGrid = need.kind === 'points' || (isDrawn && step >= drawnStep && interval === step);
  // A combination of different steps can have a value at its very end, which Graphite's statistics count.
  const takesAll = keepsGrid || need.layout.kind === 'whole';
  const length = Math.min(series.values.length, takesAll ? Infinity : Math.ceil((series.end - start) / step));
  const slots = { start, step, values: series.values.subarray(0, length) };
  const counts =
    series.sampling?.slotCounts?.step === step && countsPoints(need) ? series.sampling.slotCounts : undefined;
  const own = counts ? countedPoints(slots, counts) : new GridPoints(slots, interval);
  const transforms = step >= drawnStep ? withRounding(need.transforms, !keepsGrid) : need.transforms;
  const points = transforms.length > 0 ? applyTransforms(own, transforms) : own;
  const aggregation = thinningOf(need) ?? 'mean';
  const span = { start, end: start + length * step };
  const wholeNumbers = series.wholeNumbers && points === own;
  if (need.kind === 'points' || keepsGrid) {
    const sampling = { interval, aggregation, lead: 0, trail: 0, slotCounts: series.sampling?.slotCounts };
    const isAsItWas = points === own && !(counts && need.kind === 'buckets');
    const values = () => (counts ? foldHeld(points, { start, step, length }, aggregation) : points.values);
    return series.with({ ...(!isAsItWas && { values: values() }), wholeNumbers, sampling });
  }
  const grid = gridOf(need.layout, { range, span, slot: step }, alignUp(drawnStep, step));
  return series.with({
    start: grid.start,
    end: grid.end,
    step: grid.step,
    values:
      need.kind === 'buckets'
        ? foldPoints(points, grid, aggregation)
        : reduceBuckets(points, grid, REDUCERS[need.reducer]),
    wholeNumbers: wholeNumbers && (aggregation !== 'mean' || grid.step === step),
    hasDetectedStep: series.hasDetectedStep,
    sampling: { interval, aggregation, lead: span.start - grid.start, trail: grid.end - span.end },
  });
}
