import { derivedSeries, mapValues, renamedSeries } from '../../series/derive.js';
import { onServerClock } from '../../time/zone.js';
import { defineFunction, p, type FunctionDefinition } from '../api/define-function.js';
import { roundTo6 } from '../shared/numbers.js';
import { forEachRange } from '../shared/pauses.js';

interface CounterBounds {
  readonly maxValue: number | undefined;
  readonly minValue: number | undefined;
}

/** How much a counter grew at each point. With no bounds to explain a fall, a fall is a gap. */
function increases(values: Float64Array, { maxValue, minValue }: CounterBounds): Float64Array {
  const [top, bottom] = [maxValue ?? Infinity, minValue ?? -Infinity];
  const result = new Float64Array(values.length);
  let previous = NaN;
  for (let i = 0; i < values.length; i++) {
    const value = values[i]! > top || values[i]! < bottom ? NaN : values[i]!;
    if (!(value < previous)) result[i] = value - previous;
    else if (maxValue !== undefined) result[i] = maxValue + 1 + value - previous - (minValue ?? 0);
    else result[i] = value - (minValue ?? NaN);
    previous = value;
  }
  return result;
}

function divideRounded(values: Float64Array, from: number, to: number, divisor: number): void {
  for (let i = from; i < to; i++) values[i] = roundTo6(values[i]! / divisor);
}

function counterRate(name: string, perSecond: boolean, doc: string): FunctionDefinition {
  return defineFunction({
    name,
    group: 'Transform',
    doc: `${doc}\n\nA fall is a gap, unless the counter is known to wrap at \`\`maxValue\`\` or to restart from \`\`minValue\`\`. Values beyond those bounds are ignored.`,
    examples: [`${name}(servers.web01.net.rx_bytes)`, `${name}(servers.web02.net.rx_bytes, 65535)`],
    params: { seriesList: p.seriesList(), maxValue: p.optional(p.float()), minValue: p.optional(p.float()) },
    run: ({ seriesList, ...bounds }, context) =>
      context.map(seriesList, async (series) => {
        const values = increases(series.values, bounds);
        if (perSecond)
          await forEachRange(values.length, (from, to) => divideRounded(values, from, to, series.step), context);
        return derivedSeries(series, `${name}(${series.name})`, { [name]: '1' }, { values });
      }),
  });
}

export const rates = [
  counterRate('nonNegativeDerivative', false, 'How much a counter grew since the point before.'),
  counterRate('perSecond', true, 'How much a counter grew per second since the point before, rounded to 6 places.'),

  defineFunction({
    name: 'derivative',
    group: 'Transform',
    doc: 'Each value minus the one before. It is not divided by the step, and the point after a gap is a gap.',
    examples: ['derivative(servers.web01.disk.used)'],
    params: { seriesList: p.seriesList() },
    run: ({ seriesList }, context) =>
      context.map(seriesList, (series) => {
        const values = mapValues(series.values, (value, i) => (i === 0 ? NaN : value - series.values[i - 1]!));
        const changes = { values, wholeNumbers: series.wholeNumbers };
        return derivedSeries(series, `derivative(${series.name})`, { derivative: '1' }, changes);
      }),
  }),

  defineFunction({
    name: 'integral',
    group: 'Transform',
    doc: 'The running total since the start of the range. Gaps stay gaps.',
    examples: ['integral(apps.shop.orders)'],
    params: { seriesList: p.seriesList() },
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
    run: ({ seriesList, intervalUnit: { text, seconds } }, context) =>
      context.map(seriesList, (series) => {
        const first = series.start - onServerClock(context.range.from, context);
        const periodOf = (i: number): number => Math.floor((first + i * series.step) / seconds);
        let total = 0;
        const values = mapValues(series.values, (value, i) => {
          if (periodOf(i) !== periodOf(i - 1)) total = 0;
          total += value || 0;
          return total;
        });
        return derivedSeries(
          series,
          `integralByInterval(${series.name},'${text}')`,
          { integralByInterval: text },
          { values },
        );
      }),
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
