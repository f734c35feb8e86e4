import type { Seconds } from '../../base/time.js';
import { BucketFolder } from './bucket-folder.js';
import { counterChanges } from './counter.js';
import { mapValues } from './derive.js';
import { alignUp, gridFor, type Span, type TimeRange } from './grid.js';
import { gridForNeed, type Need } from './need.js';
import type { Series } from './series.js';

export interface Resampling {
  readonly range: TimeRange;
  /** The render's. */
  readonly step: Seconds;
  /** Of the stored points. Where it is less than the series' step, the values are means, and the result an estimate. */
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

/** Meets a need from a series that has been computed point by point, as the store does from stored points. */
export function resample(series: Series, need: Need, { range, step: renderStep, interval }: Resampling): Series {
  const { start, step } = series;
  const length = Math.min(series.values.length, Math.ceil((series.end - start) / step));
  const slots = interval < step ? gridFor(range, Math.ceil(interval)) : series;
  const stored = { start: Math.max(start, slots.start), end: Math.min(start + length * step, slots.end) };
  const grid = need.everyPoint
    ? { start, step, length, end: start + length * step }
    : gridForNeed(need, range, stored, Math.ceil(interval), need.step ?? alignUp(renderStep, step));

  const aggregation = need.aggregation ?? 'mean';
  const values = need.rate ? ratesOf(series, need.rate, interval) : series.values;
  const folder = new BucketFolder(grid, aggregation);
  for (let i = 0, time = start; i < length; i++, time += step) {
    const points = (Math.min(stored.end, time + step) - Math.max(stored.start, time)) / interval;
    if (points > 0) folder.add(time, aggregation === 'sum' ? values[i]! * points : values[i]!, points);
  }
  const isRate = need.rate !== undefined;
  return series.with({
    start: grid.start,
    end: grid.end,
    step: grid.step,
    values: folder.values,
    wholeNumbers: series.wholeNumbers && aggregation !== 'mean' && !isRate,
    hasDetectedStep: true,
    sampling: {
      interval,
      aggregation,
      lead: stored.start - grid.start,
      trail: grid.end - stored.end,
      counts: folder.counts,
      isRate,
      lacksFirstPoint: isRate || series.sampling?.lacksFirstPoint,
      intervalChanges: series.sampling?.intervalChanges,
    },
  });
}

function ratesOf({ values, step }: Series, rate: NonNullable<Need['rate']>, interval: Seconds): Float64Array {
  const divisor = rate.name === 'perSecond' ? step : step / interval;
  return mapValues(counterChanges(values, rate), (change) => change / divisor);
}
