import { derivedSeries, mapValues } from '../../series/derive.js';
import type { OwnNeed } from '../../series/need.js';
import { GridPoints } from '../../series/points.js';
import { average } from '../../series/reducers.js';
import { storedSpan } from '../../series/resample.js';
import type { Series } from '../../series/series.js';
import type { Transform } from '../../series/transform.js';
import type { FunctionContext, LazySeriesList } from '../api/context.js';
import { defineFunction, p } from '../api/define-function.js';
import type { Interval } from '../api/params.js';
import { bucketInterval, bucketValues } from '../transform/buckets.js';

const METHODS = {
  above: (value, bound) => value > bound,
  aboveOrEqual: (value, bound) => value >= bound,
  below: (value, bound) => value < bound,
  belowOrEqual: (value, bound) => value <= bound,
} as const satisfies Record<string, (value: number, bound: number) => boolean>;

interface ObjectiveArgs {
  readonly seriesList: LazySeriesList;
  readonly interval: Interval;
  readonly method: keyof typeof METHODS;
  readonly value: number;
}

const objectiveParams = {
  seriesList: p.lazySeriesList(),
  interval: bucketInterval,
  method: p.withDefault(p.oneOf(Object.keys(METHODS) as (keyof typeof METHODS)[]), 'above'),
  value: p.withDefault(p.float(), 0),
};

/** 1 for each point that passes, and 0 for each that does not. */
function verdicts({ method, value: bound }: ObjectiveArgs): Transform {
  const verdictOf = (value: number): number => (Number.isNaN(value) ? NaN : Number(METHODS[method](value, bound)));
  return {
    key: `slo ${method} ${bound}`,
    reach: 'point',
    shortCut: {
      asks: ['min', 'max'],
      of: ({ min, max }) =>
        Object.is(verdictOf(min), verdictOf(max)) ? { factor: 0, offset: verdictOf(min) || 0 } : undefined,
    },
    apply: ({ values }) => ({ values: mapValues(values, verdictOf), isPerSecond: false }),
  };
}

const judgesPoints = {
  keepsInterval: true,
  needs: (args: ObjectiveArgs): OwnNeed => ({
    aggregation: 'mean',
    layout: { kind: 'fixed', step: args.interval.seconds, anchor: 'start' },
    transforms: [verdicts(args)],
  }),
};

/** `finish` gets the share of a bucket's values that pass, and how many seconds of the series the bucket holds. */
async function byBucket(
  args: ObjectiveArgs,
  nameOf: (input: string) => string,
  finish: (share: number, seconds: number) => number,
  context: FunctionContext,
): Promise<Series[]> {
  const { seriesList } = args;
  const step = args.interval.seconds;
  const missing = Math.max(0, step - (context.range.until - context.range.from));
  return context.map(await (missing > 0 ? seriesList.withHistory(missing) : seriesList.current()), (series) => {
    const stored = storedSpan(series);
    const length = stored.end - stored.start;
    const values = context.allocate(missing > 0 ? 1 : Math.ceil(length / step));
    if (series.sampling) {
      if (series.sampling.interval <= step) values.set(series.values.subarray(0, values.length));
    } else if (series.step <= step) {
      const passes = verdicts(args).apply(new GridPoints(series)).values;
      bucketValues(series.with({ values: passes, xFilesFactor: 0 }), { start: series.start, step, values }, average);
    }
    for (let i = 0; i < values.length; i++) values[i] = finish(values[i]!, Math.min(step, length - i * step));
    return derivedSeries(series, nameOf(series.name), undefined, {
      start: series.start + missing,
      step,
      values,
      end: undefined,
    });
  });
}

const argsText = ({ interval, method, value }: ObjectiveArgs): string => `${interval.text}, ${method}, ${value}`;

export const objectives = [
  defineFunction({
    name: 'slo',
    group: 'Transform',
    extension: true,
    doc: 'For each ``interval``, the share of the values that are ``above``, ``aboveOrEqual``, ``below`` or ``belowOrEqual`` ``value``. An interval longer than the range reaches back before it.',
    examples: ['slo(stats.timers.api.login.upper_90, "15min", "below", 250)'],
    params: objectiveParams,
    ...judgesPoints,
    run: (args, context) =>
      byBucket(
        args,
        (input) => `slo(${input}, ${argsText(args)})`,
        (share) => share,
        context,
      ),
  }),

  defineFunction({
    name: 'sloErrorBudget',
    group: 'Transform',
    extension: true,
    doc: 'For each ``interval``, how many more seconds could have failed before ``slo`` fell to ``objective``. It is negative once the objective is missed.',
    examples: ['sloErrorBudget(stats.timers.api.login.upper_90, "1h", "below", 300, 0.99)'],
    params: { ...objectiveParams, objective: p.withDefault(p.float(), 0.9999) },
    ...judgesPoints,
    run: (args, context) =>
      byBucket(
        args,
        (input) => `sloErrorBudget(${input}, ${argsText(args)}, ${args.objective})`,
        (share, seconds) => (share - args.objective) * seconds,
        context,
      ),
  }),
];
