import { badRequest } from '../../../base/failure.js';
import { divide, power } from '../../series/arithmetic.js';
import { derivedSeries, mapValues, renamedSeries } from '../../series/derive.js';
import type { Need } from '../../series/need.js';
import { max, min, reduceAll } from '../../series/reducers.js';
import { floatText, generalText, integerText, rounder } from '../../text/python-numbers.js';
import { defineFunction, p, type FunctionDefinition } from '../api/define-function.js';
import { passesOffset, passesOrder, passesScaled } from '../api/needs.js';
import { anyNumber, numberText, valueText } from '../common/numbers.js';
import { mapValuesWithPauses } from '../common/pauses.js';
import { intervalOf, roundUnlessSum } from '../common/stored-points.js';

function unary(name: string, tag: string, doc: string, change: (value: number) => number): FunctionDefinition {
  return defineFunction({
    name,
    group: 'Transform',
    doc,
    examples: [`${name}(lab.ratio)`],
    params: { seriesList: p.seriesList() },
    run: ({ seriesList }, context) =>
      context.map(seriesList, async (series) => {
        const values = await mapValuesWithPauses(series.values, change, context);
        return renamedSeries(series, `${name}(${series.name})`, { [name]: tag }, { values });
      }),
  });
}

// The two that dashboards use most have loops of their own, with no call per point.
function times(values: Float64Array, factor: number): Float64Array {
  const result = new Float64Array(values.length);
  for (let i = 0; i < values.length; i++) result[i] = values[i]! * factor;
  return result;
}

function plus(values: Float64Array, amount: number): Float64Array {
  const result = new Float64Array(values.length);
  for (let i = 0; i < values.length; i++) result[i] = values[i]! + amount;
  return result;
}

function withFactor(
  name: string,
  doc: string,
  example: number,
  apply: typeof times,
  passes?: (need: Need, factor: number) => Need | undefined,
): FunctionDefinition {
  return defineFunction({
    name,
    group: 'Transform',
    doc,
    examples: [`${name}(servers.web01.cpu.user, ${example})`],
    params: { seriesList: p.seriesList(), factor: p.float() },
    names: 'wrapped',
    passes: (need, { factor }) => passes?.(need, factor),
    run({ seriesList, factor }, context) {
      const [text, tags] = [generalText(factor), { [name]: floatText(factor) }];
      return context.map(seriesList, (series) =>
        renamedSeries(series, `${name}(${series.name},${text})`, tags, { values: apply(series.values, factor) }),
      );
    },
  });
}

const logOfPositive = (value: number): number => (value > 0 ? Math.log(value) : NaN);

export const pointwise = [
  unary('absolute', '1', 'Drops the sign of each value.', Math.abs),
  unary('exp', 'e', 'Raises e to the power of each value.', Math.exp),
  unary('invert', '1', 'One divided by each value. Zero gives a gap.', (value) => power(value, -1)),
  unary('squareRoot', '1', 'The square root of each value. A negative one gives a gap.', (value) => power(value, 0.5)),
  unary('sigmoid', 'sigmoid', 'Applies ``1 / (1 + exp(-x))`` to each value.', (value) => 1 / (1 + Math.exp(-value))),
  unary(
    'logit',
    'logit',
    'Applies ``log(x / (1 - x))`` to each value. One that is not between 0 and 1 gives a gap.',
    (value) => logOfPositive(divide(value, 1 - value)),
  ),
  withFactor('scale', 'Multiplies each value by ``factor``.', 0.01, times, passesScaled),
  withFactor('offset', 'Adds ``factor`` to each value.', -10, plus, passesOffset),
  withFactor(
    'pow',
    'Raises each value to the power ``factor``. A result that is not real, or too large, is a gap.',
    2,
    (values, factor) => mapValues(values, (value) => power(value, factor)),
  ),

  defineFunction({
    name: 'add',
    group: 'Transform',
    doc: 'Adds ``constant`` to each value.',
    examples: ['add(sensors.oslo.temp, 273)'],
    params: { seriesList: p.seriesList(), constant: p.float() },
    passes: passesOffset,
    run({ seriesList, constant }, context) {
      const [text, tags] = [integerText(constant), { add: floatText(constant) }];
      return context.map(seriesList, (series) =>
        renamedSeries(series, `add(${series.name},${text})`, tags, { values: plus(series.values, constant) }),
      );
    },
  }),

  defineFunction({
    name: 'scaleToSeconds',
    group: 'Transform',
    doc: 'Turns amounts per point into amounts per ``seconds``, rounded to 6 places.',
    examples: ['scaleToSeconds(stats.counters.http.200.count, 1)'],
    params: { seriesList: p.seriesList(), seconds: p.float() },
    needs: () => ({ aggregation: 'mean', oneInterval: true }),
    passes: (need, { seconds }) =>
      need.rate || !need.aggregation ? undefined : passesScaled({ ...need, oneInterval: true }, seconds),
    run({ seriesList, seconds }, context) {
      const [text, tags] = [integerText(seconds), { scaleToSeconds: floatText(seconds) }];
      return context.map(seriesList, async (series) => {
        const factor = seconds / intervalOf(series, 'scaleToSeconds', context);
        const values = await roundUnlessSum(series, times(series.values, factor), context);
        return renamedSeries(series, `scaleToSeconds(${series.name},${text})`, tags, { values });
      });
    },
  }),

  defineFunction({
    name: 'log',
    aliases: ['logarithm'],
    group: 'Transform',
    doc: 'The logarithm of each value. One that is not positive gives a gap.',
    examples: ['log(lab.huge, 2)'],
    params: { seriesList: p.seriesList(), base: p.withDefault(anyNumber, 10) },
    check({ base }) {
      if (base <= 0 || base === 1) throw badRequest('base must be positive, and not 1');
    },
    run({ seriesList, base }, context) {
      const [log, divisor] = [numberText(base), Math.log(base)];
      return context.map(seriesList, (series) => {
        const values = mapValues(series.values, (value) => logOfPositive(value) / divisor);
        return derivedSeries(series, `log(${series.name}, ${log})`, { log }, { values });
      });
    },
  }),

  defineFunction({
    name: 'round',
    group: 'Transform',
    doc: 'Rounds each value to ``precision`` decimal places, or to tens, hundreds and so on if that is negative. Ties go to the even digit.',
    examples: ['round(servers.web01.cpu.user, 1)'],
    params: { seriesList: p.seriesList(), precision: p.shownAs(p.optional(p.integer()), { default: 0 }) },
    names: 'wrapped',
    passes: passesOrder,
    run({ seriesList, precision }, context) {
      const round = rounder(precision ?? 0);
      const [text, tags] = [
        precision === undefined ? '' : `,${generalText(precision)}`,
        { round: String(precision ?? 0) },
      ];
      return context.map(seriesList, async (series) => {
        const changes = {
          values: await mapValuesWithPauses(series.values, round, context),
          wholeNumbers: series.wholeNumbers,
        };
        return renamedSeries(series, `round(${series.name}${text})`, tags, changes);
      });
    },
  }),

  defineFunction({
    name: 'offsetToZero',
    group: 'Transform',
    doc: 'Subtracts from each series its own least value.',
    examples: ['offsetToZero(servers.*.disk.used)'],
    params: { seriesList: p.seriesList() },
    run: ({ seriesList }, context) =>
      context.map(seriesList, (series) => {
        const { wholeNumbers } = series;
        const least = reduceAll(min, series.values);
        const changes = { values: plus(series.values, -least), wholeNumbers };
        return renamedSeries(
          series,
          `offsetToZero(${series.name})`,
          { offsetToZero: valueText(least, wholeNumbers) },
          changes,
        );
      }),
  }),

  defineFunction({
    name: 'minMax',
    group: 'Transform',
    doc: 'Rescales each series so that its least value is 0 and its greatest 1. A flat series becomes 0.',
    examples: ['minMax(servers.*.disk.used)'],
    params: { seriesList: p.seriesList() },
    run: ({ seriesList }, context) =>
      context.map(seriesList, (series) => {
        const least = reduceAll(min, series.values);
        const spread = reduceAll(max, series.values) - least || 1;
        const values = mapValues(series.values, (value) => (value - least) / spread);
        return renamedSeries(series, `minMax(${series.name})`, undefined, { values });
      }),
  }),
];
