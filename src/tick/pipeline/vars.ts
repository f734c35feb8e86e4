import { excerpt } from '../../base/excerpt.js';
import { badRequest, messageOf } from '../../base/failure.js';
import { parseInfluxDuration } from '../data/parse-duration.js';
import { wrapInt64 } from '../data/records.js';
import { readRegex, toTerm } from '../lambda/term.js';
import { Duration, Regex } from '../lambda/values.js';
import { isList, LambdaValue, scriptTypeOf, type ScriptValue, STAR } from '../parameters/script-values.js';
import { type Position, ScriptError } from '../syntax/diagnostic.js';
import { parseLambda } from '../syntax/parse.js';
import { checkRegexSizes } from '../syntax/regex-size.js';

/** A var as Kapacitor's API and vars files write it. */
export interface Var {
  readonly type: string;
  readonly value?: unknown;
  readonly description?: string;
}

export type Vars = Readonly<Record<string, Var>>;

/** A fault in the value that a task gives one of its vars. */
export class VarError extends ScriptError {
  constructor(
    readonly varName: string,
    message: string,
    at?: Position,
  ) {
    super(message, at);
  }
}

/** The types of var, and what stands for each while a template is checked without values. */
export const PLACEHOLDERS: ReadonlyMap<string, ScriptValue> = new Map<string, ScriptValue>([
  ['bool', false],
  ['int', 0n],
  ['float', 0],
  ['duration', new Duration(0n)],
  ['string', ''],
  ['regex', new Regex('')],
  ['lambda', new LambdaValue({ kind: 'constant', value: true, at: { line: 1, column: 1 } })],
  ['list', []],
  ['star', STAR],
]);

function wholeNumber(value: unknown): bigint | undefined {
  const isWhole = Number.isInteger(value) || (typeof value === 'string' && /^-?\d{1,19}$/.test(value));
  const number = isWhole ? BigInt(value as number | string) : undefined;
  return number !== undefined && number === wrapInt64(number) ? number : undefined;
}

function readValue({ type, value }: Var, isItem = false): ScriptValue {
  if (type === 'star') return STAR;
  if (type === 'bool' && typeof value === 'boolean') return value;
  if (type === 'float' && typeof value === 'number') return value;
  if (type === 'string' && typeof value === 'string') return value;
  if (type === 'regex' && typeof value === 'string') return readRegex(value);
  if (type === 'int' && wholeNumber(value) !== undefined) return wholeNumber(value);
  if (type === 'duration') {
    const nanos = typeof value === 'string' ? parseInfluxDuration(value) : wholeNumber(value);
    if (nanos !== undefined) return new Duration(nanos);
  }
  if (type === 'lambda' && typeof value === 'string') {
    return new LambdaValue(
      toTerm(parseLambda(value.replace(/^\s*lambda:/, '')), (name, at) => {
        throw new ScriptError(
          `a lambda that is given as a var cannot use the var ${name}; a field takes double quotes`,
          at,
        );
      }),
    );
  }
  if (type === 'list' && !isItem && Array.isArray(value)) {
    return value.map((item: unknown) =>
      readValue(typeof item === 'object' && item !== null ? (item as Var) : { type: 'string', value: item }, true),
    );
  }
  if (!PLACEHOLDERS.has(type)) throw badRequest(`the type must be one of ${[...PLACEHOLDERS.keys()].join(', ')}`);
  throw badRequest(`${excerpt(JSON.stringify(value ?? null), 40)} is no ${type}`);
}

/** The texts of the vars, and of their lists' items, that may hold a regular expression. */
function patternsIn(given: unknown): { text: string }[] {
  const { type, value } = (given ?? {}) as Partial<Var>;
  if (type === 'list' && Array.isArray(value)) return value.flatMap(patternsIn);
  return (type === 'regex' || type === 'lambda') && typeof value === 'string' ? [{ text: value }] : [];
}

export function readVars(vars: Vars): Map<string, ScriptValue> {
  checkRegexSizes(Object.values(vars).flatMap(patternsIn));
  return new Map(
    Object.entries(vars).map(([name, given]) => {
      try {
        return [name, readValue(given)];
      } catch (error) {
        throw new VarError(name, `in the var ${name}: ${messageOf(error)}`);
      }
    }),
  );
}

/** A task's vars as Kapacitor's API gives them back: durations in nanoseconds, and each with a description. */
export function describeGivenVars(vars: Vars): Vars {
  const described = Object.entries(vars).map(([name, { type, value, description = '' }]): [string, Var] => {
    const nanos = type === 'duration' && typeof value === 'string' ? parseInfluxDuration(value) : undefined;
    return [name, { type, value: nanos ?? value, description }];
  });
  return Object.fromEntries(described);
}

/** A var's default for the API. `lambdaText` is the source of a lambda. Its 64-bit integers need `toJson`. */
export function describeVar(value: ScriptValue, description: string, lambdaText = ''): Var {
  const type = scriptTypeOf(value);
  if (isList(value)) return { type, value: value.map((item) => describeVar(item, '')), description };
  if (value instanceof Duration) return { type, value: value.nanos, description };
  if (value instanceof Regex) return { type, value: value.source, description };
  if (value instanceof LambdaValue) return { type, value: lambdaText, description };
  return { type, value: value === STAR ? '' : value, description };
}
