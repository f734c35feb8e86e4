import { DEFAULT_LIMITS } from '../../../src/base/budget.js';
import { Failure } from '../../../src/base/failure.js';
import type { Seconds } from '../../../src/base/time.js';
import type { Expression } from '../../../src/graphite/target/expression.js';
import { parseTarget } from '../../../src/graphite/target/parse-target.js';
import { parseInterval } from '../../../src/graphite/time/interval.js';

/** A path or tag query inside a target, and how far into the past `timeShift` moves it. */
export interface StoredInput {
  readonly target: string;
  readonly shift: Seconds;
}

export function storedInputs(target: string): StoredInput[] {
  try {
    return inputsOf(parseTarget(target, DEFAULT_LIMITS.depth).expression, 0);
  } catch (error) {
    if (error instanceof Failure) return [];
    throw error;
  }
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
