import { counterChanges } from '../../series/counter.js';
import { derivedSeries, mapValues, renamedSeries } from '../../series/derive.js';
import type { CounterRate, Need } from '../../series/need.js';
import { isAggregated, storedSpan } from '../../series/resample.js';
import type { Series } from '../../series/series.js';
import { onServerClock } from '../../time/zone.js';
import type { FunctionContext } from '../api/context.js';
import { defineFunction, p, type FunctionDefinition } from '../api/define-function.js';
import { roundUnlessSum } from '../common/stored-points.js';

/** A rate is taken between stored points, and then aggregated as its own result must be. */
function asRate<Args>(ruleOf: (args: Args) => CounterRate) {
  return {
    needs: (args: Args) => ({ rate: ruleOf(args) }),
    passes: (need: Need, args: Args): Need | undefined => (need.rate ? undefined : { ...need, rate: ruleOf(args) }),
  };
}

async function rateOf(series: Series, rate: CounterRate, context: FunctionContext): Promise<Series> {
  const { name } = rate;
  const { sampling } = series;
  let values = sampling?.isRate ? series.values : counterChanges(series.values, rate);
  if (name === 'perSecond') {
    if (!sampling?.isRate) values = mapValues(values, (change) => change / series.step);
    values = await roundUnlessSum(series, values, context);
  }
  const changes = {
    values,
    wholeNumbers: name === 'derivative' && series.wholeNumbers,
    sampling: sampling && { ...sampling, isRate: false },
  };
  return derivedSeries(series, `${name}(${series.name})`, { [name]: '1' }, changes);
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

const RUNNING_TOTAL = { aggregation: 'sum', wholeRange: true } as const;

function counterRate(name: 'nonNegativeDerivative' | 'perSecond', doc: string): FunctionDefinition {
  return defineFunction({
    name,
    group: 'Transform',
    doc: `${doc}\n\nA fall is a gap, unless the counter is known to wrap at \`\`maxValue\`\` or to restart from \`\`minValue\`\`. Values beyond those bounds are ignored.`,
    examples: [`${name}(servers.web01.net.rx_bytes)`, `${name}(servers.web02.net.rx_bytes, 65535)`],
    params: { seriesList: p.seriesList(), maxValue: p.optional(p.float()), minValue: p.optional(p.float()) },
    ...asRate(({ maxValue, minValue }: Omit<CounterRate, 'name'>) => ({ name, maxValue, minValue })),
    run: ({ seriesList, ...bounds }, context) =>
      context.map(seriesList, (series) => rateOf(series, { name, ...bounds }, context)),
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
    ...asRate(() => ({ name: 'derivative' })),
    run: ({ seriesList }, context) =>
      context.map(seriesList, (series) => rateOf(series, { name: 'derivative' }, context)),
  }),

  defineFunction({
    name: 'integral',
    group: 'Transform',
    doc: 'The running total since the start of the range. Gaps stay gaps.',
    examples: ['integral(apps.shop.orders)'],
    params: { seriesList: p.seriesList() },
    needs: () => RUNNING_TOTAL,
    run: ({ seriesList }, context) =>
      context.map(seriesList, (series) => {
        let total = 0;
        const values = mapValues(series.values, (value) => {
          if (Number.isNaN(value)) return NaN;
          total += value;
          return total;
        });
        return derivedSeries(series, `integral(${series.name})`, { integral: '1' }, { values });
      }),
  }),

  defineFunction({
    name: 'integralByInterval',
    group: 'Transform',
    doc: 'A running total that starts again every ``intervalUnit``, counted from the start of the range. A gap repeats the total.',
    examples: ['integralByInterval(apps.shop.orders, "10min")'],
    params: { seriesList: p.seriesList(), intervalUnit: p.shownAs(p.duration(), { type: 'string' }) },
    needs: () => RUNNING_TOTAL,
    async run({ seriesList, intervalUnit: { text, seconds } }, context) {
      const origin = onServerClock(context.range.from, context);
      // A period can end in the middle of a bucket, so the periods are read as buckets of their own.
      const periods = seriesList.some(isAggregated)
        ? await context.inputWith({ step: seconds, origin, everyPoint: undefined })
        : [];
      const pointByPoint = ({ start, step, values }: Series): Float64Array => {
        const periodOf = (i: number): number => Math.floor((start - origin + i * step) / seconds);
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
    run: ({ seriesList }, context) =>
      context.map(seriesList, (series) => {
        let previous = NaN;
        const values = mapValues(series.values, (value) => {
          const differs = value < previous || value > previous;
          if (!Number.isNaN(value)) previous = value;
          return Number(differs);
        });
        return renamedSeries(series, `changed(${series.name})`, undefined, { values, wholeNumbers: true });
      }),
  }),
];
