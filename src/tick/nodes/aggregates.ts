import { Batch, Point } from '../data/messages.js';
import { PointFault } from '../data/point-fault.js';
import { type FieldValue, singleField, without, wrapInt64 } from '../data/records.js';
import { compareTimes, modulo, type Nanos } from '../data/time.js';
import { defineNode, type NodeContext, type NodeDefinition } from '../engine/definition.js';
import { typeOf, withArticle } from '../lambda/values.js';
import { p } from '../parameters/properties.js';
import { type Bound, type ParameterList, t } from '../parameters/types.js';
import { unusableField } from './changes.js';
import { holtWinters } from './holt-winters.js';
import { gatherSameTime } from './same-time.js';

type Scalar = NonNullable<FieldValue>;

interface AggregatedValue {
  readonly value: Scalar;
  readonly time: Nanos;
  readonly point?: Point;
}

interface Aggregate<Args extends ParameterList> {
  readonly name: string;
  readonly label?: string;
  readonly doc: string;
  readonly args: Args;
  readonly exampleArgs?: string;
  /** Strings and booleans as well as numbers. */
  readonly takesAnyType?: boolean;
  /** The result for a batch with nothing to work on. */
  readonly empty?: Scalar;
  /** A `value` has the group's tags, a `selection` keeps its point's tags and other fields, and a `batch` is several. */
  readonly gives: 'value' | 'selection' | 'batch';
  readonly alwaysPointTimes?: boolean;
  /** The samples are of one type, and there is at least one. */
  reduce(samples: AggregatedValue[], args: Bound<Args>, time: Nanos): readonly AggregatedValue[];
}

const FIELD = { field: t.string };
const MAX_FORECAST_STEPS = 20_000;

export const isNumeric = (value: FieldValue | undefined): value is number | bigint =>
  typeof value === 'number' || typeof value === 'bigint';

/** The first usable point fixes the type. Points without the field, or with another type, are counted and skipped. */
function samplesOf({ points }: Batch, field: string, takesAnyType: boolean, node: NodeContext): AggregatedValue[] {
  const samples: AggregatedValue[] = [];
  for (const point of points) {
    const value = point.fields[field];
    const first = samples[0]?.value;
    if (value === undefined || value === null || (!takesAnyType && !isNumeric(value)))
      node.fail(unusableField(point, field, 'a number'));
    else if (first !== undefined && typeof first !== typeof value)
      node.fail(unusableField(point, field, `${withArticle(typeOf(first))} like the first`));
    else samples.push({ value, time: point.time, point });
  }
  return samples;
}

function aggregate<Args extends ParameterList & typeof FIELD>(definition: Aggregate<Args>): NodeDefinition {
  const { name, label = name, doc, gives, empty, takesAnyType = false } = definition;
  return defineNode({
    name,
    label,
    doc,
    example: `stream|from().measurement('cpu')|window().period(10m).every(10m)|${name}(${definition.exampleArgs ?? "'usage_user'"})`,
    provides: gives === 'batch' ? 'batch' : 'stream',
    args: definition.args,
    properties: {
      as: p.value(t.string, label, 'The name of the result.'),
      usePointTimes: p.flag("Stamps a selected point with its own time, not the batch's."),
    },
    create(settings, node) {
      const { field, as } = settings;
      const usePointTimes = settings.usePointTimes || definition.alwaysPointTimes;
      const toPoint = ({ series, time: end }: Batch, { value, time: own, point }: AggregatedValue): Point => {
        const time = usePointTimes ? own : end;
        if (!point || gives === 'value') return new Point(series, singleField(as, value), time);
        if (gives === 'batch')
          return new Point(series.withAddedTags(Object.entries(point.series.tags)), singleField(as, value), time);
        const fields = without(point.fields, [field]);
        fields[as] = value;
        return new Point(series.withTags(point.series.tags), fields, time);
      };
      const reduce = (batch: Batch, fallback?: Scalar): void => {
        const samples = samplesOf(batch, field, takesAnyType, node);
        if (samples.length === 0) {
          node.drop(node.input === 'batch' ? Math.min(1, batch.points.length) : batch.points.length);
          if (fallback !== undefined) node.emit(toPoint(batch, { value: fallback, time: batch.time }));
          return;
        }
        const points = definition.reduce(samples, settings, batch.time).map((sample) => toPoint(batch, sample));
        const end = points.reduce((latest, { time }) => (time > latest ? time : latest), batch.time);
        if (gives === 'batch') node.emit(new Batch(batch.series, points, end));
        else if (points[0]) node.emit(points[0]);
      };
      return gatherSameTime(node, 0n, reduce, (batch) => reduce(batch, empty));
    },
  });
}

const byValue = (a: AggregatedValue, b: AggregatedValue): number =>
  Number(a.value > b.value) - Number(a.value < b.value);
const floats = (samples: readonly AggregatedValue[]): number[] => samples.map(({ value }) => Number(value));
const best = (
  samples: readonly AggregatedValue[],
  order: (a: AggregatedValue, b: AggregatedValue) => number,
): AggregatedValue => samples.reduce((kept, each) => (order(each, kept) < 0 ? each : kept));
const smallestFirst = (a: AggregatedValue, b: AggregatedValue): number => byValue(a, b) || compareTimes(a, b);
const largestFirst = (a: AggregatedValue, b: AggregatedValue): number => byValue(b, a) || compareTimes(a, b);

function total(samples: readonly AggregatedValue[]): number | bigint {
  if (typeof samples[0]!.value === 'number') return samples.reduce((sum, { value }) => sum + (value as number), 0);
  return wrapInt64(samples.reduce((sum, { value }) => sum + (value as bigint), 0n));
}

function mean(samples: readonly AggregatedValue[]): number {
  return samples.reduce((sum, { value }) => sum + Number(value), 0) / samples.length;
}

function median(samples: AggregatedValue[]): number {
  const sorted = floats(samples.sort(byValue));
  const [low, high] = [sorted[(sorted.length - 1) >> 1]!, sorted[sorted.length >> 1]!];
  return low === high ? low : low + (high - low) / 2;
}

/** Of two values that are equally common the larger wins, unless it first came after the other's last. */
function mode(samples: AggregatedValue[]): Scalar {
  const sorted = samples.sort(byValue);
  let winner = { value: sorted[0]!.value, count: 1, last: sorted[0]!.time };
  let start = 0;
  sorted.forEach(({ value, time }, i) => {
    if (value !== sorted[start]!.value) start = i;
    const count = i - start + 1;
    if (count > winner.count || (count > 1 && count === winner.count && sorted[start]!.time <= winner.last))
      winner = { value, count, last: time };
  });
  return winner.value;
}

function spread(samples: readonly AggregatedValue[]): Scalar {
  const [least, most] = [best(samples, smallestFirst).value, best(samples, largestFirst).value];
  return typeof most === 'bigint' ? wrapInt64(most - (least as bigint)) : Number(most) - Number(least);
}

function standardDeviation(samples: readonly AggregatedValue[]): number | undefined {
  const middle = mean(samples);
  const squares = floats(samples).reduce((sum, value) => sum + (value - middle) ** 2, 0);
  return samples.length > 1 ? Math.sqrt(squares / (samples.length - 1)) : undefined;
}

function firstOfEach(
  samples: readonly AggregatedValue[],
  keyOf: (sample: AggregatedValue) => Scalar,
): AggregatedValue[] {
  const firsts = new Map<Scalar, AggregatedValue>();
  for (const sample of samples) if (!firsts.has(keyOf(sample))) firsts.set(keyOf(sample), sample);
  return [...firsts.values()];
}

const value = (
  name: string,
  doc: string,
  compute: (samples: AggregatedValue[]) => Scalar | undefined,
  more: Partial<Aggregate<typeof FIELD>> = {},
) =>
  aggregate({
    name,
    doc,
    args: FIELD,
    gives: 'value',
    reduce(samples, _, time) {
      const result = compute(samples);
      return result === undefined ? [] : [{ value: result, time }];
    },
    ...more,
  });

const selector = (
  name: string,
  doc: string,
  order: (a: AggregatedValue, b: AggregatedValue) => number,
  takesAnyType = false,
) =>
  aggregate({
    name,
    doc: `${doc}, with its other fields and tags.`,
    args: FIELD,
    gives: 'selection',
    takesAnyType,
    reduce: (samples) => [best(samples, order)],
  });

const extremes = (name: string, which: string, order: (a: AggregatedValue, b: AggregatedValue) => number) =>
  aggregate({
    name,
    doc: `A batch of the points with the ${which} values, in time order. With tags, at most one for each of their values.`,
    args: { count: t.int, ...FIELD, tags: t.many(t.string) },
    exampleArgs: "3, 'usage_user'",
    gives: 'batch',
    reduce(samples, { count, tags }) {
      const keyOf = ({ point }: AggregatedValue): string =>
        tags.map((tag) => point!.fields[tag] ?? point!.series.tags[tag]).join('\n');
      const ranked = tags.length > 0 ? firstOfEach(samples.sort(order), keyOf) : samples.sort(order);
      return ranked.slice(0, Math.max(0, count)).sort(compareTimes);
    },
  });

const forecast = (name: string, doc: string, withFit: boolean) =>
  aggregate({
    name,
    label: 'holtWinters',
    doc,
    args: { ...FIELD, steps: t.int, season: t.int, interval: t.duration },
    exampleArgs: "'usage_user', 6, 0, 10s",
    gives: 'batch',
    alwaysPointTimes: true,
    reduce(samples, { steps, season, interval }) {
      if (interval <= 0n) throw new PointFault('the interval must be above zero');
      const slotOf = (time: Nanos): bigint => time / interval + BigInt(modulo(time, interval) > interval / 2n);
      const [first, last] = [samples[0]!.time, samples.at(-1)!.time];
      const length = Number(slotOf(last) - slotOf(first)) + 1;
      if (length < 2 || samples.length < season || length < season || steps <= 0) return [];
      if (length + steps > MAX_FORECAST_STEPS)
        throw new PointFault(`a forecast and its history may span at most ${MAX_FORECAST_STEPS} intervals`);
      const values = new Array<number>(length).fill(NaN);
      for (const sample of samples) {
        const slot = Number(slotOf(sample.time) - slotOf(first));
        if (Number.isNaN(values[slot])) values[slot] = Number(sample.value);
      }
      const predicted = holtWinters(values, steps, season).slice(withFit ? 0 : length);
      const start = withFit ? first : last + interval;
      return predicted.map((each, i) => ({ value: each, time: start + BigInt(i) * interval }));
    },
  });

export const AGGREGATES: readonly NodeDefinition[] = [
  value('count', 'How many points have the field, as an int.', (samples) => BigInt(samples.length), {
    takesAnyType: true,
    empty: 0n,
  }),
  value('sum', 'The sum.', total, { empty: 0 }),
  value('mean', 'The mean.', mean),
  value('median', 'The median.', median),
  value('mode', 'The most common value.', mode),
  value('spread', 'The largest value less the smallest.', spread),
  value('stddev', 'The sample standard deviation. A single point gives nothing.', standardDeviation),
  selector(
    'first',
    'The earliest point',
    (a, b) => compareTimes(a, b) || byValue(b, a) * (typeof a.value === 'boolean' ? -1 : 1),
    true,
  ),
  selector('last', 'The latest point', (a, b) => compareTimes(b, a) || byValue(b, a), true),
  selector('min', 'The point with the smallest value', smallestFirst),
  selector('max', 'The point with the largest value', largestFirst),
  aggregate({
    name: 'percentile',
    doc: 'The point at this percentile, by nearest rank, with its other fields and tags.',
    args: { ...FIELD, percentile: t.float },
    exampleArgs: "'usage_user', 95.0",
    gives: 'selection',
    reduce(samples, { percentile }) {
      const chosen = samples.sort(byValue)[Math.floor((samples.length * percentile) / 100 + 0.5) - 1];
      return chosen ? [chosen] : [];
    },
  }),
  aggregate({
    name: 'distinct',
    doc: 'A batch with each value once.',
    args: FIELD,
    gives: 'batch',
    takesAnyType: true,
    reduce: (samples) =>
      firstOfEach(samples, (sample) => sample.value)
        .map((sample) => ({ value: sample.value, time: sample.time }))
        .sort((a, b) => compareTimes(a, b) || byValue(a, b)),
  }),
  extremes('top', 'largest', largestFirst),
  extremes('bottom', 'smallest', smallestFirst),
  forecast('holtWinters', 'A forecast of so many steps, for a season of so many intervals (0 for none).', false),
  forecast('holtWintersWithFit', 'As `holtWinters`, after the fitted values for the points themselves.', true),
];
