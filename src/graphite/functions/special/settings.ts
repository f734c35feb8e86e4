import { renamedSeries } from '../../series/derive.js';
import type { Series } from '../../series/series.js';
import { floatText } from '../../text/python-numbers.js';
import { defineFunction, p } from '../api/define-function.js';

function consolidatedBy(series: Series, func: string): Series {
  return renamedSeries(
    series,
    `consolidateBy(${series.name},"${func}")`,
    { consolidateBy: func },
    { consolidationFunc: func },
  );
}

export const settings = [
  defineFunction({
    name: 'consolidateBy',
    group: 'Special',
    doc: "Chooses how points are merged when there are too many to show, instead of by their mean. Directly around a path, or with only aliases between, ``max`` and ``min`` also choose the store's aggregation, so that a peak survives a long range.",
    examples: ['consolidateBy(servers.web01.cpu.user, "max")'],
    params: {
      seriesList: p.seriesList(),
      consolidationFunc: p.shownAs(p.aggregation(), {
        type: 'string',
        options: ['average', 'avg', 'avg_zero', 'first', 'last', 'max', 'min', 'sum'],
      }),
    },
    consolidation: ({ consolidationFunc: { name } }) => (name === 'max' || name === 'min' ? name : undefined),
    run: ({ seriesList, consolidationFunc }, context) =>
      context.map(seriesList, (series) => consolidatedBy(series, consolidationFunc.text)),
  }),

  defineFunction({
    name: 'cumulative',
    group: 'Special',
    doc: 'Short for ``consolidateBy`` with ``sum``.',
    examples: ['cumulative(apps.shop.orders)'],
    params: { seriesList: p.seriesList() },
    run: ({ seriesList }, context) => context.map(seriesList, (series) => consolidatedBy(series, 'sum')),
  }),

  defineFunction({
    name: 'setXFilesFactor',
    aliases: ['xFilesFactor'],
    group: 'Special',
    doc: 'Sets the share of points that must have a value for their merger to have one. It holds for these series, and for everything after it in the request.',
    examples: ['summarize(setXFilesFactor(lab.gappy, 0.5), "5min")'],
    params: { seriesList: p.seriesList(), xFilesFactor: p.float() },
    carriesOver: true,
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
    run: ({ seriesList, fallback }) => (seriesList.length > 0 ? seriesList : fallback),
  }),
];
