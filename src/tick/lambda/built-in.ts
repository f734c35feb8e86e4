import type { Nanos } from '../data/time.js';
import type { Duration, Instant, Regex, TypeName, Value } from './values.js';

interface Types {
  float: number;
  int: bigint;
  string: string;
  bool: boolean;
  duration: Duration;
  time: Instant;
  regex: Regex;
  any: Value;
}

export type ParameterType = keyof Types;

/** What `count`, `sigma` and `spread` remember, by function. One is kept for each group and expression. */
export type Memory = Partial<Record<string, number[]>>;

export interface BuiltInContext {
  memory: Memory;
  now(): Nanos;
}

export interface BuiltIn {
  readonly doc: string;
  readonly parameters: readonly ParameterType[];
  /** How many of the last parameters may be left out. */
  readonly optional?: number;
  /** Undefined where it depends on the arguments. */
  readonly returns: TypeName | undefined;
  readonly stateful?: boolean;
  /** Its result does not follow from its arguments. */
  readonly varies?: boolean;
  /** Is given undefined for a field that the point lacks, instead of failing. */
  readonly takesMissing?: boolean;
  run(args: readonly Value[], context: BuiltInContext): Value;
}

type Arguments<List extends readonly ParameterType[]> = { readonly [Index in keyof List]: Types[List[Index]] };

/** `run` is called only with arguments of the declared types. */
export function builtIn<const List extends readonly ParameterType[]>(
  parameters: List,
  returns: TypeName | undefined,
  doc: string,
  run: (args: Arguments<List>, context: BuiltInContext) => Value,
): BuiltIn {
  return { doc, parameters, returns, run };
}
