import { compareCodePoints } from '../../paths/code-points.js';
import type { ReducerName } from '../../series/reducers.js';
import type { Series } from '../../series/series.js';
import type { FunctionContext, SeriesList } from '../api/context.js';
import { defineFunction, p, type FunctionDefinition } from '../api/define-function.js';
import { judgesBy, passesAll } from '../api/needs.js';
import { type AggregationArgument, aggregationNamed } from '../api/params.js';
import { keepWhere, type Order, rankBy } from '../common/lists.js';

function rank(list: SeriesList, reducer: ReducerName, order: Order, context: FunctionContext): Promise<Series[]> {
  return rankBy(list, (series) => context.summary(series, reducer), order, context);
}

const judgesByFunc = judgesBy(({ func }: { readonly func: AggregationArgument }) => [func.name]);

/** `/functions` lists `n` as required, but graphite-api and graphite-web's `highest` take 1 without it. */
const howMany = { ...p.integer(), fallback: { value: 1 } };

function topN(order: Order): FunctionDefinition {
  return defineFunction({
    name: order,
    group: 'Filter Series',
    doc: `The \`\`n\`\` series whose \`\`func\`\` is ${order}, in that order.`,
    examples: [`${order}(servers.*.cpu.user, 2, "max")`],
    params: { seriesList: p.seriesList(), n: howMany, func: p.withDefault(p.aggregation(), 'average') },
    mayDropSeries: false,
    names: 'wrapped',
    ...judgesByFunc,
    run: async ({ seriesList, n, func }, context) => (await rank(seriesList, func.name, order, context)).slice(0, n),
  });
}

function topNBy(order: Order, by: string, noun: string, extension = false): FunctionDefinition {
  const reducer = aggregationNamed(by.toLowerCase()).name;
  return defineFunction({
    name: order + by,
    group: 'Filter Series',
    doc: `The \`\`n\`\` series whose ${noun} is ${order}, in that order.`,
    examples: [`${order}${by}(servers.*.cpu.user, 2)`],
    params: { seriesList: p.seriesList(), n: howMany },
    extension,
    mayDropSeries: false,
    names: 'wrapped',
    ...judgesBy(() => [reducer]),
    run: async ({ seriesList, n }, context) => (await rank(seriesList, reducer, order, context)).slice(0, n),
  });
}

function descendingBy(by: string, noun: string, reducer: ReducerName): FunctionDefinition {
  return defineFunction({
    name: `sortBy${by}`,
    group: 'Sorting',
    doc: `Sorts series by their ${noun}, highest first.`,
    examples: [`sortBy${by}(servers.*.cpu.user)`],
    params: { seriesList: p.seriesList() },
    names: 'wrapped',
    ...judgesBy(() => [reducer]),
    run: ({ seriesList }, context) => rank(seriesList, reducer, 'highest', context),
  });
}

const padNumbers = (name: string): string =>
  name.replace(/\d+/g, (digits) => digits.replace(/^0+/, '').padStart(10, '0'));

export const ranking = [
  topN('highest'),
  topN('lowest'),
  topNBy('highest', 'Average', 'mean'),
  topNBy('lowest', 'Average', 'mean'),
  topNBy('highest', 'Current', 'last value'),
  topNBy('lowest', 'Current', 'last value'),
  topNBy('highest', 'Max', 'greatest value'),
  topNBy('lowest', 'Max', 'greatest value', true),
  topNBy('highest', 'Min', 'least value', true),
  topNBy('lowest', 'Min', 'least value', true),
  descendingBy('Total', 'sum', 'sum'),
  descendingBy('Maxima', 'greatest value', 'max'),

  defineFunction({
    name: 'mostDeviant',
    group: 'Filter Series',
    doc: 'The ``n`` series with the greatest variance, in that order. A series with no values is left out.',
    examples: ['mostDeviant(servers.*.cpu.user, 2)'],
    params: { seriesList: p.seriesList(), n: p.integer() },
    ...judgesBy(() => ['stddev']),
    async run({ seriesList, n }, context) {
      const filled = await keepWhere(seriesList, (series) => context.summary(series, 'stddev') >= 0, context);
      return (await rank(filled, 'stddev', 'highest', context)).slice(0, n);
    },
  }),

  defineFunction({
    name: 'sortBy',
    group: 'Sorting',
    doc: 'Sorts series by ``func`` of their values, lowest first unless ``reverse`` is true.',
    examples: ['sortBy(servers.*.cpu.user, "last", true)'],
    params: {
      seriesList: p.seriesList(),
      func: p.withDefault(p.aggregation(), 'average'),
      reverse: p.withDefault(p.boolean(), false),
    },
    ...judgesByFunc,
    run: ({ seriesList, func, reverse }, context) =>
      rank(seriesList, func.name, reverse ? 'highest' : 'lowest', context),
  }),

  defineFunction({
    name: 'sortByMinima',
    group: 'Sorting',
    doc: 'Sorts series by their least value, lowest first. A series with no value above zero is left out.',
    examples: ['sortByMinima(servers.*.cpu.user)'],
    params: { seriesList: p.seriesList() },
    mayDropSeries: true,
    ...judgesBy(() => ['min', 'max']),
    run: async ({ seriesList }, context) =>
      rank(
        await keepWhere(seriesList, (series) => context.summary(series, 'max') > 0, context),
        'min',
        'lowest',
        context,
      ),
  }),

  defineFunction({
    name: 'sortByName',
    group: 'Sorting',
    doc: 'Sorts series by name. With ``natural``, numbers count as numbers, so that ``node2`` comes before ``node10``.',
    examples: ['sortByName(cluster.*.queue, true)'],
    params: {
      seriesList: p.seriesList(),
      natural: p.withDefault(p.boolean(), false),
      reverse: p.withDefault(p.boolean(), false),
    },
    passes: passesAll,
    async run({ seriesList, natural, reverse }, context) {
      const keyed = await context.map(seriesList, (series) => ({
        series,
        key: natural ? padNumbers(series.name) : series.name,
      }));
      return keyed.sort((a, b) => (reverse ? -1 : 1) * compareCodePoints(a.key, b.key)).map(({ series }) => series);
    },
  }),
];
