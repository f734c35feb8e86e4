import { mapValues, renamedSeries } from '../../series/derive.js';
import { last } from '../../series/reducers.js';
import { isAggregated } from '../../series/resample.js';
import type { Series } from '../../series/series.js';
import { type Transform, UNCHANGED, whereWhole } from '../../series/transform.js';
import { floatText, generalText } from '../../text/python-numbers.js';
import { aggregateColumns } from '../common/columns.js';
import type { FunctionContext } from '../api/context.js';
import { defineFunction, p, type FunctionDefinition } from '../api/define-function.js';
import { bucketValues } from './buckets.js';

/** Fills `values[from..to)`. There is a value before the gap, and one after it unless the series ends there. */
type Filler = (values: Float64Array, from: number, to: number) => void;

function fillingGaps(name: string, fill: Filler, limit: number): Transform {
  return {
    key: `${name} ${limit}`,
    reach: 'gap',
    fillsGaps: name === 'interpolate' ? 'each' : 'alike',
    shortCut: whereWhole(() => UNCHANGED),
    apply({ values: given, weights }) {
      const values = given.slice();
      for (let from = 0, to = 0; from < values.length; from = ++to) {
        let missing = 0;
        for (; to < values.length && Number.isNaN(values[to]); to++) missing += weights?.[to] ?? 1;
        if (from > 0 && to > from && missing <= limit) fill(values, from, to);
      }
      return { values, isPerSecond: false };
    },
  };
}

function replacingGaps(filling: number): Transform {
  return {
    key: `transformNull ${filling}`,
    reach: 'point',
    fillsGaps: 'alike',
    isLinear: filling === 0,
    shortCut: whereWhole(() => UNCHANGED),
    apply({ values: given }) {
      const values = given.slice();
      for (let i = 0; i < values.length; i++) if (Number.isNaN(values[i])) values[i] = filling;
      return { values, isPerSecond: false };
    },
  };
}

const PRESENCE: Transform = {
  key: 'isNonNull',
  reach: 'point',
  fillsGaps: 'alike',
  thinning: 'mean',
  shortCut: whereWhole(() => ({ factor: 0, offset: 1 })),
  apply: ({ values }) => ({ values: mapValues(values, (value) => (Number.isNaN(value) ? 0 : 1)), isPerSecond: false }),
};

function gapFiller(name: string, doc: string, fill: Filler): FunctionDefinition {
  return defineFunction({
    name,
    group: 'Transform',
    doc: `${doc} A gap of more than \`\`limit\`\` points is left whole.`,
    examples: [`${name}(lab.gappy)`, `${name}(lab.gappy, 2)`],
    params: { seriesList: p.seriesList(), limit: p.withDefault(p.intOrInf(), Infinity) },
    names: 'wrapped',
    acceptsSteps: true,
    transform: ({ limit }) => fillingGaps(name, fill, limit),
    run: ({ seriesList }, context) =>
      context.map(seriesList, (series) => {
        const values = context.transformed(series);
        const wholeNumbers = series.wholeNumbers && name === 'keepLastValue';
        return renamedSeries(series, `${name}(${series.name})`, undefined, { values, wholeNumbers });
      }),
  });
}

/** Judged, as in graphite-web, by the first three values that are neither gaps nor zero. */
function compressed(series: Series, context: FunctionContext): Series {
  const { values } = series;
  const first = values.findIndex(Boolean);
  const second = values.findIndex((value, i) => i > first && Boolean(value));
  const period = second - first;
  const third = second + period;
  if (period < 2 || !values[third] || !Number.isNaN(values[third - 1]) || !Number.isNaN(values[third + 1]))
    return series;
  const [start, step] = [series.start + first * series.step, period * series.step];
  const buckets = context.allocate(Math.ceil((series.end - start) / step));
  bucketValues(series, { start, step, values: buckets }, last);
  return series.with({ start, step, end: start + step * (buckets.length - 1), values: buckets, draw: {} });
}

export const gaps = [
  gapFiller('keepLastValue', 'Fills each gap with the value before it.', (values, from, to) =>
    values.fill(values[from - 1]!, from, to),
  ),

  gapFiller(
    'interpolate',
    'Fills each gap with a straight line between the values on either side.',
    (values, from, to) => {
      const [before, after] = [values[from - 1]!, values[to] ?? NaN];
      for (let i = from; i < to; i++) values[i] = before + ((i - from + 1) * (after - before)) / (to - from + 1);
    },
  ),

  defineFunction({
    name: 'transformNull',
    group: 'Transform',
    doc: 'Replaces gaps with ``default``. With ``referenceSeries``, only at points where one of those has a value.',
    examples: ['transformNull(lab.gappy, -1)', 'transformNull(lab.gappy, 0, lab.sparse)'],
    params: {
      seriesList: p.seriesList(),
      default: p.shownAs(p.optional(p.float()), { default: 0 }),
      referenceSeries: p.optional(p.seriesList()),
    },
    names: 'wrapped',
    // A gap that counts as zero is part of a total or a mean, so that goes by the stored points.
    acceptsSteps: ({ default: filling }) => Boolean(filling),
    transform: ({ default: filling = 0, referenceSeries }) => (referenceSeries ? undefined : replacingGaps(filling)),
    async run({ seriesList, default: given, referenceSeries }, context) {
      const filling = given ?? 0;
      const columns = (referenceSeries ?? []).map(({ values }) => values);
      const references = columns.length > 0 ? await aggregateColumns(columns, 'count', 0, context) : undefined;
      const args = generalText(filling) + (references ? ',referenceSeries' : '');
      const tags = {
        transformNull: given === undefined ? '0' : floatText(given),
        ...(references && { referenceSeries: '1' }),
      };
      return context.map(seriesList, (series) => {
        const fill = (value: number, i: number): number =>
          Number.isNaN(value) && (!references || references[i]! > 0) ? filling : value;
        const values = referenceSeries ? mapValues(series.values, fill) : context.transformed(series);
        return renamedSeries(series, `transformNull(${series.name},${args})`, tags, { values });
      });
    },
  }),

  defineFunction({
    name: 'isNonNull',
    aliases: ['isNotNull'],
    group: 'Transform',
    doc: '1 where there is a value, and 0 at a gap.',
    examples: ['sumSeries(isNonNull(servers.*.cpu.user))'],
    params: { seriesList: p.seriesList() },
    transform: () => PRESENCE,
    run: ({ seriesList }, context) =>
      context.map(seriesList, (series) => {
        const values = context.transformed(series);
        return renamedSeries(
          series,
          `isNonNull(${series.name})`,
          { isNonNull: '1' },
          { values, wholeNumbers: !isAggregated(series) },
        );
      }),
  }),

  defineFunction({
    name: 'compressPeriodicGaps',
    group: 'Transform',
    doc: 'Gives a series that has a value only every few points that longer step, so that its gaps go away.',
    examples: ['compressPeriodicGaps(lab.every3)'],
    acceptsSteps: true,
    params: { seriesList: p.seriesList() },
    run: ({ seriesList }, context) =>
      context.map(seriesList, (series) =>
        compressed(renamedSeries(series, `compressPeriodicGaps(${series.name})`), context),
      ),
  }),
];
