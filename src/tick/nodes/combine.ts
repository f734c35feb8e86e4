import { type Batch, Point } from '../data/messages.js';
import { emptyRecord, type FieldValue } from '../data/records.js';
import { defineNode } from '../engine/definition.js';
import { p } from '../parameters/properties.js';
import { t } from '../parameters/types.js';
import { checkPrefixes } from './checks.js';
import { gatherSameTime, runsOf } from './same-time.js';

/** Every way to choose `size` of the numbers below `count`, in order. */
function* choices(count: number, size: number, chosen: readonly number[] = []): Iterable<readonly number[]> {
  if (chosen.length === size) yield chosen;
  else
    for (let next = (chosen.at(-1) ?? -1) + 1; next <= count - size + chosen.length; next++)
      yield* choices(count, size, [...chosen, next]);
}

function countChoices(count: number, size: number): number {
  let ways = 1;
  for (let i = 0; i < size; i++) ways = (ways * (count - i)) / (i + 1);
  return ways;
}

export const combine = defineNode({
  name: 'combine',
  doc: "Joins a group's points of one time with each other: every set of as many points as there are lambdas, where each lambda finds one.",
  example: `stream|from().measurement('latency')|combine(lambda: "service" == 'login', lambda: TRUE).as('login', 'other')`,
  provides: 'stream',
  args: { conditions: t.many(t.lambda) },
  properties: {
    as: p.value(t.many(t.string), [], "A prefix for each point's fields and ungrouped tags."),
    delimiter: p.value(t.string, '.', 'Goes after the prefix.'),
    tolerance: p.value(t.duration, 0n, 'Rounds times to a multiple of this first.'),
    max: p.value(t.int, 1_000_000, 'A time with more sets than this is dropped.'),
  },
  check: ({ as, conditions, delimiter }, checker) => checkPrefixes(as, conditions.length, delimiter, checker),
  create({ conditions, as, delimiter, tolerance, max }, node) {
    const lambdas = conditions.map((condition) => node.lambda(condition));
    const verdicts = (point: Point): boolean[] =>
      lambdas.map((lambda) => {
        try {
          return lambda.test(point);
        } catch (error) {
          node.fail(error);
          return false;
        }
      });
    const merge = ({ series, time }: Batch, points: readonly Point[]): Point => {
      const fields = emptyRecord<FieldValue>();
      const tags = emptyRecord<string>();
      points.forEach((point, i) => {
        const prefix = as[i]! + delimiter;
        for (const name in point.fields) fields[prefix + name] = point.fields[name]!;
        for (const key in point.series.tags)
          tags[series.grouping.dimensions.includes(key) ? key : prefix + key] = point.series.tags[key]!;
      });
      return new Point(series.withTags(tags), fields, time);
    };
    const onRun = (run: Batch): void => {
      const ways = countChoices(run.points.length, lambdas.length);
      if (ways > max) {
        node.fail(`${run.points.length} points of one time make ${ways} sets, more than .max(${max})`);
        return;
      }
      const fits = run.points.map((point) => verdicts(point.withTime(run.time)));
      for (const choice of choices(run.points.length, lambdas.length)) {
        const left = [...choice];
        const picked: Point[] = [];
        while (picked.length < lambdas.length) {
          const found = left.findIndex((index) => fits[index]![picked.length]);
          if (found < 0) break;
          picked.push(run.points[left.splice(found, 1)[0]!]!);
        }
        if (left.length === 0) node.emit(merge(run, picked));
      }
    };
    return gatherSameTime(node, tolerance, onRun, (batch) => runsOf(batch, tolerance).forEach(onRun));
  },
});

export const flatten = defineNode({
  name: 'flatten',
  doc: "Merges a group's points of one time into one, with the values of some tags in the fields' names.",
  example: "stream|from().measurement('disk').groupBy('host')|flatten().on('path')",
  args: {},
  properties: {
    on: p.value(t.many(t.string), [], 'The tags whose values start each name.'),
    delimiter: p.value(t.string, '.', 'Goes between the parts of a name.'),
    tolerance: p.value(t.duration, 0n, 'Rounds times to a multiple of this first.'),
    dropOriginalFieldName: p.call({ drop: t.optional(t.bool) }, "Leaves out the field's own name."),
  },
  create({ on, delimiter, tolerance, dropOriginalFieldName }, node) {
    const dropsName = dropOriginalFieldName !== undefined && dropOriginalFieldName.drop !== false;
    const merge = ({ series, points, time }: Batch): Point[] => {
      const fields = emptyRecord<FieldValue>();
      for (const point of points) {
        const missing = on.find((key) => !(key in point.series.tags));
        if (missing !== undefined) {
          node.fail(`the point has no tag "${missing}"`);
          continue;
        }
        const prefix = on.map((key) => point.series.tags[key]).join(delimiter);
        for (const name in point.fields)
          fields[dropsName ? prefix : prefix ? prefix + delimiter + name : name] = point.fields[name]!;
      }
      return Object.keys(fields).length > 0 ? [new Point(series, fields, time)] : [];
    };
    return gatherSameTime(
      node,
      tolerance,
      (run) => merge(run).forEach((point) => node.emit(point)),
      (batch) => node.emit(batch.withPoints(runsOf(batch, tolerance).flatMap(merge))),
    );
  },
});
