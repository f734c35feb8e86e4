import { badRequest } from '../../../base/failure.js';
import { derivedSeries, newSeries } from '../../series/derive.js';
import type { DrawOptions, Series } from '../../series/series.js';
import { floatText, generalText } from '../../text/python-numbers.js';
import { onServerClock } from '../../time/zone.js';
import type { FunctionContext, SeriesList } from '../api/context.js';
import { defineFunction, p, type FunctionDefinition } from '../api/define-function.js';
import { passesAll } from '../api/needs.js';
import { constantSeries } from '../common/constant.js';
import { anyNumber, numberText } from '../common/numbers.js';

const DEFAULT_STACK = '__DEFAULT__';

function withDrawOptions(series: Series, options: DrawOptions): Series {
  return series.with({ draw: { ...series.draw, ...options } });
}

function drawEach(list: SeriesList, options: DrawOptions, context: FunctionContext): Promise<Series[]> {
  return context.map(list, (series) => withDrawOptions(series, options));
}

function wrapName(series: Series, name: string, tag: string, args = ''): Series {
  return series.with({ name: `${name}(${series.name}${args})`, tags: { ...series.tags, [name]: tag } });
}

function drawingFlag(name: 'secondYAxis' | 'drawAsInfinite', doc: string, example: string): FunctionDefinition {
  return defineFunction({
    name,
    group: 'Graph',
    doc,
    examples: [`${name}(${example})`],
    params: { seriesList: p.seriesList() },
    passes: passesAll,
    run: ({ seriesList }, context) =>
      context.map(seriesList, (series) => wrapName(withDrawOptions(series, { [name]: true }), name, '1')),
  });
}

/** Two edges with the area between them filled. Both take their name and tags from the upper one. */
export function filledBand(name: string, [lower, upper]: readonly [Series, Series]): Series[] {
  const shared = { name: `${name}(${upper.pathExpression})`, tags: { ...upper.tags, [name]: '1' } };
  return [
    withDrawOptions(lower, { stacked: true, invisible: true }).with(shared),
    withDrawOptions(upper, { stacked: true }).with(shared),
  ];
}

export const drawing = [
  drawingFlag('secondYAxis', 'Draws series against the right-hand axis.', 'apps.shop.revenue'),
  drawingFlag('drawAsInfinite', 'Draws a vertical line wherever a series is above zero.', 'lab.sparse'),

  defineFunction({
    name: 'color',
    group: 'Graph',
    doc: 'Draws series in a colour: a name, or hexadecimal ``RRGGBB`` or ``RRGGBBAA``.',
    examples: ['color(apps.shop.orders.failed, "red")'],
    params: { seriesList: p.seriesList(), theColor: p.string() },
    passes: passesAll,
    run: ({ seriesList, theColor }, context) => drawEach(seriesList, { color: theColor }, context),
  }),

  defineFunction({
    name: 'alpha',
    group: 'Graph',
    doc: 'Draws series with an opacity from 0 to 1.',
    examples: ['alpha(apps.shop.orders, 0.5)'],
    params: { seriesList: p.seriesList(), alpha: p.float() },
    passes: passesAll,
    run: ({ seriesList, alpha }, context) => drawEach(seriesList, { alpha }, context),
  }),

  defineFunction({
    name: 'lineWidth',
    group: 'Graph',
    doc: 'Draws series with lines ``width`` pixels wide.',
    examples: ['lineWidth(apps.shop.orders, 3)'],
    params: { seriesList: p.seriesList(), width: p.float() },
    passes: passesAll,
    run: ({ seriesList, width }, context) => drawEach(seriesList, { lineWidth: width }, context),
  }),

  defineFunction({
    name: 'dashed',
    group: 'Graph',
    doc: 'Draws series with dashes ``dashLength`` pixels long.',
    examples: ['dashed(apps.shop.orders)'],
    params: { seriesList: p.seriesList(), dashLength: p.withDefault(anyNumber, 5) },
    passes: passesAll,
    run: ({ seriesList, dashLength }, context) =>
      context.map(seriesList, (series) =>
        wrapName(
          withDrawOptions(series, { dashed: dashLength }),
          'dashed',
          numberText(dashLength),
          `, ${generalText(dashLength)}`,
        ),
      ),
  }),

  defineFunction({
    name: 'stacked',
    group: 'Graph',
    byStep: true,
    doc: 'Piles series on each other as filled areas, so that their values become running totals. A pile goes on across the targets of a request; ``stack`` names a separate one.',
    examples: ['stacked(servers.web01.cpu.*)'],
    params: {
      seriesList: { ...p.seriesList(), synonym: 'seriesLists' },
      stack: { ...p.optional(p.string()), synonym: 'stackName' },
    },
    carriesOver: true,
    run: ({ seriesList, stack = DEFAULT_STACK }, context) =>
      context.map(seriesList, (series) => {
        const below = context.stacks.get(stack) ?? new Float64Array();
        const totals = below.length < series.values.length ? context.allocate(series.values.length).fill(0) : below;
        if (totals !== below) totals.set(below);
        context.stacks.set(stack, totals);
        const values = context.allocate(series.values.length);
        for (let i = 0; i < values.length; i++)
          if (!Number.isNaN(series.values[i])) values[i] = totals[i]! += series.values[i]!;
        const changes = { values, draw: { stacked: true } };
        return stack === DEFAULT_STACK
          ? derivedSeries(series, `stacked(${series.name})`, { stacked: stack }, changes)
          : derivedSeries(series, series.name, undefined, changes);
      }),
  }),

  defineFunction({
    name: 'areaBetween',
    group: 'Graph',
    doc: 'Fills the area between exactly two series, the lower one first.',
    examples: ['areaBetween(stats.timers.api.login.{mean,upper_90})'],
    params: { seriesList: p.seriesList(), upper: { ...p.optional(p.seriesList()), unlisted: true } },
    passes: passesAll,
    run({ seriesList, upper = [] }) {
      const list = [...seriesList, ...upper];
      if (list.length === 0) return [];
      if (list.length !== 2) throw badRequest(`seriesList must be 2 series, not ${list.length}`);
      return filledBand('areaBetween', [list[0]!, list[1]!]);
    },
  }),

  defineFunction({
    name: 'threshold',
    group: 'Graph',
    doc: 'A horizontal line at ``value``, with a name and a colour if they are given.',
    examples: ['threshold(90, "Too hot", "red")'],
    params: { value: p.float(), label: p.optional(p.string()), color: p.optional(p.string()) },
    run: ({ value, label, color }, context) => [
      constantSeries(floatText(value), value, context).with({ name: label || undefined, draw: color ? { color } : {} }),
    ],
  }),

  defineFunction({
    name: 'verticalLine',
    group: 'Graph',
    doc: 'A vertical line at the time ``ts``, which must be inside the range.',
    examples: ['verticalLine("-20min", "Release", "blue")'],
    params: { ts: p.date(), label: p.optional(p.string()), color: p.optional(p.string()) },
    run({ ts, label, color }, context) {
      const { from, until } = context.range;
      if (ts < from || ts > until) throw badRequest(`${ts} is ${ts < from ? 'before' : 'after'} the range`);
      const reported = onServerClock(ts, context);
      const draw = { drawAsInfinite: true, timeOffset: ts - reported, ...(color ? { color } : {}) };
      const values = context.allocate(2).fill(1);
      const line = newSeries({
        name: label ?? 'None',
        start: reported,
        end: reported,
        step: 1,
        values,
        draw,
        xFilesFactor: context.xFilesFactor,
      });
      return [line.with({ name: label ?? '' })];
    },
  }),
];
