import { badRequest } from '../../../base/failure.js';
import { compileRegex, type PythonRegex } from '../../regex/python-regex.js';
import { reducerNamed, REDUCERS, type Reducer, type ReducerName } from '../../series/reducers.js';
import type { Seconds } from '../../../base/time.js';
import { literalText } from '../../target/expression.js';
import { excerpt } from '../../../base/excerpt.js';
import { didYouMean } from '../../../base/nearest-name.js';
import { DECIMAL } from '../../text/python-numbers.js';
import { parseInterval } from '../../time/interval.js';
import { parseTime } from '../../time/parse-time.js';
import type { LazySeriesList, SeriesList } from './context.js';
import { SeriesInput, type Argument, type Param, type ParamInfo, type BoundExpression } from './definition.js';

/** Names and tags repeat an argument as it was spelled. */
export interface Interval {
  readonly text: string;
  readonly seconds: Seconds;
}

export type WindowSize = Interval | { readonly text: string; readonly points: number };

export interface AggregationArgument {
  readonly text: string;
  readonly name: ReducerName;
  readonly reduce: Reducer;
}

export const AGGREGATION_NAMES =
  'average avg avg_zero count current diff last max median min multiply range rangeOf stddev sum total'.split(' ');

function required<T>(type: string, bind: Param<T>['bind'], info?: Partial<ParamInfo>): Param<T> {
  return { info: { type, required: true, ...info }, bind };
}

export function yieldsSeries(argument: Argument): argument is BoundExpression {
  return argument.kind === 'fetch' || argument.kind === 'call' || argument.kind === 'given';
}

export function refuse(expected: string, argument: Argument): never {
  let found = 'a series list';
  if (argument.kind === 'fetch') found = `the path ${excerpt(argument.pathExpression)}`;
  else if (argument.kind === 'string') found = `"${excerpt(argument.value)}"`;
  else if (!yieldsSeries(argument)) found = excerpt(literalText(argument));
  throw badRequest(`must be ${expected}, not ${found}`);
}

/** Grafana quotes some numbers, and the grammar reads `1e+3` and `-inf` as paths. */
function numberOf(argument: Argument): number | undefined {
  if (argument.kind === 'number' || argument.kind === 'boolean') return Number(argument.value);
  let text = '';
  if (argument.kind === 'string') text = argument.value.trim();
  else if (argument.kind === 'fetch') text = argument.pathExpression;
  if (/^[+-]?inf(inity)?$/i.test(text)) return text.startsWith('-') ? -Infinity : Infinity;
  return DECIMAL.test(text) ? Number(text) : undefined;
}

function numeric(type: string, expected: string, accepts: (value: number) => boolean): Param<number> {
  return required(type, (argument) => {
    const value = numberOf(argument);
    return value !== undefined && accepts(value) ? value : refuse(expected, argument);
  });
}

function textOf(argument: Argument, expected = 'a quoted string'): string {
  return yieldsSeries(argument) || argument.kind === 'none' ? refuse(expected, argument) : literalText(argument);
}

function seriesExpressionOf(argument: Argument): BoundExpression {
  if (!yieldsSeries(argument)) return refuse('a series list', argument);
  if (returnsGroups(argument)) throw badRequest('is a list of groups, which only reduceSeries takes');
  return argument;
}

function returnsGroups(argument: Argument): boolean {
  return argument.kind === 'call' && argument.definition.returnsGroups === true;
}

function intervalOf(argument: Argument): Interval {
  if (argument.kind !== 'string') return refuse('an interval such as "5min"', argument);
  return { text: argument.value, seconds: parseInterval(argument.value) };
}

export function aggregationNamed(text: string): AggregationArgument {
  const name = reducerNamed(text);
  if (name) return { text, name, reduce: REDUCERS[name] };
  const suggestion = didYouMean(text, AGGREGATION_NAMES) || ` (one of ${AGGREGATION_NAMES.join(', ')})`;
  throw badRequest(`must be an aggregation, not "${excerpt(text)}"${suggestion}`);
}

/** The kinds of parameter. Each is required until `optional` or `withDefault` says otherwise. */
export const p = {
  seriesList: (): Param<SeriesList> =>
    required<SeriesList>('seriesList', (argument) => new SeriesInput(seriesExpressionOf(argument))),

  lazySeriesList: (): Param<LazySeriesList> =>
    required<LazySeriesList>('seriesList', (argument) => new SeriesInput(seriesExpressionOf(argument), true)),

  seriesGroups: (): Param<SeriesList> =>
    required<SeriesList>('seriesLists', (argument) =>
      yieldsSeries(argument) && returnsGroups(argument)
        ? new SeriesInput(argument)
        : refuse('a call of mapSeries', argument),
    ),

  float: (): Param<number> => numeric('float', 'a number', () => true),

  integer: (least = -Infinity): Param<number> =>
    numeric(
      'integer',
      least === -Infinity ? 'a whole number' : `a whole number from ${least} up`,
      (value) => Number.isSafeInteger(value) && value >= least,
    ),

  intOrInf: (): Param<number> => numeric('intOrInf', 'a whole number or inf', (value) => Math.floor(value) === value),

  percent: (): Param<number> => numeric('float', 'a percentage above 0', (value) => value > 0 && value < Infinity),

  /** The place of a node in a path, from 0; negative from the end. */
  node: (): Param<number> => numeric('node', 'a node number', Number.isSafeInteger),

  nodeOrTag: (): Param<number | string> =>
    required('nodeOrTag', (argument) => {
      if (argument.kind === 'string') return argument.value;
      const isNode = argument.kind === 'number' && Number.isInteger(argument.value);
      return isNode ? argument.value : refuse('a node number or a quoted tag', argument);
    }),

  boolean: (): Param<boolean> =>
    required('boolean', (argument) => {
      const text = textOf(argument, 'true or false').toLowerCase();
      if (['true', '1', '1.0'].includes(text)) return true;
      return ['false', '0', '0.0'].includes(text) ? false : refuse('true or false', argument);
    }),

  string: (): Param<string> => required('string', (argument) => textOf(argument)),

  /** A string that `parse` checks and converts. */
  parsed: <T>(parse: (text: string) => T): Param<T> => required('string', (argument) => parse(textOf(argument))),

  oneOf: <const Option extends string>(options: readonly Option[]): Param<Option> =>
    required(
      'string',
      (argument) =>
        options.find((option) => option === textOf(argument)) ?? refuse(`one of ${options.join(' ')}`, argument),
      { options },
    ),

  regex: (): Param<PythonRegex> => required('string', (argument) => compileRegex(textOf(argument))),

  /** Signed as it is written. */
  interval: (): Param<Interval> => required('interval', intervalOf),

  /** An interval that is not zero. Its sign is ignored. */
  duration: (): Param<Interval> =>
    required('interval', (argument) => {
      const { text, seconds } = intervalOf(argument);
      return seconds === 0 ? refuse('longer than zero', argument) : { text, seconds: Math.abs(seconds) };
    }),

  /** An interval that points to the past unless it starts with `+`. */
  shift: (): Param<Interval> =>
    required('interval', (argument) => {
      const { text, seconds } = intervalOf(argument);
      return /^\d/.test(text) ? { text: `-${text}`, seconds: -seconds } : { text, seconds };
    }),

  pointsOrInterval: (): Param<WindowSize> =>
    required<WindowSize>(
      'intOrInterval',
      (argument) => {
        const points = numberOf(argument);
        if (points === undefined) {
          const { text, seconds } = intervalOf(argument);
          return { text, seconds: Math.abs(seconds) };
        }
        if (points >= 0 && points < 2 ** 31) return { text: textOf(argument), points: Math.trunc(points) };
        return refuse('a number of points or an interval', argument);
      },
      { suggestions: [5, 7, 10, '1min', '5min', '10min', '30min', '1hour'] },
    ),

  /** Anything that `from` takes, in epoch seconds. */
  date: (): Param<Seconds> => required('date', (argument, binding) => parseTime(textOf(argument, 'a time'), binding)),

  aggregation: (): Param<AggregationArgument> =>
    required('aggFunc', (argument) => aggregationNamed(textOf(argument)), { options: AGGREGATION_NAMES }),

  optional: <T>(param: Param<T>): Param<T | undefined> => ({
    ...param,
    info: { ...param.info, required: false },
    fallback: { value: undefined },
  }),

  /** The default is written as it would be in a target. */
  withDefault: <T>(param: Param<T>, value: string | number | boolean): Param<T> => ({
    ...param,
    info: { ...param.info, required: false, default: value },
  }),

  /** Takes all remaining arguments, of which there must be one. */
  many: <T>(param: Param<T>): Param<readonly T[]> => ({
    info: { ...param.info, multiple: true },
    bind(argument, binding) {
      const value = param.bind(argument, binding);
      return value instanceof SeriesInput ? value : [value];
    },
  }),

  /** Takes all remaining arguments, if there are any. */
  rest: <T>(param: Param<T>): Param<readonly T[]> => ({
    ...p.shownAs(p.many(param), { required: false }),
    fallback: { value: [] },
  }),

  /** Changes only what `/functions` says. */
  shownAs: <T>(param: Param<T>, info: Partial<ParamInfo>): Param<T> => ({ ...param, info: { ...param.info, ...info } }),
};
