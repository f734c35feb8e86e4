import { modulo } from './arithmetic.js';
import { count, meetsXFilesFactor, reducerNamed, REDUCERS } from './reducers.js';
import type { Series } from './series.js';

/** Merges every `valuesPerPoint` values by the series' own function and xFilesFactor. Start and end stay. */
export function consolidate(series: Series, valuesPerPoint: number): Series {
  if (valuesPerPoint <= 1) return series;
  const { values, xFilesFactor } = series;
  const name = reducerNamed(series.consolidationFunc) ?? 'average';
  const reduce = REDUCERS[name];
  const mustCount = xFilesFactor > 0 || name === 'avg_zero' || name === 'count';
  const merged = new Float64Array(Math.ceil(values.length / valuesPerPoint));
  for (let i = 0, from = 0; i < merged.length; i++, from += valuesPerPoint) {
    const to = Math.min(from + valuesPerPoint, values.length);
    const tooFew = mustCount && !meetsXFilesFactor(count(values, from, to), valuesPerPoint, xFilesFactor);
    merged[i] = tooFew ? NaN : reduce(values, from, to);
  }
  return series.with({ values: merged, step: series.step * valuesPerPoint });
}

/** graphite-web's `maxDataPoints` for JSON, one series at a time, so that callers can yield in between. */
export function dataPointLimiter(seriesList: readonly Series[], maxDataPoints: number): (series: Series) => Series {
  const start = seriesList.reduce((least, series) => Math.min(least, series.start), Infinity);
  const end = seriesList.reduce((most, series) => Math.max(most, series.end), -Infinity);
  return (series) => {
    if (maxDataPoints === 1) return consolidate(series, series.values.length);
    // Its few values are at the starts of their periods. Merged with the gaps between, they would move into other periods.
    if (series.tags.summarizeCalendar !== undefined) return series;
    const points = (end - start) / series.step;
    if (points <= maxDataPoints) return series;
    const valuesPerPoint = Math.ceil(points / maxDataPoints);
    const step = valuesPerPoint * series.step;
    // Starting on a multiple of the new step keeps the buckets the same from one refresh to the next.
    const offset = step + modulo(series.start, series.step) - modulo(series.start, step);
    const dropped = Math.max(0, Math.trunc(offset / series.step) - 1);
    const aligned = series.with({ start: series.start + offset, values: series.values.subarray(dropped) });
    return consolidate(aligned, valuesPerPoint);
  };
}
