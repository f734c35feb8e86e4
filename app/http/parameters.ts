import { badRequest, Failure } from '../../src/base/failure.js';
import { excerpt } from '../../src/base/excerpt.js';

/** Switches that any value turns on. In JSON, `false` leaves them off. */
const BY_PRESENCE = new Set(['noCache', 'noNullPoints', 'rawData', 'pickle', 'pretty', 'jsonp']);

/** Each takes far more memory than its few bytes, and they are parsed without a pause. */
const MAX_PARAMETERS = 100_000;

/** Refuses a form or a JSON text that has too many parts, before it is parsed. A JSON string may hold commas of its own. */
export function checkParameterCount(text: string | Buffer, separator: '&' | ','): void {
  const limit = separator === '&' ? MAX_PARAMETERS : 3 * MAX_PARAMETERS;
  for (let count = 0, at = -1; (at = text.indexOf(separator, at + 1)) >= 0;)
    if (++count >= limit) throw new Failure('over-limit', `A request may have at most ${MAX_PARAMETERS} parameters`);
}

/** A request's parameters, from its URL and its body. Where one value is wanted, the last wins. */
export class RequestParameters {
  readonly #values = new Map<string, string[]>();

  add(name: string, value: string): void {
    const values = this.#values.get(name);
    if (values) values.push(value);
    else this.#values.set(name, [value]);
  }

  /** A query string or a form. A stray `%` stays as it is. */
  addForm(text: string): void {
    checkParameterCount(text, '&');
    new URLSearchParams(text).forEach((value, name) => this.add(name, value));
  }

  /** A JSON object's members. A list repeats its name, and an object's members become `name[key]`. */
  addObject(object: object): void {
    const addScalars = (name: string, value: unknown): void => {
      for (const item of Array.isArray(value) ? (value as unknown[]) : [value]) {
        if (item === false && BY_PRESENCE.has(name)) continue;
        if (typeof item === 'string' || typeof item === 'number' || typeof item === 'boolean')
          this.add(name, String(item));
        else if (item) throw badRequest(`The parameter ${excerpt(name)} must be text, a number or a list of them`);
      }
    };
    for (const [name, value] of Object.entries(object) as [string, unknown][]) {
      if (typeof value !== 'object' || value === null || Array.isArray(value)) addScalars(name, value);
      else for (const [key, item] of Object.entries(value)) addScalars(`${name}[${key}]`, item);
    }
  }

  names(): Iterable<string> {
    return this.#values.keys();
  }

  has(name: string): boolean {
    return this.#values.has(name);
  }

  get(name: string): string | undefined {
    return this.#values.get(name)?.at(-1);
  }

  /** Like `get`, but an empty value is none. */
  filled(name: string): string | undefined {
    const value = this.get(name);
    return value === '' ? undefined : value;
  }

  /** Every value of `name`, or else of `name[]`. */
  all(name: string): readonly string[] {
    return this.#values.get(name) ?? this.#values.get(`${name}[]`) ?? [];
  }

  required(name: string): string {
    const value = this.filled(name);
    if (value === undefined) throw badRequest(`The parameter ${name} is missing`);
    return value;
  }

  integer(name: string): number | undefined {
    const value = this.filled(name);
    if (value === undefined) return undefined;
    if (!/^\s*[+-]?\d+\s*$/.test(value)) throw invalidParameter(name, value, 'a whole number');
    return Number(value);
  }

  /** A switch such as `leavesOnly=1`; `true` and `false` will do as well. */
  flag(name: string): boolean {
    const value = this.get(name)?.toLowerCase();
    return value === 'true' || (value !== 'false' && Boolean(this.integer(name)));
  }
}

export type ReadonlyParameters = Omit<RequestParameters, 'add' | 'addForm' | 'addObject'>;

export function invalidParameter(name: string, value: string, expected: string): Error {
  return badRequest(`The parameter ${name} must be ${expected}, not ${JSON.stringify(excerpt(value))}`);
}
