import { percentileReducer } from '../../series/percentile.js';
import { count, meetsXFilesFactor, reduceAll } from '../../series/reducers.js';
import type { Series } from '../../series/series.js';
import type { FunctionContext, SeriesList } from '../api/context.js';
import { defineFunction, p, type FunctionDefinition } from '../api/define-function.js';
import { judgesBy, passesAll } from '../api/needs.js';
import { aggregationNamed, type AggregationArgument } from '../api/params.js';
import { reduceRows } from '../common/columns.js';
import { hasValues, summariesForHasValues, keepWhere } from '../common/lists.js';

/** A series with no values counts as lower than any threshold. */
const COMPARISONS = {
  '!=': (value, threshold) => value !== threshold,
  '<': (value, threshold) => !(value >= threshold),
  '<=': (value, threshold) => !(value > threshold),
  '=': (value, threshold) => value === threshold,
  '>': (value, threshold) => value > threshold,
  '>=': (value, threshold) => value >= threshold,
} as const satisfies Record<string, (value: number, threshold: number) => boolean>;

type Operator = keyof typeof COMPARISONS;

function keepComparing(
  list: SeriesList,
  { name }: AggregationArgument,
  operator: Operator,
  threshold: number,
  context: FunctionContext,
): Promise<Series[]> {
  return keepWhere(list, (series) => COMPARISONS[operator](context.summary(series, name), threshold), context);
}

function aboveAndBelow(prefix: string, by: string, noun: string): FunctionDefinition[] {
  const sides = [
    ['Above', '>', 'is above ``n``'],
    ['Below', '<=', 'is at most ``n``, and those with no values'],
  ] as const;
  return sides.map(([side, operator, condition]) =>
    defineFunction({
      name: prefix + side,
      group: 'Filter Series',
      doc: `Keeps the series whose ${noun} ${condition}.`,
      examples: [`${prefix}${side}(servers.*.cpu.*, 40)`],
      params: { seriesList: p.seriesList(), n: p.float() },
      names: 'wrapped',
      ...judgesBy(() => [aggregationNamed(by).name]),
      run: ({ seriesList, n }, context) => keepComparing(seriesList, aggregationNamed(by), operator, n, context),
    }),
  );
}

function byPattern(name: string, verb: string, wanted: boolean): FunctionDefinition {
  return defineFunction({
    name,
    group: 'Filter Series',
    doc: `${verb} the series whose name holds a match of the Python regular expression \`\`pattern\`\`.`,
    examples: [`${name}(servers.*.cpu.user, "web0[12]")`],
    params: { seriesList: p.seriesList(), pattern: p.regex() },
    passes: passesAll,
    run: ({ seriesList, pattern }, context) =>
      keepWhere(seriesList, (series) => pattern.search(series.name) === wanted, context),
  });
}

/** `n` and `100 - n`, the lower first. */
function percentileBand(n: number): number[] {
  const upper = n < 50 ? 100 - n : n;
  return [100 - upper, upper];
}

export const seriesFilters = [
  ...aboveAndBelow('average', 'average', 'mean'),
  ...aboveAndBelow('current', 'last', 'last value'),
  ...aboveAndBelow('maximum', 'max', 'greatest value'),
  ...aboveAndBelow('minimum', 'min', 'least value'),
  byPattern('grep', 'Keeps', true),
  byPattern('exclude', 'Drops', false),

  defineFunction({
    name: 'filterSeries',
    group: 'Filter Series',
    doc: 'Keeps the series for which ``func`` of their values compares with ``threshold`` as ``operator`` says. A series with no values counts as lower than anything.',
    examples: ['filterSeries(servers.*.cpu.user, "max", ">=", 50)'],
    params: {
      seriesList: p.seriesList(),
      func: p.aggregation(),
      operator: p.oneOf(Object.keys(COMPARISONS) as Operator[]),
      threshold: p.float(),
    },
    ...judgesBy(({ func }: { readonly func: AggregationArgument }) => [func.name]),
    run: ({ seriesList, func, operator, threshold }, context) =>
      keepComparing(seriesList, func, operator, threshold, context),
  }),

  defineFunction({
    name: 'limit',
    group: 'Filter Series',
    doc: 'Keeps the first ``n`` series.',
    examples: ['limit(sortByMaxima(servers.*.cpu.user), 2)'],
    params: { seriesList: p.seriesList(), n: p.integer() },
    mayDropSeries: false,
    names: 'wrapped',
    passes: passesAll,
    run: ({ seriesList, n }) => seriesList.slice(0, n),
  }),

  defineFunction({
    name: 'unique',
    group: 'Filter Series',
    doc: 'Joins series lists, and keeps only the first series of each name.',
    examples: ['unique(servers.web*.cpu.user, servers.*01.cpu.user)'],
    params: { seriesLists: p.many(p.seriesList()) },
    mayDropSeries: false,
    passes: passesAll,
    run({ seriesLists }, context) {
      const seen = new Set<string>();
      const isFirst = ({ name }: Series): boolean => {
        if (seen.has(name)) return false;
        seen.add(name);
        return true;
      };
      return keepWhere(seriesLists.flat(), isFirst, context);
    },
  }),

  defineFunction({
    name: 'removeEmptySeries',
    group: 'Filter Series',
    doc: 'Drops the series that have no values, or in which less than the share ``xFilesFactor`` of the points has one.',
    examples: ['removeEmptySeries(servers.*.cpu.user)'],
    params: { seriesList: p.seriesList(), xFilesFactor: p.optional(p.float()) },
    passes: (need, { xFilesFactor }) => (xFilesFactor ? undefined : need),
    summaries: ({ xFilesFactor }, need) => (xFilesFactor ? [] : summariesForHasValues(need)),
    run({ seriesList, xFilesFactor }, context) {
      const isKept = (series: Series): boolean =>
        xFilesFactor
          ? meetsXFilesFactor(reduceAll(count, series.values), series.values.length, xFilesFactor)
          : hasValues(series, context);
      return keepWhere(seriesList, isKept, context);
    },
  }),

  defineFunction({
    name: 'averageOutsidePercentile',
    group: 'Filter Series',
    doc: 'Keeps the series whose mean is not strictly between the ``n``-th and the ``100 - n``-th percentile of all the means.',
    examples: ['averageOutsidePercentile(servers.*.cpu.*, 80)'],
    params: { seriesList: p.seriesList(), n: p.float() },
    ...judgesBy(() => ['average']),
    async run({ seriesList, n }, context) {
      const means = Float64Array.from(await context.map(seriesList, (series) => context.summary(series, 'average')));
      const [low, high] = percentileBand(n).map((percent) => reduceAll(percentileReducer(percent), means));
      return seriesList.filter((_, i) => means[i]! <= low! || means[i]! >= high!);
    },
  }),

  defineFunction({
    name: 'removeBetweenPercentile',
    group: 'Filter Series',
    byStep: true,
    doc: 'Drops the series that, at every point, lie strictly between the ``n``-th and the ``100 - n``-th percentile of all series.',
    examples: ['removeBetweenPercentile(servers.*.cpu.*, 80)'],
    params: { seriesList: p.seriesList(), n: p.float() },
    async run({ seriesList, n }, context) {
      if (seriesList.length === 0) return [];
      const columns = seriesList.map(({ values }) => values);
      const [low, high] = await Promise.all(
        percentileBand(n).map((percent) => reduceRows(columns, percentileReducer(percent), context)),
      );
      return keepWhere(
        seriesList,
        ({ values }) => values.some((value, i) => value <= low![i]! || value >= high![i]!),
        context,
      );
    },
  }),

  defineFunction({
    name: 'useSeriesAbove',
    group: 'Filter Series',
    doc: 'For each series that goes above ``value``, yields instead the target that its name becomes when ``search`` is replaced with ``replace``. Unlike graphite-web, it does not skip a series that has a gap.',
    examples: ['useSeriesAbove(stats.timers.api.*.count, 100, "count", "mean")'],
    params: { seriesList: p.seriesList(), value: p.float(), search: p.regex(), replace: p.string() },
    check: ({ search, replace }) => search.replacement(replace),
    ...judgesBy(() => ['max']),
    async run({ seriesList, value, search, replace }, context) {
      const chosen = await keepWhere(seriesList, (series) => context.summary(series, 'max') > value, context);
      const targets = await context.map(chosen, ({ name }) => search.replace(name, replace, context));
      const lists = await context.evaluate(targets, context.need);
      return lists.flat().filter(({ values }) => values.length > 0);
    },
  }),
];
