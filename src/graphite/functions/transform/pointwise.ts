import { badRequest } from '../../../base/failure.js';
import { divide, power } from '../../series/arithmetic.js';
import { derivedSeries, mapValues, renamedSeries } from '../../series/derive.js';
import type { Need } from '../../series/need.js';
import type { Series } from '../../series/series.js';
import { linearTransform, perSecondsTransform, type Transform, UNCHANGED } from '../../series/transform.js';
import { floatText, generalText, integerText, rounder } from '../../text/python-numbers.js';
import { defineFunction, p, type FunctionContext, type FunctionDefinition } from '../api/define-function.js';
import { passesAdded, passesOffset, passesOrder, passesScaled } from '../api/needs.js';
import { anyNumber, numberText, valueText } from '../common/numbers.js';
import { mapValuesWithPauses } from '../common/pauses.js';
import { roundedResult } from '../common/stored-points.js';

function unary(name: string, tag: string, doc: string, change: (value: number) => number): FunctionDefinition {
  return defineFunction({
    name,
    group: 'Transform',
    doc,
    examples: [`${name}(lab.ratio)`],
    params: { seriesList: p.seriesList() },
    byStep: true,
    run: ({ seriesList }, context) =>
      context.map(seriesList, async (series) => {
        const values = await mapValuesWithPauses(series.values, change, context);
        return renamedSeries(series, `${name}(${series.name})`, { [name]: tag }, { values });
      }),
  });
}

const adding = (offset: number): Transform => linearTransform({ factor: 1, offset });

const ABSOLUTE: Transform = {
  key: 'absolute',
  reach: 'point',
  thinning: 'mean',
  shortCut: { asks: ['min'], of: ({ min }) => (min < 0 ? undefined : UNCHANGED) },
  apply: ({ values }) => ({ values: mapValues(values, Math.abs) }),
};

/** Has the points thinned by their mean rather than by the path's own aggregation, unless `consolidateBy` names one. */
const BY_MEAN: Transform = { ...linearTransform(UNCHANGED), key: 'mean', thinning: 'mean' };

function passesRescaled(need: Need): Need | undefined {
  return passesOffset(need) && { ...need, transforms: [BY_MEAN] };
}

const factorParams = { seriesList: p.seriesList(), factor: p.float() };

function withFactor(
  name: string,
  doc: string,
  example: number,
  declared: Pick<FunctionDefinition<typeof factorParams>, 'passes' | 'transform' | 'acceptsSteps' | 'byStep'>,
  change = (series: Series, _factor: number, context: FunctionContext) => context.transformed(series),
): FunctionDefinition {
  return defineFunction({
    name,
    group: 'Transform',
    doc,
    examples: [`${name}(servers.web01.cpu.user, ${example})`],
    params: factorParams,
    names: 'wrapped',
    ...declared,
    run({ seriesList, factor }, context) {
      const [text, tags] = [generalText(factor), { [name]: floatText(factor) }];
      return context.map(seriesList, (series) =>
        renamedSeries(series, `${name}(${series.name},${text})`, tags, { values: change(series, factor, context) }),
      );
    },
  });
}

const logOfPositive = (value: number): number => (value > 0 ? Math.log(value) : NaN);

export const pointwise = [
  defineFunction({
    name: 'absolute',
    group: 'Transform',
    doc: 'Drops the sign of each value.',
    examples: ['absolute(lab.ratio)'],
    params: { seriesList: p.seriesList() },
    transform: () => ABSOLUTE,
    run: ({ seriesList }, context) =>
      context.map(seriesList, (series) =>
        renamedSeries(series, `absolute(${series.name})`, { absolute: '1' }, { values: context.transformed(series) }),
      ),
  }),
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
  withFactor('scale', 'Multiplies each value by ``factor``.', 0.01, {
    acceptsSteps: true,
    passes: (need, { factor }) => passesScaled(need, factor),
    transform: ({ factor }) => linearTransform({ factor, offset: 0 }),
  }),
  withFactor('offset', 'Adds ``factor`` to each value.', -10, {
    acceptsSteps: true,
    passes: passesAdded,
    transform: ({ factor }) => adding(factor),
  }),
  withFactor(
    'pow',
    'Raises each value to the power ``factor``. A result that is not real, or too large, is a gap.',
    2,
    { byStep: true },
    ({ values }, factor) => mapValues(values, (value) => power(value, factor)),
  ),

  defineFunction({
    name: 'add',
    group: 'Transform',
    doc: 'Adds ``constant`` to each value.',
    examples: ['add(sensors.oslo.temp, 273)'],
    params: { seriesList: p.seriesList(), constant: p.float() },
    acceptsSteps: true,
    passes: passesAdded,
    transform: ({ constant }) => adding(constant),
    run({ seriesList, constant }, context) {
      const [text, tags] = [integerText(constant), { add: floatText(constant) }];
      return context.map(seriesList, (series) =>
        renamedSeries(series, `add(${series.name},${text})`, tags, { values: context.transformed(series) }),
      );
    },
  }),

  defineFunction({
    name: 'scaleToSeconds',
    group: 'Transform',
    doc: 'Turns amounts per point into amounts per ``seconds``, rounded to 6 places.',
    examples: ['scaleToSeconds(stats.counters.http.200.count, 1)'],
    params: { seriesList: p.seriesList(), seconds: p.float() },
    transform: ({ seconds }) => perSecondsTransform(seconds),
    run({ seriesList, seconds }, context) {
      const [text, tags] = [integerText(seconds), { scaleToSeconds: floatText(seconds) }];
      return context.map(seriesList, async (series) => {
        const values = await roundedResult(series, context);
        return renamedSeries(series, `scaleToSeconds(${series.name},${text})`, tags, { values });
      });
    },
  }),

  defineFunction({
    name: 'log',
    aliases: ['logarithm'],
    group: 'Transform',
    byStep: true,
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
    byStep: true,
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
    summaries: () => ['min'],
    needs: () => ({ transforms: [BY_MEAN] }),
    passes: passesRescaled,
    run: ({ seriesList }, context) =>
      context.map(seriesList, (series) => {
        const { wholeNumbers } = series;
        const least = context.summary(series, 'min');
        const changes = { values: mapValues(series.values, (value) => value - least), wholeNumbers };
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
    summaries: () => ['min', 'max'],
    needs: () => ({ transforms: [BY_MEAN] }),
    passes: passesRescaled,
    run: ({ seriesList }, context) =>
      context.map(seriesList, (series) => {
        const least = context.summary(series, 'min');
        const spread = context.summary(series, 'max') - least || 1;
        const values = mapValues(series.values, (value) => (value - least) / spread);
        return renamedSeries(series, `minMax(${series.name})`, undefined, { values });
      }),
  }),
];
