import type { Sampling, SlotCounts } from '../../series/need.js';
import type { ReducerName } from '../../series/reducers.js';
import { storedSpan } from '../../series/resample.js';
import { Series } from '../../series/series.js';
import type { Tags } from '../../tags/tagged-name.js';
import type { FunctionContext, SeriesList } from '../api/context.js';
import type { AggregationArgument } from '../api/params.js';
import { align, type CommonGrid, pathExpressionsOf } from './align.js';
import { aggregateColumns } from './columns.js';
import { combinedCounts } from './combined-counts.js';

/** Whether the aggregation of whole numbers, or of any, is one that Python holds as an integer. */
export function yieldsIntegers(name: ReducerName, inputIsWhole: boolean): boolean {
  return name === 'count' || (inputIsWhole && ['sum', 'min', 'max', 'last', 'diff'].includes(name));
}

export function sharedTags(list: SeriesList): Tags {
  const isShared = ([tag, value]: [string, string]): boolean => list.every((series) => series.tags[tag] === value);
  return Object.fromEntries(Object.entries(list[0]!.tags).filter(isShared));
}

/** A combination covers the stored points of all its series, at the longest of their intervals. */
function combinedSampling(list: SeriesList, grid: CommonGrid): Sampling | undefined {
  if (!list.every(({ sampling }) => sampling)) return undefined;
  let [start, end, interval] = [Infinity, -Infinity, 0];
  for (const series of list) {
    const stored = storedSpan(series);
    [start, end] = [Math.min(start, stored.start), Math.max(end, stored.end)];
    interval = Math.max(interval, series.sampling!.interval);
  }
  const { aggregation } = list[0]!.sampling!;
  return {
    interval,
    aggregation,
    lead: Math.max(0, start - grid.start),
    trail: Math.max(0, grid.end - end),
    slotCounts: sharedCounts(list, grid),
  };
}

/** A combination has a point in each slot in which any of its series has one. */
function sharedCounts(list: SeriesList, { start, step }: CommonGrid): SlotCounts | undefined {
  const all = list.map(({ sampling }) => sampling!.slotCounts);
  if (!all.every((counts) => counts?.start === start && counts.step === step)) return undefined;
  const values = all[0]!.values.slice();
  for (const counts of all) {
    counts!.values.forEach((count, i) => {
      if (count > values[i]! || Number.isNaN(values[i])) values[i] = count;
    });
  }
  return { start, step, values };
}

/** One series from a list that is not empty. It keeps the tags that all of them share. */
export async function aggregateSeries(
  list: SeriesList,
  aggregation: AggregationArgument,
  context: FunctionContext,
  xFilesFactor = context.xFilesFactor,
): Promise<Series> {
  const { grid, columns } = await align(list, context);
  const aggregatedBy = aggregation.text.replace(/Series$/, '');
  const name = `${aggregatedBy}Series(${pathExpressionsOf(list).join(',')})`;
  const { need } = context;
  const isCounted = need?.kind === 'buckets' && need.aggregation === 'count' && list.every(({ sampling }) => sampling);
  const values = await (isCounted
    ? combinedCounts(list, aggregation.name, context)
    : aggregateColumns(columns, aggregation.name, xFilesFactor, context));
  const wholeNumbers = yieldsIntegers(
    aggregation.name,
    list.every((series) => series.wholeNumbers),
  );
  return new Series({
    name,
    ...grid,
    sampling: combinedSampling(list, grid),
    values,
    xFilesFactor,
    wholeNumbers,
    tags: { name, ...sharedTags(list), aggregatedBy },
  });
}
