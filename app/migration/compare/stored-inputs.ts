import { DEFAULT_LIMITS } from '../../../src/base/budget.js';
import { Failure } from '../../../src/base/failure.js';
import type { Seconds } from '../../../src/base/time.js';
import { FunctionRegistry } from '../../../src/graphite/functions/registry.js';
import type { Expression } from '../../../src/graphite/target/expression.js';
import { parseTarget } from '../../../src/graphite/target/parse-target.js';
import { parseInterval } from '../../../src/graphite/time/interval.js';

/** A path or tag query inside a target, and how far into the past `timeShift` moves it. */
export interface StoredInput {
  readonly target: string;
  readonly shift: Seconds;
}

function parsed(target: string): Expression | undefined {
  try {
    return parseTarget(target, DEFAULT_LIMITS.depth).expression;
  } catch (error) {
    if (error instanceof Failure) return undefined;
    throw error;
  }
}

export function storedInputs(target: string): StoredInput[] {
  const expression = parsed(target);
  return expression ? inputsOf(expression, 0) : [];
}

/** Whether some function of a target goes by the stored points, and not by the values that are drawn. */
export function seesStoredPoints(target: string): boolean {
  const functions = new FunctionRegistry();
  const sees = (expression: Expression | undefined): boolean => {
    if (expression?.kind !== 'call') return false;
    const definition = functions.get(expression.name);
    const isOwn =
      definition &&
      !definition.byStep &&
      (!definition.passes || definition.summaries !== undefined || definition.needs !== undefined);
    return (isOwn === true && inputsOf(expression, 0).length > 0) || expression.args.some(sees);
  };
  return sees(parsed(target));
}

const BUCKETING_FUNCTIONS = ['summarize', 'smartSummarize', 'hitcount'];

/** The shortest interval into which a target cuts time, or Infinity if it names none. */
export function finestInterval(target: string): Seconds {
  const finest = (expression: Expression | undefined): Seconds => {
    if (expression?.kind !== 'call') return Infinity;
    const { name, args, keywords } = expression;
    const interval = args[1] ?? keywords.find((keyword) => keyword.name === 'intervalString')?.value;
    const own = BUCKETING_FUNCTIONS.includes(name) && interval?.kind === 'string' ? parseInterval(interval.value) : NaN;
    return args.reduce((least, argument) => Math.min(least, finest(argument)), Math.abs(own) || Infinity);
  };
  return finest(parsed(target));
}

function inputsOf(expression: Expression, shift: Seconds): StoredInput[] {
  if (expression.kind === 'path') return [{ target: expression.text, shift }];
  if (expression.kind !== 'call') return [];
  const { name, args, keywords, text } = expression;
  if (name === 'seriesByTag') return [{ target: text, shift }];
  const by = name === 'timeShift' && args[1]?.kind === 'string' ? args[1].value : '';
  const inner = shift + Math.abs(parseInterval(by)) * (by.startsWith('+') ? -1 : 1);
  return [...args, ...keywords.map(({ value }) => value)].flatMap((argument) => inputsOf(argument, inner));
}
