import { badRequest } from '../../../base/failure.js';
import type { Seconds } from '../../../base/time.js';
import { derivedSeries, mapValues } from '../../series/derive.js';
import { percentileReducer } from '../../series/percentile.js';
import { reduceAll } from '../../series/reducers.js';
import type { Series } from '../../series/series.js';
import type { Transform } from '../../series/transform.js';
import { floatText, generalText } from '../../text/python-numbers.js';
import { defineFunction, p } from '../api/define-function.js';
import { passesOffset } from '../api/needs.js';
import { yieldsIntegers } from '../common/aggregate-series.js';
import { constantSeries } from '../common/constant.js';
import { hasValues, summariesForHasValues } from '../common/lists.js';
import { valueText } from '../common/numbers.js';

/** The least-squares line through a series, as a function of time. Undefined for fewer than two values. */
function fitLine({ values, start, step }: Series): ((time: Seconds) => number) | undefined {
  let [n, x, y, xx, xy] = [0, 0, 0, 0, 0];
  for (let i = 0; i < values.length; i++) {
    if (Number.isNaN(values[i])) continue;
    n++;
    x += i;
    y += values[i]!;
    xx += i * i;
    xy += i * values[i]!;
  }
  if (n < 2) return undefined;
  const determinant = n * xx - x * x;
  const slope = (n * xy - x * y) / determinant / step;
  const atEpoch = (xx * y - xy * x) / determinant - slope * start;
  return (time) => atEpoch + time * slope;
}

function percentileLine(n: number): Transform {
  const line = percentileReducer(n);
  return {
    key: `nPercentile ${n}`,
    reach: 'range',
    fillsGaps: 'alike',
    thinning: 'mean',
    line,
    apply: ({ values }) => ({ values: new Float64Array(values.length).fill(reduceAll(line, values)) }),
  };
}

export const lines = [
  defineFunction({
    name: 'aggregateLine',
    group: 'Calculate',
    doc: 'A flat line at ``func`` of each series. It has three points, or as many as the series if ``keepStep`` is true.',
    examples: ['aggregateLine(servers.web01.cpu.user, "max")'],
    params: {
      seriesList: p.seriesList(),
      func: p.withDefault(p.aggregation(), 'average'),
      keepStep: p.withDefault(p.boolean(), false),
    },
    summaries: ({ func }) => [func.name],
    keepsInterval: ({ keepStep }) => !keepStep,
    passes: passesOffset,
    run: ({ seriesList, func, keepStep }, context) =>
      context.map(seriesList, (series) => {
        const value = context.summary(series, func.name);
        const wholeNumbers = yieldsIntegers(func.name, series.wholeNumbers);
        const line = keepStep
          ? series.with({ values: context.allocate(series.values.length).fill(value) })
          : constantSeries(valueText(value, wholeNumbers), value, context);
        const name = `aggregateLine(${series.name}, ${Number.isNaN(value) ? 'None' : generalText(value)})`;
        return derivedSeries(line, name, undefined, { wholeNumbers });
      }),
  }),

  defineFunction({
    name: 'nPercentile',
    group: 'Calculate',
    doc: 'A flat line at the ``n``-th percentile of each series. A series with no values is left out.',
    examples: ['nPercentile(servers.web01.cpu.user, 95)'],
    params: { seriesList: p.seriesList(), n: p.percent() },
    mayDropSeries: true,
    transform: ({ n }) => percentileLine(n),
    summaries: (_, need) => summariesForHasValues(need),
    async run({ seriesList, n }, context) {
      const results = await context.map(seriesList, (series) => {
        if (!hasValues(series, context)) return [];
        const line = context.transformed(series);
        const length = Math.trunc((series.end - series.start) / series.step);
        const values = length === line.length ? line : context.allocate(length).fill(line[0]!);
        const changes = { values, wholeNumbers: series.wholeNumbers };
        return derivedSeries(
          series,
          `nPercentile(${series.name}, ${generalText(n)})`,
          { nPercentile: floatText(n) },
          changes,
        );
      });
      return results.flat();
    },
  }),

  defineFunction({
    name: 'linearRegression',
    group: 'Calculate',
    byStep: true,
    doc: 'The straight line that best fits each series between ``startSourceAt`` and ``endSourceAt``, which default to the range. A series with fewer than two values there is left out.',
    examples: ['linearRegression(servers.db01.disk.used, "-1d")'],
    params: { seriesList: p.lazySeriesList(), startSourceAt: p.optional(p.date()), endSourceAt: p.optional(p.date()) },
    mayDropSeries: true,
    async run({ seriesList, startSourceAt, endSourceAt }, context) {
      const { range } = context;
      const [from, until] = [startSourceAt ?? range.from, endSourceAt ?? range.until];
      if (from > until) throw badRequest('startSourceAt must not be after endSourceAt');
      const isOwnRange = from === range.from && until === range.until;
      const [current, sources] = await Promise.all([
        seriesList.current(),
        isOwnRange ? seriesList.current() : seriesList.over({ from, until }),
      ]);
      const linearRegressions = `${from}, ${until}`;
      const results = await context.map(current.slice(0, sources.length), (series, index) => {
        const line = fitLine(sources[index]!);
        if (!line) return [];
        const values = mapValues(series.values, (_, i) => line(series.start + i * series.step));
        const name = `linearRegression(${series.name}, ${linearRegressions})`;
        return derivedSeries(series, name, { linearRegressions }, { values, consolidationFunc: 'average' });
      });
      return results.flat();
    },
  }),
];
