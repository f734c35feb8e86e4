import { power } from '../../series/arithmetic.js';
import { newSeries } from '../../series/derive.js';
import { percentileReducer } from '../../series/percentile.js';
import type { Reducer } from '../../series/reducers.js';
import { generalText } from '../../text/python-numbers.js';
import { defineFunction, p, type FunctionDefinition } from '../api/define-function.js';
import { combinesBy, passesAll } from '../api/needs.js';
import { type AggregationArgument, aggregationNamed } from '../api/params.js';
import { aggregateSeries } from '../common/aggregate-series.js';
import { align, pathExpressionsOf } from '../common/align.js';
import { longestLength, reduceRows } from '../common/columns.js';
import { constantSeries } from '../common/constant.js';

function combiner(by: string, doc: string, aliases?: readonly string[]): FunctionDefinition {
  const aggregation = aggregationNamed(by);
  return defineFunction({
    name: `${by}Series`,
    aliases,
    group: 'Combine',
    doc,
    examples: [`${by}Series(servers.web*.cpu.user)`],
    params: { seriesLists: p.many(p.seriesList()) },
    ...combinesBy(() => aggregation.name),
    async run({ seriesLists }, context) {
      const list = seriesLists.flat();
      const isLoneFactor = by === 'multiply' && seriesLists.length === 1 && list.length === 1;
      return list.length === 0 || isLoneFactor ? list : [await aggregateSeries(list, aggregation, context)];
    },
  });
}

const powerOfAll: Reducer = (row, from, to) => {
  let result = row[from]!;
  for (let i = from + 1; i < to; i++) result = power(result, row[i]!);
  return result;
};

export const aggregates = [
  combiner('sum', 'Adds all series up at each point. Gaps are skipped, unless every series has one.', ['sum']),
  combiner('average', 'The mean of all series at each point, skipping gaps.', ['avg']),
  combiner('min', 'The least value among the series at each point.', ['min']),
  combiner('max', 'The greatest value among the series at each point.', ['max']),
  combiner('diff', 'At each point, the first value that is present minus all the others.', ['diff']),
  combiner('stddev', 'The population standard deviation across the series at each point.', ['stddev']),
  combiner('rangeOf', 'The greatest value minus the least at each point.'),
  combiner('multiply', 'The product of all series at each point. A gap in any of them gives a gap.', ['multiply']),

  defineFunction({
    name: 'aggregate',
    group: 'Combine',
    doc: 'Combines all series into one with ``func``. A point is a gap unless at least the share ``xFilesFactor`` of the series has a value there.',
    examples: ['aggregate(servers.web*.cpu.user, "median")'],
    params: { seriesList: p.seriesList(), func: p.aggregation(), xFilesFactor: p.optional(p.float()) },
    ...combinesBy(({ func }: { readonly func: AggregationArgument }) => func.name),
    run: async ({ seriesList, func, xFilesFactor }, context) =>
      seriesList.length === 0 ? [] : [await aggregateSeries(seriesList, func, context, xFilesFactor)],
  }),

  defineFunction({
    name: 'countSeries',
    aliases: ['count'],
    group: 'Combine',
    byStep: true,
    doc: 'A flat line at the number of series, whether or not they have values.',
    examples: ['countSeries(servers.*.cpu.user)'],
    params: { seriesLists: p.rest(p.seriesList()) },
    async run({ seriesLists }, context) {
      if (seriesLists.length === 0) {
        return [constantSeries('0', 0, context).with({ pathExpression: 'countSeries()', wholeNumbers: true })];
      }
      const list = seriesLists.flat();
      if (list.length === 0) return [];
      const { grid, columns } = await align(list, context);
      const name = `countSeries(${pathExpressionsOf(list).join(',')})`;
      const values = context.allocate(longestLength(columns)).fill(list.length);
      return [newSeries({ name, ...grid, values, xFilesFactor: context.xFilesFactor, wholeNumbers: true })];
    },
  }),

  defineFunction({
    name: 'percentileOfSeries',
    group: 'Combine',
    byStep: true,
    doc: 'The ``n``-th percentile across the series at each point. It is one of their values, unless ``interpolate`` is true.',
    examples: ['percentileOfSeries(servers.*.cpu.user, 95)'],
    params: { seriesList: p.seriesList(), n: p.percent(), interpolate: p.withDefault(p.boolean(), false) },
    async run({ seriesList, n, interpolate }, context) {
      if (!seriesList[0]) return [];
      const { grid, columns } = await align(seriesList, context);
      const name = `percentileOfSeries(${seriesList[0].pathExpression},${generalText(n)})`;
      const values = await reduceRows(columns, percentileReducer(n, interpolate), context);
      return [newSeries({ name, ...grid, values, xFilesFactor: context.xFilesFactor })];
    },
  }),

  defineFunction({
    name: 'powSeries',
    group: 'Combine',
    byStep: true,
    doc: 'Raises the first series to the power of the second at each point, the result to the power of the third, and so on.',
    examples: ['powSeries(servers.web01.cpu.user, lab.ratio)'],
    params: { seriesList: p.many(p.seriesList()) },
    async run({ seriesList }, context) {
      const list = seriesList.flat();
      if (list.length === 0) return [];
      const { grid, columns } = await align(list, context);
      const name = `powSeries(${list.map((series) => series.name).join(',')})`;
      const values = await reduceRows(columns, powerOfAll, context);
      return [newSeries({ name, ...grid, values, xFilesFactor: context.xFilesFactor })];
    },
  }),

  defineFunction({
    name: 'group',
    group: 'Combine',
    doc: 'Puts several series lists into one, for a function that takes only one.',
    examples: ['group(servers.web01.cpu.user, servers.db01.cpu.*)'],
    params: { seriesLists: p.rest(p.seriesList()) },
    passes: passesAll,
    run: ({ seriesLists }) => seriesLists.flat(),
  }),
];
