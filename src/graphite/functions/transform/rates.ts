import { rateTransform } from '../../series/counter.js';
import { derivedSeries, mapValues, renamedSeries } from '../../series/derive.js';
import type { OwnNeed } from '../../series/need.js';
import { isAggregated, storedSpan } from '../../series/resample.js';
import type { Series } from '../../series/series.js';
import type { CounterRate, Transform } from '../../series/transform.js';
import { onServerClock } from '../../time/zone.js';
import type { FunctionContext } from '../api/context.js';
import { defineFunction, p, type FunctionDefinition } from '../api/define-function.js';
import { roundedResult } from '../common/stored-points.js';

async function rateOf(series: Series, name: CounterRate['name'], context: FunctionContext): Promise<Series> {
  const values = name === 'perSecond' ? await roundedResult(series, context) : context.transformed(series);
  const wholeNumbers = name === 'derivative' && series.wholeNumbers;
  return derivedSeries(series, `${name}(${series.name})`, { [name]: '1' }, { values, wholeNumbers });
}

/** The running total at the end of each bucket, less the totals of the periods that had ended by then. */
function totalsSinceReset(buckets: Series, periods: Series): Float64Array {
  const { end } = storedSpan(buckets);
  let total = 0;
  let ended = 0;
  return mapValues(buckets.values, (value, i) => {
    total += value || 0;
    const lastMoment = Math.min(end, buckets.start + (i + 1) * buckets.step) - 1;
    for (; periods.start + (ended + 1) * periods.step <= lastMoment; ended++) total -= periods.values[ended] || 0;
    return total;
  });
}

const SUMS: OwnNeed = { aggregation: 'sum', layout: { kind: 'running', anchor: 0 } };

const RUNNING_TOTAL: Transform = {
  key: 'integral',
  reach: 'range',
  thinning: 'last',
  apply({ values, weights }) {
    let total = 0;
    const add = (value: number, i: number): number =>
      Number.isNaN(value) ? NaN : (total += value * (weights?.[i] ?? 1));
    return { values: mapValues(values, add), isPerSecond: false };
  },
};

const CHANGES: Transform = {
  key: 'changed',
  reach: 'gap',
  fillsGaps: 'alike',
  thinning: 'mean',
  apply({ values }) {
    let previous = NaN;
    const differs = (value: number): number => {
      const isOther = value < previous || value > previous;
      if (!Number.isNaN(value)) previous = value;
      return Number(isOther);
    };
    return { values: mapValues(values, differs), isPerSecond: false };
  },
};

function counterRate(name: 'nonNegativeDerivative' | 'perSecond', doc: string): FunctionDefinition {
  return defineFunction({
    name,
    group: 'Transform',
    doc: `${doc}\n\nA fall is a gap, unless the counter is known to wrap at \`\`maxValue\`\` or to restart from \`\`minValue\`\`. Values beyond those bounds are ignored.`,
    examples: [`${name}(servers.web01.net.rx_bytes)`, `${name}(servers.web02.net.rx_bytes, 65535)`],
    params: { seriesList: p.seriesList(), maxValue: p.optional(p.float()), minValue: p.optional(p.float()) },
    transform: ({ maxValue, minValue }) => rateTransform({ name, maxValue, minValue }),
    run: ({ seriesList }, context) => context.map(seriesList, (series) => rateOf(series, name, context)),
  });
}

export const rates = [
  counterRate('nonNegativeDerivative', 'How much a counter grew since the point before.'),
  counterRate('perSecond', 'How much a counter grew per second since the point before, rounded to 6 places.'),

  defineFunction({
    name: 'derivative',
    group: 'Transform',
    doc: 'Each value minus the one before. It is not divided by the step, and the point after a gap is a gap.',
    examples: ['derivative(servers.web01.disk.used)'],
    params: { seriesList: p.seriesList() },
    transform: () => rateTransform({ name: 'derivative' }),
    run: ({ seriesList }, context) => context.map(seriesList, (series) => rateOf(series, 'derivative', context)),
  }),

  defineFunction({
    name: 'integral',
    group: 'Transform',
    doc: 'The running total since the start of the range. Gaps stay gaps.',
    examples: ['integral(apps.shop.orders)'],
    params: { seriesList: p.seriesList() },
    needs: () => SUMS,
    transform: () => RUNNING_TOTAL,
    run: ({ seriesList }, context) =>
      context.map(seriesList, (series) => {
        const values = context.transformed(series);
        return derivedSeries(series, `integral(${series.name})`, { integral: '1' }, { values });
      }),
  }),

  defineFunction({
    name: 'integralByInterval',
    group: 'Transform',
    doc: 'A running total that starts again every ``intervalUnit``, counted from the start of the range. A gap repeats the total.',
    examples: ['integralByInterval(apps.shop.orders, "10min")'],
    params: { seriesList: p.seriesList(), intervalUnit: p.shownAs(p.duration(), { type: 'string' }) },
    needs: () => SUMS,
    thinning: 'last',
    async run({ seriesList, intervalUnit: { text, seconds } }, context) {
      const anchor = onServerClock(context.range.from, context);
      // A period can end in the middle of a bucket, so the periods are read as buckets of their own.
      const periods = seriesList.some(isAggregated)
        ? await context.inputWith({ aggregation: 'sum', layout: { kind: 'fixed', step: seconds, anchor } })
        : [];
      const pointByPoint = ({ start, step, values }: Series): Float64Array => {
        const periodOf = (i: number): number => Math.floor((start - anchor + i * step) / seconds);
        let total = 0;
        return mapValues(values, (value, i) => {
          if (periodOf(i) !== periodOf(i - 1)) total = 0;
          total += value || 0;
          return total;
        });
      };
      return context.map(seriesList, (series, i) => {
        const values = isAggregated(series) && periods[i] ? totalsSinceReset(series, periods[i]) : pointByPoint(series);
        const name = `integralByInterval(${series.name},'${text}')`;
        return derivedSeries(series, name, { integralByInterval: text }, { values });
      });
    },
  }),

  defineFunction({
    name: 'changed',
    group: 'Special',
    doc: '1 where a value differs from the last one before it, and 0 everywhere else, gaps included.',
    examples: ['changed(cluster.node1.queue)'],
    params: { seriesList: p.seriesList() },
    transform: () => CHANGES,
    run: ({ seriesList }, context) =>
      context.map(seriesList, (series) => {
        const changes = { values: context.transformed(series), wholeNumbers: !isAggregated(series) };
        return renamedSeries(series, `changed(${series.name})`, undefined, changes);
      }),
  }),
];
