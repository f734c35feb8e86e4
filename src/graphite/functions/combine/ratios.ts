import { badRequest } from '../../../base/failure.js';
import { compareCodePoints } from '../../paths/code-points.js';
import { divide } from '../../series/arithmetic.js';
import { renamedSeries } from '../../series/derive.js';
import { checkNameLengths } from '../../series/names.js';
import { Series } from '../../series/series.js';
import { literalText } from '../../target/expression.js';
import type { FunctionContext, SeriesList } from '../api/context.js';
import { defineFunction, p, type Param } from '../api/define-function.js';
import { aggregationNamed, yieldsSeries } from '../api/params.js';
import { aggregateSeries } from '../common/aggregate-series.js';
import { commonGrid, pathExpressionsOf, valuesAtStep, zipSeries, zipValues } from '../common/align.js';
import { groupSeries, sortedByName } from '../common/lists.js';
import { nodeKey, type NodeOrTag } from '../common/nodes.js';
import { pairUp } from './pairs.js';

interface FixedTotal {
  readonly text: string;
  readonly value: number;
}

const SUM = aggregationNamed('sum');
const percentOf = (part: number, whole: number): number => divide(part, whole) * 100;

const totalParam: Param<SeriesList | FixedTotal> = {
  info: { type: 'any' },
  bind: (argument, binding) =>
    yieldsSeries(argument)
      ? p.seriesList().bind(argument, binding)
      : { text: literalText(argument), value: p.float().bind(argument, binding) as number },
};

function percentSeries(part: Series, whole: Series, context: FunctionContext): Series {
  return zipSeries(`asPercent(${part.name},${whole.name})`, [part, whole], percentOf, context);
}

function onGridOf(series: Series, name: string, values: Float64Array, context: FunctionContext): Series {
  const { start, end, step } = series;
  return new Series({ name, start, end, step, values, xFilesFactor: context.xFilesFactor });
}

async function percentByNodes(
  list: SeriesList,
  totals: SeriesList | undefined,
  nodes: readonly NodeOrTag[],
  context: FunctionContext,
): Promise<Series[]> {
  const parts = await groupSeries(list, (series) => nodeKey(series, nodes), context);
  const wholes = totals ? await groupSeries(totals, (series) => nodeKey(series, nodes), context) : parts;
  const unmatched = (series: Series, names: string): Series =>
    onGridOf(series, `asPercent(${names})`, context.allocate(series.values.length), context);
  const results: Series[][] = [];
  for (const key of new Set([...parts.keys(), ...wholes.keys()])) {
    const addends = wholes.get(key) ?? [];
    const whole = addends.length > 1 ? await aggregateSeries(addends, SUM, context, 0) : addends[0];
    const total = addends.length > 1 ? whole?.with({ xFilesFactor: context.xFilesFactor }) : whole;
    const members = parts.get(key);
    const share = (part: Series): Series =>
      total ? percentSeries(part, total, context) : unmatched(part, `${part.name},MISSING`);
    results.push(members ? await context.map(members, share) : [unmatched(total!, `MISSING,${total!.name}`)]);
  }
  return results.flat();
}

async function percentOfOne(
  list: SeriesList,
  total: Series | FixedTotal | undefined,
  context: FunctionContext,
): Promise<Series[]> {
  const whole = total ?? (await aggregateSeries(list, SUM, context, 0));
  const { step } = commonGrid('value' in whole ? list : [...list, whole]);
  const label = 'value' in whole ? whole.text : whole.name;
  const divisors =
    'value' in whole ? new Float64Array(list[0]!.values.length).fill(whole.value) : valuesAtStep(whole, step);
  return context.map(list, (series) => {
    const values = zipValues(valuesAtStep(series, step), divisors, percentOf, context);
    return onGridOf(series, `asPercent(${series.name},${label || series.pathExpression})`, values, context);
  });
}

function quotient(pair: readonly [Series, Series], context: FunctionContext): Series {
  return zipSeries(`divideSeries(${pair[0].name},${pair[1].name})`, pair, divide, context);
}

export const ratios = [
  defineFunction({
    name: 'asPercent',
    aliases: ['pct'],
    group: 'Combine',
    byStep: true,
    doc: 'Each series as a percentage of ``total``: a number, one series, or as many series, paired in order of name. With no total, their sum is used.\n\nWith ``nodes``, series are paired with the totals that have the same nodes or tags, and one with no partner is all gaps.',
    examples: ['asPercent(servers.web01.cpu.*)', 'asPercent(servers.*.disk.used, servers.*.disk.total, 1)'],
    params: { seriesList: p.seriesList(), total: p.optional(totalParam), nodes: p.rest(p.nodeOrTag()) },
    names: 'wrapped',
    check({ total, nodes }) {
      if (total && 'value' in total && nodes.length > 0)
        throw badRequest('with nodes, total must be None or a series list');
    },
    async run({ seriesList, total, nodes }, context) {
      if (seriesList.length === 0) return [];
      checkNameLengths(total && !('value' in total) ? [...seriesList, ...total] : seriesList);
      if (total && 'value' in total) return percentOfOne(seriesList, total, context);
      if (nodes.length > 0) return percentByNodes(seriesList, total, nodes, context);
      if (total?.length === seriesList.length) {
        const wholes = sortedByName(total);
        return context.map(sortedByName(seriesList), (part, i) => percentSeries(part, wholes[i]!, context));
      }
      if (!total || total.length === 1) return percentOfOne(seriesList, total?.[0], context);
      throw badRequest(`total must be 1 series or ${seriesList.length}, like seriesList, not ${total.length}`);
    },
  }),

  defineFunction({
    name: 'divideSeries',
    group: 'Combine',
    byStep: true,
    doc: 'Divides each series by one divisor series. Dividing by zero gives a gap, and a missing divisor gives nothing but gaps.',
    examples: ['divideSeries(apps.shop.orders.*, apps.shop.orders)'],
    params: { dividendSeriesList: p.seriesList(), divisorSeries: { ...p.seriesList(), synonym: 'divisorSeriesList' } },
    names: 'wrapped',
    run({ dividendSeriesList, divisorSeries }, context) {
      if (divisorSeries.length > 1) throw badRequest(`divisorSeries must be 1 series, not ${divisorSeries.length}`);
      const [divisor] = divisorSeries;
      return context.map(dividendSeriesList, (series) =>
        divisor
          ? quotient([series, divisor], context)
          : renamedSeries(
              series,
              `divideSeries(${series.name},MISSING)`,
              {},
              { values: context.allocate(series.values.length) },
            ),
      );
    },
  }),

  defineFunction({
    name: 'divideSeriesLists',
    group: 'Combine',
    byStep: true,
    doc: 'Divides each series of the first list by the series at the same place in the second.',
    examples: ['divideSeriesLists(servers.*.disk.used, servers.*.disk.total)'],
    params: { dividendSeriesList: p.seriesList(), divisorSeriesList: p.seriesList() },
    run: ({ dividendSeriesList, divisorSeriesList }, context) =>
      context.map(pairUp(dividendSeriesList, divisorSeriesList), (pair) => quotient(pair, context)),
  }),

  defineFunction({
    name: 'weightedAverage',
    group: 'Combine',
    byStep: true,
    doc: 'The mean of the first list, with each series weighted by the series of the second list that has the same ``nodes``.',
    examples: ['weightedAverage(stats.timers.api.*.mean, stats.timers.api.*.count, 3)'],
    params: { seriesListAvg: p.seriesList(), seriesListWeight: p.seriesList(), nodes: p.rest(p.nodeOrTag()) },
    async run({ seriesListAvg, seriesListWeight, nodes }, context) {
      const partners = new Map<string, (Series | undefined)[]>();
      await context.map(pairUp(seriesListAvg, seriesListWeight), (pair) => {
        for (const [side, series] of pair.entries()) {
          const key = nodeKey(series, nodes);
          partners.set(key, (partners.get(key) ?? [undefined, undefined]).with(side, series));
        }
      });
      const matched = Array.from(partners.values()).flatMap(([mean, weight]) =>
        mean && weight ? { mean, weight } : [],
      );
      if (matched.length === 0) return [];
      const products = await context.map(matched, ({ mean, weight }) =>
        onGridOf(
          mean,
          'product',
          zipValues(mean.values, weight.values, (a, b) => a * b, context),
          context,
        ),
      );
      const top = await aggregateSeries(products, SUM, context);
      const bottom = await aggregateSeries(seriesListWeight, SUM, context);
      const sides = [seriesListAvg, seriesListWeight].map((list) => pathExpressionsOf(list).sort(compareCodePoints));
      const name = `weightedAverage(${[...sides, nodes].map((part) => part.join(',')).join(', ')})`;
      return [onGridOf(top, name, zipValues(top.values, bottom.values, divide, context), context)];
    },
  }),
];
