import type { Seconds } from '../../../base/time.js';
import type { Sampling } from '../../series/need.js';
import type { ReducerName } from '../../series/reducers.js';
import { isAggregated, storedSpan } from '../../series/resample.js';
import type { Series } from '../../series/series.js';
import type { FunctionContext, SeriesList } from '../api/context.js';
import type { Aligned } from './align.js';

/** Columns to combine, and how the result comes from stored points. */
export interface SampledColumns {
  readonly columns: Aligned['columns'];
  readonly sampling: Sampling | undefined;
}

/**
 * Combining buckets gives what combining their points would only under conditions, which the counts reveal. A mean or a
 * difference needs every series to be whole or absent in a bucket. A count needs one that is whole, or only one at all.
 */
export async function combineSamplings(
  list: SeriesList,
  { grid, columns }: Aligned,
  reducer: ReducerName,
  xFilesFactor: number,
  context: FunctionContext,
): Promise<SampledColumns> {
  const samplings = list.flatMap(({ sampling }) => sampling ?? []);
  const [model] = samplings;
  if (!model) return { columns, sampling: undefined };
  const spans = list.map(storedSpan);
  const stored = {
    start: spans.reduce((least, { start }) => Math.min(least, start), Infinity),
    end: spans.reduce((most, { end }) => Math.max(most, end), -Infinity),
  };
  const interval = samplings.reduce((most, sampling) => Math.max(most, sampling.interval), 0);
  const sampling: Sampling = {
    interval,
    aggregation: model.aggregation,
    lead: Math.max(0, stored.start - grid.start),
    trail: Math.max(0, grid.end - stored.end),
    lacksFirstPoint: samplings.some(({ lacksFirstPoint }) => lacksFirstPoint),
    intervalChanges: samplings.some(({ intervalChanges }) => intervalChanges),
  };
  if (!list.some(isAggregated)) return { columns, sampling };

  const inexact = { columns, sampling: { ...sampling, isInexact: true } };
  const { need } = context;
  const hasOneInterval = samplings.every((own) => own.interval === interval);
  if (samplings.length < list.length || xFilesFactor > 0 || (need?.oneInterval && !hasOneInterval)) return inexact;
  if (!need?.counted && model.aggregation !== 'count') return { columns, sampling };
  if (list.some(({ start, step }) => start !== grid.start || step !== grid.step)) return inexact;

  // In seconds, so that series with different intervals compare.
  const coverages = await context.map(list, (series) => coverageOf(series, context.now));
  const length = columns.reduce((most, column) => Math.max(most, column.length), 0);
  const longest = new Float64Array(length);
  const present = new Uint32Array(length);
  const whole = new Uint32Array(length);
  await context.map(coverages, ({ seconds, isWhole }) => {
    seconds.forEach((covered, i) => {
      if (!(covered > 0)) return;
      longest[i] = Math.max(longest[i]!, covered);
      present[i]!++;
      whole[i]! += isWhole[i]!;
    });
  });
  const needsAllWhole = (reducer === 'average' || reducer === 'diff') && model.aggregation !== 'count';
  if (present.some((count, i) => count > 1 && whole[i]! < (needsAllWhole ? count : 1))) return inexact;

  const counts = longest.map((covered) => covered / interval);
  if (reducer !== 'sum' || model.aggregation !== 'mean') return { columns, sampling: { ...sampling, counts } };
  // A series that has points for half of a bucket adds half of its mean to the mean of the sum.
  const weighted = await context.map(columns, (column, c) =>
    column.map((mean, i) => mean * (coverages[c]!.seconds[i]! / longest[i]!)),
  );
  return { columns: weighted, sampling: { ...sampling, counts } };
}

function coverageOf(series: Series, now: Seconds) {
  const { interval, counts = new Float64Array(), lacksFirstPoint } = series.sampling!;
  const stored = storedSpan(series);
  const first = stored.start + (lacksFirstPoint ? interval : 0);
  // The newest points may still be on their way.
  const last = Math.min(stored.end, now - interval);
  const seconds = counts.map((count) => count * interval);
  const isWhole = Uint8Array.from(seconds, (covered, i) => {
    const start = series.start + i * series.step;
    return Number(covered >= Math.min(last, start + series.step) - Math.max(first, start));
  });
  return { seconds, isWhole };
}
