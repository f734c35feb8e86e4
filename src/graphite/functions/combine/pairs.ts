import { badRequest } from '../../../base/failure.js';
import type { Series } from '../../series/series.js';
import type { FunctionContext, SeriesList } from '../api/context.js';
import { defineFunction, p, type FunctionDefinition } from '../api/define-function.js';
import { combinesBy } from '../api/needs.js';
import { aggregationNamed, type AggregationArgument } from '../api/params.js';
import { aggregateSeries } from '../common/aggregate-series.js';

export function pairUp(first: SeriesList, second: SeriesList): (readonly [Series, Series])[] {
  if (first.length !== second.length) {
    throw badRequest(`both lists must have the same number of series, not ${first.length} and ${second.length}`);
  }
  return first.map((series, i) => [series, second[i]!]);
}

const twoLists = { seriesListFirstPos: p.seriesList(), seriesListSecondPos: p.seriesList() };

async function aggregatePairs(
  lists: Record<keyof typeof twoLists, SeriesList>,
  aggregation: AggregationArgument,
  context: FunctionContext,
  xFilesFactor?: number,
): Promise<Series[]> {
  const results: Series[] = [];
  for (const pair of pairUp(lists.seriesListFirstPos, lists.seriesListSecondPos)) {
    const series = await aggregateSeries(pair, aggregation, context, xFilesFactor);
    results.push(series.with({ name: `${series.tags.aggregatedBy!}Series(${pair[0].name},${pair[1].name})` }));
  }
  return results;
}

function pairwise(by: string, doc: string): FunctionDefinition {
  return defineFunction({
    name: `${by}SeriesLists`,
    group: 'Combine',
    doc,
    examples: [`${by}SeriesLists(servers.web*.cpu.user, servers.web*.cpu.system)`],
    params: twoLists,
    ...combinesBy(() => aggregationNamed(by).name),
    run: (lists, context) => aggregatePairs(lists, aggregationNamed(by), context),
  });
}

export const pairs = [
  pairwise('sum', 'Adds the series at the same place in two lists of equal length.'),
  pairwise('diff', 'Subtracts from each series of the first list the series at the same place in the second.'),
  pairwise('multiply', 'Multiplies the series at the same place in two lists of equal length.'),
  defineFunction({
    name: 'aggregateSeriesLists',
    group: 'Combine',
    doc: 'Combines with ``func`` the series at the same place in two lists of equal length.',
    examples: ['aggregateSeriesLists(servers.web*.cpu.user, servers.web*.cpu.idle, "max")'],
    params: { ...twoLists, func: p.aggregation(), xFilesFactor: p.optional(p.float()) },
    ...combinesBy(({ func }: { readonly func: AggregationArgument }) => func.name),
    run: (args, context) => aggregatePairs(args, args.func, context, args.xFilesFactor),
  }),
];
