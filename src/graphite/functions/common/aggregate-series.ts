import type { ReducerName } from '../../series/reducers.js';
import { Series } from '../../series/series.js';
import type { Tags } from '../../tags/tagged-name.js';
import type { FunctionContext, SeriesList } from '../api/context.js';
import type { Aggregation } from '../api/params.js';
import { align, pathExpressionsOf } from './align.js';
import { aggregateColumns } from './columns.js';
import { combineSamplings } from './combine-samplings.js';

/** Whether the aggregation of whole numbers, or of any, is one that Python holds as an integer. */
export function yieldsIntegers(name: ReducerName, inputIsWhole: boolean): boolean {
  return name === 'count' || (inputIsWhole && ['sum', 'min', 'max', 'last', 'diff'].includes(name));
}

export function sharedTags(list: SeriesList): Tags {
  const isShared = ([tag, value]: [string, string]): boolean => list.every((series) => series.tags[tag] === value);
  return Object.fromEntries(Object.entries(list[0]!.tags).filter(isShared));
}

/** One series from a list that is not empty. It keeps the tags that all of them share. */
export async function aggregateSeries(
  list: SeriesList,
  aggregation: Aggregation,
  context: FunctionContext,
  xFilesFactor = context.xFilesFactor,
): Promise<Series> {
  const aligned = await align(list, context);
  const { columns, sampling } = await combineSamplings(list, aligned, aggregation.name, xFilesFactor, context);
  const aggregatedBy = aggregation.text.replace(/Series$/, '');
  const name = `${aggregatedBy}Series(${pathExpressionsOf(list).join(',')})`;
  const values = await aggregateColumns(columns, aggregation.name, xFilesFactor, context);
  const wholeNumbers = yieldsIntegers(
    aggregation.name,
    list.every((series) => series.wholeNumbers),
  );
  return new Series({
    name,
    ...aligned.grid,
    sampling,
    values,
    xFilesFactor,
    wholeNumbers,
    tags: { name, ...sharedTags(list), aggregatedBy },
  });
}
