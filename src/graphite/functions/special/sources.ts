import { type Seconds, DAY, MINUTE } from '../../../base/time.js';
import { newSeries } from '../../series/derive.js';
import { alignDown, alignUp, RANGE_SLACK } from '../../series/grid.js';
import type { Series } from '../../series/series.js';
import { parseTagExpressions } from '../../tags/tag-expression.js';
import { floatText } from '../../text/python-numbers.js';
import type { FunctionContext } from '../api/context.js';
import { defineFunction, p } from '../api/define-function.js';
import { passesAll } from '../api/needs.js';
import { constantSeries } from '../common/constant.js';
import { anyNumber } from '../common/numbers.js';
import { forEachRange } from '../common/pauses.js';

/** A series that starts exactly at `from`. */
async function generated(
  name: string,
  step: Seconds,
  valueAt: (time: Seconds) => number,
  context: FunctionContext,
): Promise<Series> {
  const { from, until } = context.range;
  const values = context.allocate(Math.ceil((until - from) / step));
  const fill = (first: number, end: number): void => {
    for (let i = first; i < end; i++) values[i] = valueAt(from + i * step);
  };
  await forEachRange(values.length, fill, context);
  return newSeries({ name, start: from, end: until, step, values, xFilesFactor: context.xFilesFactor });
}

const stepParam = p.withDefault(p.integer(1), MINUTE);

export const sources = [
  defineFunction({
    name: 'seriesByTag',
    group: 'Special',
    doc: 'The tagged series that pass every expression: ``tag=value``, ``tag!=value``, ``tag=~regex`` or ``tag!=~regex``. A regular expression is anchored at the start only, and a missing tag counts as empty. At least one expression must rule out the empty value.',
    examples: ['seriesByTag("name=http_requests", "env=prod", "status=~[45]")'],
    params: { tagExpressions: p.many(p.string()) },
    check: ({ tagExpressions }) => parseTagExpressions(tagExpressions),
    passes: passesAll,
    run: ({ tagExpressions }, context) =>
      context.fetch({ kind: 'tags', expressions: parseTagExpressions(tagExpressions) }, context.callText),
  }),

  defineFunction({
    name: 'events',
    group: 'Special',
    doc: 'How many events with the given tags happened at each point; ``"*"`` takes all events. There is a point for every second in a range of up to a day, and for every step in a longer one.',
    examples: ['drawAsInfinite(events("deploy"))'],
    params: { tags: p.many(p.string()) },
    async run({ tags }, context) {
      const { from, until } = context.range;
      const step = until - from <= DAY + RANGE_SLACK ? 1 : context.step;
      const start = alignDown(from, step);
      const values = context.allocate((alignUp(until, step) - start) / step);
      for (const time of await context.eventTimes(tags.length === 1 && tags[0] === '*' ? undefined : tags)) {
        // An event at the very end of the range has no point of its own.
        const i = Math.min(Math.floor((time - start) / step), values.length - 1);
        values[i] = (values[i] || 0) + 1;
      }
      const name = `events("${tags.join('", "')}")`;
      return [
        newSeries({
          name,
          start,
          step,
          values,
          consolidationFunc: 'sum',
          xFilesFactor: context.xFilesFactor,
          wholeNumbers: true,
        }),
      ];
    },
  }),

  defineFunction({
    name: 'constantLine',
    group: 'Special',
    doc: 'A horizontal line at ``value``.',
    examples: ['constantLine(99.9)'],
    params: { value: p.float() },
    run: ({ value }, context) => [constantSeries(floatText(value), value, context)],
  }),

  defineFunction({
    name: 'identity',
    group: 'Calculate',
    doc: 'A series with a point every minute, whose value is its own time in epoch seconds.',
    examples: ['identity("clock")'],
    params: { name: p.string(), step: { ...stepParam, unlisted: true } },
    run: async ({ name, step }, context) => [
      (await generated(name, step, (time) => time, context)).with({
        pathExpression: `identity("${name}")`,
        wholeNumbers: true,
      }),
    ],
  }),

  defineFunction({
    name: 'timeFunction',
    aliases: ['time'],
    group: 'Transform',
    doc: 'A series with a point every ``step`` seconds, whose value is its own time in epoch seconds.',
    examples: ['time("clock", 300)'],
    params: { name: p.string(), step: stepParam },
    run: async ({ name, step }, context) => [await generated(name, step, (time) => time, context)],
  }),

  defineFunction({
    name: 'sinFunction',
    aliases: ['sin'],
    group: 'Transform',
    doc: 'A series whose value is ``amplitude`` times the sine of its time in epoch seconds.',
    examples: ['sin("wave", 2)'],
    params: { name: p.string(), amplitude: p.withDefault(anyNumber, 1), step: stepParam },
    run: async ({ name, amplitude, step }, context) => [
      await generated(name, step, (time) => Math.sin(time) * amplitude, context),
    ],
  }),

  defineFunction({
    name: 'randomWalkFunction',
    aliases: ['randomWalk'],
    group: 'Special',
    doc: 'A series that starts at 0 and moves up or down by at most a half at each point. It is different every time.',
    examples: ['randomWalk("noise")'],
    params: { name: p.string(), step: stepParam },
    async run({ name, step }, context) {
      let position = 0;
      const walk = (time: Seconds): number => {
        if (time !== context.range.from) position += Math.random() - 0.5;
        return position;
      };
      return [await generated(name, step, walk, context)];
    },
  }),
];
