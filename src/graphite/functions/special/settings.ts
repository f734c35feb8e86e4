import { renamedSeries } from '../../series/derive.js';
import { DRAWN, type Need, type PointAggregation } from '../../series/need.js';
import { reducerNamed, type ReducerName } from '../../series/reducers.js';
import type { Series } from '../../series/series.js';
import { floatText } from '../../text/python-numbers.js';
import { defineFunction, type FunctionContext, p } from '../api/define-function.js';
import { aggregationOf, passesAll, reducedBy } from '../api/needs.js';

function consolidatedBy(series: Series, func: string, { need }: FunctionContext): Series {
  // Points that are combined lose their `consolidationFunc`, but their result must still be thinned by it.
  const aggregation = need?.kind === 'points' ? drawnBy(reducerNamed(func)!) : undefined;
  const sampling = series.sampling && aggregation ? { ...series.sampling, aggregation } : series.sampling;
  return renamedSeries(
    series,
    `consolidateBy(${series.name},"${func}")`,
    { consolidateBy: func },
    { consolidationFunc: func, sampling },
  );
}

function drawnBy(reducer: ReducerName): PointAggregation | undefined {
  return reducer === 'count' ? undefined : aggregationOf(reducer);
}

/** A function around it that is only drawn takes on its aggregation. */
function passesDrawn(need: Need, aggregation: PointAggregation | undefined): Need {
  return need.kind === 'buckets' && !need.aggregation ? { ...need, aggregation } : need;
}

export const settings = [
  defineFunction({
    name: 'consolidateBy',
    group: 'Special',
    doc: 'Chooses how the stored points are thinned to the step, and how values are merged when there are still too many to show.',
    examples: ['consolidateBy(servers.web01.cpu.user, "max")'],
    params: {
      seriesList: p.seriesList(),
      consolidationFunc: p.shownAs(p.aggregation(), {
        type: 'string',
        options: ['average', 'avg', 'avg_zero', 'first', 'last', 'max', 'min', 'sum'],
      }),
    },
    needs: ({ consolidationFunc: { name } }) => (name === 'count' ? undefined : reducedBy(name, DRAWN)),
    passes: (need, { consolidationFunc }) => passesDrawn(need, drawnBy(consolidationFunc.name)),
    run: ({ seriesList, consolidationFunc }, context) =>
      context.map(seriesList, (series) => consolidatedBy(series, consolidationFunc.text, context)),
  }),

  defineFunction({
    name: 'cumulative',
    group: 'Special',
    doc: 'Short for ``consolidateBy`` with ``sum``.',
    examples: ['cumulative(apps.shop.orders)'],
    params: { seriesList: p.seriesList() },
    needs: () => ({ aggregation: 'sum' }),
    passes: (need) => passesDrawn(need, 'sum'),
    run: ({ seriesList }, context) => context.map(seriesList, (series) => consolidatedBy(series, 'sum', context)),
  }),

  defineFunction({
    name: 'setXFilesFactor',
    aliases: ['xFilesFactor'],
    group: 'Special',
    doc: 'Sets the share of points that must have a value for their merger to have one. It holds for these series, and for everything after it in the request.',
    examples: ['summarize(setXFilesFactor(lab.gappy, 0.5), "5min")'],
    params: { seriesList: p.seriesList(), xFilesFactor: p.float() },
    carriesOver: true,
    passes: passesAll,
    run({ seriesList, xFilesFactor }, context) {
      context.xFilesFactor = xFilesFactor;
      const tag = floatText(xFilesFactor);
      return context.map(seriesList, (series) =>
        series.with({ xFilesFactor, tags: { ...series.tags, xFilesFactor: tag } }),
      );
    },
  }),

  defineFunction({
    name: 'fallbackSeries',
    group: 'Special',
    doc: 'The series list, or ``fallback`` if it holds no series at all.',
    examples: ['fallbackSeries(apps.shop.refunds, constantLine(0))'],
    params: { seriesList: p.seriesList(), fallback: p.seriesList() },
    passes: passesAll,
    run: ({ seriesList, fallback }) => (seriesList.length > 0 ? seriesList : fallback),
  }),
];
