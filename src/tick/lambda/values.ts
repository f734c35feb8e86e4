import { RE2JS } from 're2js';
import type { FieldValue } from '../data/records.js';
import type { Nanos } from '../data/time.js';

export class Duration {
  constructor(readonly nanos: Nanos) {}
}

export class Instant {
  constructor(readonly nanos: Nanos) {}
}

const REMEMBERED_TEXTS = 20_000;
const LONGEST_REMEMBERED = 200;

/** A regular expression in Go's syntax, matched in linear time. */
export class Regex {
  readonly compiled: RE2JS;
  /** Most patterns are tried on a few tag values, over and over. */
  readonly #verdicts = new Map<string, boolean>();

  constructor(readonly source: string) {
    this.compiled = RE2JS.compile(source);
  }

  test(text: string): boolean {
    let verdict = this.#verdicts.get(text);
    if (verdict !== undefined) return verdict;
    verdict = this.compiled.matcher(text).find();
    if (this.#verdicts.size >= REMEMBERED_TEXTS) this.#verdicts.clear();
    if (text.length <= LONGEST_REMEMBERED) this.#verdicts.set(text, verdict);
    return verdict;
  }
}

/** What a lambda computes with. Undefined is a field or tag that the point lacks. */
export type Value = FieldValue | Duration | Instant | Regex | undefined;

export type TypeName = 'float' | 'int' | 'string' | 'bool' | 'duration' | 'time' | 'regex' | 'null' | 'missing';

export function typeOf(value: Value): TypeName {
  switch (typeof value) {
    case 'number':
      return 'float';
    case 'bigint':
      return 'int';
    case 'string':
      return 'string';
    case 'boolean':
      return 'bool';
    case 'undefined':
      return 'missing';
    default:
      if (value === null) return 'null';
      if (value instanceof Duration) return 'duration';
      return value instanceof Instant ? 'time' : 'regex';
  }
}

/** `an int`, `a float`. */
export const withArticle = (type: string): string => `${/^[aeiou]/.test(type) ? 'an' : 'a'} ${type}`;

const LEAST_INT64 = -(2n ** 63n);

/** Cuts off the fraction. Out of range it gives the least integer, as Go does on x86. */
export function floatToInt(value: number): bigint {
  return Math.abs(value) < 2 ** 63 ? BigInt(Math.trunc(value)) : LEAST_INT64;
}
