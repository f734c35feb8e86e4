import type { Nanos } from '../data/time.js';
import type { Term } from '../lambda/term.js';
import { typeOf, type Value } from '../lambda/values.js';

export const STAR = Symbol('*');

export class LambdaValue {
  constructor(readonly term: Term) {}
}

/** A node of the pipeline, by its number. */
export class NodeValue {
  constructor(readonly id: number) {}
}

/** A name in double quotes outside a lambda, which nothing takes. */
export class ReferenceValue {
  constructor(readonly name: string) {}
}

/** `time(length, offset)`, in a query's `groupBy`. */
export class TimeDimension {
  constructor(
    readonly length: Nanos,
    readonly offset: Nanos,
  ) {}
}

/** What a var can hold, or an argument be. */
export type ScriptValue =
  Value | typeof STAR | LambdaValue | NodeValue | ReferenceValue | TimeDimension | readonly ScriptValue[];

export const isList = (value: ScriptValue): value is readonly ScriptValue[] => Array.isArray(value);

export function scriptTypeOf(value: ScriptValue): string {
  if (value === STAR) return 'star';
  if (isList(value)) return 'list';
  if (value instanceof LambdaValue) return 'lambda';
  if (value instanceof NodeValue) return 'node';
  if (value instanceof ReferenceValue) return 'field reference';
  return value instanceof TimeDimension ? 'time()' : typeOf(value);
}
