import { Point } from '../data/messages.js';
import { type FieldValue, singleField, wrapInt64 } from '../data/records.js';
import type { SeriesIdentity } from '../data/series.js';
import type { Nanos } from '../data/time.js';
import { defineNode, type NodeDefinition, perGroup } from '../engine/definition.js';
import { typeOf, withArticle } from '../lambda/values.js';
import { p } from '../parameters/properties.js';
import { type Bound, type ParameterList, t } from '../parameters/types.js';
import { isNumeric } from './aggregates.js';
import { unusableField } from './changes.js';

type Numeric = number | bigint;

interface Transformation<Args extends ParameterList, State> {
  readonly name: string;
  readonly doc: string;
  readonly args: Args;
  readonly exampleArgs?: string;
  readonly takesAnyType?: boolean;
  readonly initial: () => State;
  /** What is wrong with the arguments, if anything. */
  fault?(args: Bound<Args>): string | undefined;
  /** The values are all of one type. */
  next(state: State, value: Numeric, time: Nanos, args: Bound<Args>): Numeric | undefined;
}

const FIELD = { field: t.string };
const MAX_WINDOW = 100_000;

/** An InfluxQL function that gives a result for each point. It starts afresh in each batch. */
function transformation<Args extends ParameterList & typeof FIELD, State>(
  definition: Transformation<Args, State>,
): NodeDefinition {
  const { name, doc, takesAnyType } = definition;
  return defineNode({
    name,
    doc,
    example: `stream|from().measurement('net')|${name}(${definition.exampleArgs ?? "'bytes_recv'"})`,
    args: definition.args,
    properties: {
      as: p.value(t.string, name, 'The name of the result.'),
      usePointTimes: p.flag('Has no effect: results always have the times of their points.'),
    },
    check(settings, checker) {
      const fault = definition.fault?.(settings);
      if (fault) checker.block(fault);
    },
    create: (settings) =>
      perGroup(
        (first): { series: SeriesIdentity; first?: FieldValue; own: State } => ({
          series: first.series.groupSeries,
          own: definition.initial(),
        }),
        {
          restartsPerBatch: true,
          mapPoint(point, state) {
            const { field, as } = settings;
            const value = point.fields[field];
            if (value === undefined || value === null || (!takesAnyType && !isNumeric(value)))
              throw unusableField(point, field, 'a number');
            state.first ??= value;
            if (typeof value !== typeof state.first)
              throw unusableField(point, field, `${withArticle(typeOf(state.first))} like the first`);
            const result = definition.next(state.own, value as Numeric, point.time, settings);
            return result === undefined ? undefined : new Point(state.series, singleField(as, result), point.time);
          },
        },
      ),
  });
}

const add = (a: Numeric, b: Numeric): Numeric =>
  typeof a === 'bigint' ? wrapInt64(a + (b as bigint)) : a + (b as number);

export const TRANSFORMATIONS: readonly NodeDefinition[] = [
  transformation({
    name: 'difference',
    doc: 'The change from the point before.',
    args: FIELD,
    initial: (): { value?: Numeric; time?: Nanos } => ({}),
    next(last, value, time) {
      if (time === last.time) return undefined;
      const before = last.value;
      Object.assign(last, { value, time });
      return before === undefined ? undefined : add(value, -before);
    },
  }),
  transformation({
    name: 'cumulativeSum',
    doc: 'The running total.',
    args: FIELD,
    initial: (): { sum?: Numeric } => ({}),
    next: (state, value) => (state.sum = state.sum === undefined ? value : add(state.sum, value)),
  }),
  transformation({
    name: 'elapsed',
    doc: 'The whole units of time since the point before, as an int.',
    args: { ...FIELD, unit: t.duration },
    exampleArgs: "'bytes_recv', 1s",
    takesAnyType: true,
    fault: ({ unit }) => (unit > 0n ? undefined : 'needs a unit above zero'),
    initial: (): { time?: Nanos } => ({}),
    next(last, _, time, { unit }) {
      const before = last.time;
      last.time = time;
      return before === undefined ? undefined : (time - before) / unit;
    },
  }),
  transformation({
    name: 'movingAverage',
    doc: 'The mean of the last so many points, once there are that many.',
    args: { ...FIELD, window: t.int },
    exampleArgs: "'bytes_recv', 5",
    fault: ({ window }) =>
      window > 0 && window <= MAX_WINDOW ? undefined : `needs a window of 1 to ${MAX_WINDOW} points`,
    initial: () => ({ values: [] as number[], next: 0, sum: 0 }),
    next(state, value, _, { window }) {
      const { values } = state;
      state.sum += Number(value) - (values[state.next] ?? 0);
      values[state.next] = Number(value);
      state.next = (state.next + 1) % window;
      // Summing afresh once per round keeps rounding errors, or one infinity, from staying for ever.
      if (state.next === 0) state.sum = values.reduce((sum, each) => sum + each, 0);
      return values.length < window ? undefined : state.sum / window;
    },
  }),
];
