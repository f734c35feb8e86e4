import { DateTime } from 'luxon';
import { DAY, type Seconds } from '../../../base/time.js';
import { greatestCommonDivisor } from '../../series/arithmetic.js';
import { derivedSeries } from '../../series/derive.js';
import { indexAt } from '../../series/intervals.js';
import type { PointAggregation } from '../../series/need.js';
import { GridPoints } from '../../series/points.js';
import { count, type Reducer, REDUCERS, sum } from '../../series/reducers.js';
import type { Series } from '../../series/series.js';
import type { FunctionContext, SeriesList } from '../api/context.js';
import { defineFunction, p } from '../api/define-function.js';
import { aggregationOf } from '../api/needs.js';

const UNITS = ['day', 'week', 'month', 'year'] as const;

/** The starts of the periods that the range has a part of, and the end of the last. */
async function edgesOf(unit: (typeof UNITS)[number], context: FunctionContext): Promise<Seconds[]> {
  const { range, zone } = context;
  const edges: Seconds[] = [];
  let edge = DateTime.fromSeconds(range.from + 1, { zone }).startOf(unit);
  while (edges.push(edge.toSeconds()) === 1 || edge.toSeconds() <= range.until) {
    await context.pause();
    // Where a clock change skips midnight, the day after must begin at midnight again.
    edge = edge.plus({ [unit]: 1 }).startOf(unit);
  }
  return edges;
}

/** The reducer's result for each period that has a value. */
function byPeriod(series: Series, edges: readonly Seconds[], reduce: Reducer): number[] {
  const { times, values } = new GridPoints(series);
  return edges.slice(1).map((end, i) => {
    const [from, to] = [i === 0 && series.sampling ? 0 : indexAt(times, edges[i]!), indexAt(times, end)];
    return count(values, from, to) > 0 ? reduce(values, from, to) : NaN;
  });
}

export const calendar = [
  defineFunction({
    name: 'summarizeCalendar',
    group: 'Transform',
    extension: true,
    doc: "Combines the points of each ``day``, ``week``, ``month`` or ``year`` with ``func``, cut at the calendar's edges in the request's time zone. Weeks start on Monday. Each result is at the start of its period, with gaps between, since periods differ in length, and ``maxDataPoints`` leaves them there. Only points inside the range count.",
    examples: ['summarizeCalendar(apps.shop.orders, "month")'],
    params: { seriesList: p.lazySeriesList(), unit: p.oneOf(UNITS), func: p.withDefault(p.aggregation(), 'sum') },
    keepsInterval: true,
    async run({ unit, func }, context) {
      const edges = await edgesOf(unit, context);
      const start = edges[0]!;
      const step = edges.reduce((common, edge) => greatestCommonDivisor(common, edge - start), 0);
      const layout = { kind: 'fixed', step: greatestCommonDivisor(step, DAY), anchor: start } as const;
      const bucketsBy = (aggregation: PointAggregation) => context.inputWith({ aggregation, layout });
      const aggregation = aggregationOf(func.name);
      // A mean is a sum over a count, since the buckets of a period need not have equally many points.
      const [list, counts]: SeriesList[] = await Promise.all([
        aggregation ? bucketsBy(aggregation === 'mean' ? 'sum' : aggregation) : context.inputWith({ kind: 'points' }),
        aggregation === 'mean' ? bucketsBy('count') : [],
      ]);

      return context.map(list!, (series, n) => {
        const isTotal = series.sampling && (aggregation === 'mean' || aggregation === 'count');
        const results = byPeriod(series, edges, isTotal ? sum : REDUCERS[func.name]);
        const divisors = isTotal && counts![n] ? byPeriod(counts![n], edges, sum) : undefined;
        const values = context.allocate((edges.at(-2)! - start) / step + 1);
        results.forEach((value, i) => (values[(edges[i]! - start) / step] = value / (divisors?.[i] ?? 1)));
        const name = `summarizeCalendar(${series.name}, "${unit}", "${func.text}")`;
        const tags = { summarizeCalendar: unit, summarizeCalendarFunction: func.text };
        return derivedSeries(series, name, tags, { start, step, values, end: undefined, sampling: undefined });
      });
    },
  }),
];
