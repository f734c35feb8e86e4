import { badRequest } from '../../base/failure.js';
import { Duration, withArticle } from '../lambda/values.js';
import {
  LambdaValue,
  NodeValue,
  ReferenceValue,
  scriptTypeOf,
  type ScriptValue,
  STAR,
  TimeDimension,
} from './script-values.js';

/** One parameter of a node or property. */
export interface Parameter<Type> {
  /** As the reference shows it. */
  readonly label: string;
  /** Takes its arguments off the front of the list. A fault is a `bad-request` failure. */
  take(args: ScriptValue[], name: string): Type;
}

export type ParameterList = Readonly<Record<string, Parameter<unknown>>>;
export type Bound<List extends ParameterList> = { readonly [Name in keyof List]: ReturnType<List[Name]['take']> };

function hint(label: string, value: ScriptValue): string {
  if (value instanceof ReferenceValue) return '; a string takes single quotes';
  if (typeof value === 'bigint' && label === 'float') return `; write ${value}.0`;
  if (typeof value === 'bigint' && label === 'duration') return `; add a unit, as in ${value}s`;
  return typeof value === 'string' && label === 'duration' ? '; a duration takes no quotes' : '';
}

function single<Type>(label: string, read: (value: ScriptValue) => Type | undefined): Parameter<Type> {
  return {
    label,
    take(args, name) {
      if (args.length === 0) throw badRequest(`needs ${withArticle(label)} for ${name}`);
      const value = args.shift();
      const result = read(value);
      if (result !== undefined) return result;
      throw badRequest(`needs ${withArticle(label)}, but got ${withArticle(scriptTypeOf(value))}${hint(label, value)}`);
    },
  };
}

/** The kinds of parameter. */
export const t = {
  string: single('string', (value) => (typeof value === 'string' ? value : undefined)),
  int: single('int', (value) => (typeof value === 'bigint' ? Number(value) : undefined)),
  float: single('float', (value) => (typeof value === 'number' ? value : undefined)),
  bool: single('bool', (value) => (typeof value === 'boolean' ? value : undefined)),
  duration: single('duration', (value) => (value instanceof Duration ? value.nanos : undefined)),
  lambda: single('lambda', (value) => (value instanceof LambdaValue ? value.term : undefined)),
  node: single('node', (value) => (value instanceof NodeValue ? value : undefined)),
  /** What a field can hold. */
  scalar: single('float, int, string or bool', (value) =>
    typeof value === 'object' || typeof value === 'symbol' ? undefined : value,
  ),
  rate: single('int or duration', (value) =>
    typeof value === 'bigint' || value instanceof Duration ? value : undefined,
  ),
  tag: single<string | typeof STAR>('tag or *', (value) =>
    typeof value === 'string' || value === STAR ? value : undefined,
  ),
  dimension: single<string | typeof STAR | TimeDimension>('tag, * or time()', (value) => {
    if (value instanceof Duration) return new TimeDimension(value.nanos, 0n);
    return typeof value === 'string' || value === STAR || value instanceof TimeDimension ? value : undefined;
  }),
  anything: { label: 'value', take: (args: ScriptValue[]) => args.shift() },

  optional<Type>(parameter: Parameter<Type>): Parameter<Type | undefined> {
    return {
      label: `${parameter.label}?`,
      take: (args, name) => (args.length > 0 ? parameter.take(args, name) : undefined),
    };
  },

  many<Type>(parameter: Parameter<Type>): Parameter<readonly Type[]> {
    return {
      label: `${parameter.label}…`,
      take: (args, name) => args.splice(0).map((arg) => parameter.take([arg], name)),
    };
  },
};

export function bind<List extends ParameterList>(parameters: List, given: readonly ScriptValue[]): Bound<List> {
  const args = [...given];
  const bound = Object.entries(parameters).map(([name, parameter]) => [name, parameter.take(args, name)]);
  const taken = given.length - args.length;
  if (args.length > 0)
    throw badRequest(`takes ${taken || 'no'} argument${taken === 1 ? '' : 's'}, but got ${given.length}`);
  return Object.fromEntries(bound) as Bound<List>;
}

export function describeParameters(parameters: ParameterList): string {
  return Object.entries(parameters)
    .map(([name, { label }]) => (name === 'value' ? label : `${name}: ${label}`))
    .join(', ');
}
