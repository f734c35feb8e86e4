import type { Message, Point } from '../data/messages.js';
import { PointFault } from '../data/point-fault.js';
import type { Fields } from '../data/records.js';
import { type Nanos, SECOND } from '../data/time.js';
import { defineNode, perGroup } from '../engine/definition.js';
import { typeOf, withArticle } from '../lambda/values.js';
import { p } from '../parameters/properties.js';
import { t } from '../parameters/types.js';

export function unusableField({ fields }: Point, field: string, wanted: string): PointFault {
  const value = fields[field];
  if (value === undefined) return new PointFault(`the point has no field "${field}"`);
  return new PointFault(`the field "${field}" is ${withArticle(typeOf(value))}, not ${wanted}`);
}

export const derivative = defineNode({
  name: 'derivative',
  doc: "The rate of change between each of a group's points and the one before.",
  example: "stream|from().measurement('net').groupBy('host')|derivative('bytes_recv').unit(1s).nonNegative()",
  args: { field: t.string },
  properties: {
    as: p.optional(t.string, 'The name of the result; by default it replaces the field.'),
    unit: p.value(t.duration, SECOND, 'The time that the rate is per.'),
    nonNegative: p.flag('Drops falls, as when a counter restarts.'),
  },
  create: ({ field, as = field, unit, nonNegative }) =>
    perGroup((): { value?: number; time: Nanos } => ({ time: 0n }), {
      restartsPerBatch: true,
      mapPoint(point, last) {
        const value = point.fields[field];
        if (typeof value !== 'number' && typeof value !== 'bigint') throw unusableField(point, field, 'a number');
        const before = last.value;
        const elapsed = Number(point.time - last.time);
        last.value = Number(value);
        last.time = point.time;
        if (before === undefined) return undefined;
        if (elapsed === 0) throw new PointFault('two points of one group have the same time; is a groupBy missing?');
        const change = last.value - before;
        return nonNegative && change < 0 ? undefined : point.withField(as, change / (elapsed / Number(unit)));
      },
    }),
});

export const changeDetect = defineNode({
  name: 'changeDetect',
  doc: 'Keeps the points in which any of these fields differs from the last point kept.',
  example: "stream|from().measurement('http_response').groupBy('server')|changeDetect('result')",
  args: { fields: t.many(t.string) },
  properties: {},
  create: ({ fields }) =>
    perGroup((): { kept?: Point } => ({}), {
      restartsPerBatch: true,
      holdsRepeats: true,
      mapPoint(point, state) {
        const before: Fields | undefined = state.kept?.fields;
        const present = fields.filter((field) => field in point.fields);
        if (present.length === 0 && fields.length > 0) throw unusableField(point, fields[0]!, '');
        if (present.every((field) => point.fields[field] === (before?.[field] ?? null))) return undefined;
        state.kept = point;
        return point;
      },
    }),
});

export const stateCount = defineNode({
  name: 'stateCount',
  label: 'state_count',
  doc: 'Counts consecutive points for which a condition holds, as an int. Where it does not hold, the count is -1.',
  example: `stream|from().measurement('cpu')|stateCount(lambda: "usage_idle" < 10)`,
  args: { condition: t.lambda },
  properties: { as: p.value(t.string, 'state_count', 'The name of the field.') },
  create({ condition, as }, node) {
    const lambda = node.lambda(condition);
    return perGroup(() => ({ count: 0 }), {
      restartsPerBatch: true,
      outlivesEdit: (_, { isFiring }) => isFiring,
      mapPoint(point, state) {
        state.count = lambda.test(point) ? state.count + 1 : 0;
        return point.withField(as, BigInt(state.count || -1));
      },
    });
  },
});

export const stateDuration = defineNode({
  name: 'stateDuration',
  label: 'state_duration',
  doc: 'How long a condition has held, as a float. Where it does not hold, the result is -1.',
  example: `stream|from().measurement('cpu')|stateDuration(lambda: "usage_idle" < 10).unit(1m)`,
  args: { condition: t.lambda },
  properties: {
    as: p.value(t.string, 'state_duration', 'The name of the field.'),
    unit: p.value(t.duration, SECOND, 'The unit of the result.'),
  },
  create({ condition, as, unit }, node) {
    const lambda = node.lambda(condition);
    // A group that fires and has no state here has lost it, or an edit has added this node.
    const initial = ({ series, time }: Message): { since?: Nanos | undefined } => {
      const since = node.input === 'stream' ? node.firingSince(series.group) : undefined;
      // Where the group's time has gone back, the condition has still held for as long.
      return { since: since !== undefined && since > time && node.isLate() ? since - (node.now() - time) : since };
    };
    return perGroup(initial, {
      restartsPerBatch: true,
      outlivesEdit: (_, { isFiring }) => isFiring,
      mapPoint(point, state) {
        state.since = lambda.test(point) ? (state.since ?? point.time) : undefined;
        return point.withField(as, state.since === undefined ? -1 : Number(point.time - state.since) / Number(unit));
      },
    });
  },
});
