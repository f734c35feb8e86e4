import { Failure } from '../query/failure.js';
import type { Limits } from '../query/budget.js';
import { Series } from '../series/series.js';

/** All names of one result together. V8 cannot hold a string of twice this length. */
const MAX_TOTAL_NAME_LENGTH = 2 ** 28;

/**
 * Some functions repeat their input's name, so nesting them doubles it at every level. The checker that this returns
 * is given each name or series of one result as it is made, and ignores anything else.
 */
export function nameChecker({ targetBytes }: Limits): (made: unknown) => void {
  const longest = Math.max(4 * targetBytes, 2 ** 20);
  let total = 0;
  return (made) => {
    const name = made instanceof Series ? made.name : made;
    if (typeof name !== 'string') return;
    total += name.length;
    if (name.length > longest || total > MAX_TOTAL_NAME_LENGTH) {
      throw new Failure('over-limit', 'the series names grow too long (limits.target_bytes)');
    }
  };
}

/** Whatever a custom function returns must be safe to encode. */
export function checkCustomResult(result: unknown): void {
  if (!Array.isArray(result) || !result.every((item) => item instanceof Series)) {
    throw new Error('it must return an array of series');
  }
  for (const series of result) {
    const { name, pathExpression, values, tags, start, end, step } = series as Record<keyof Series, unknown>;
    const isText = (value: unknown): boolean => typeof value === 'string';
    let fault: string | undefined;
    if (!isText(name) || !isText(pathExpression)) fault = 'name is not a string';
    else if (!(values instanceof Float64Array)) fault = 'values are not a Float64Array';
    else if (![start, end, step].every(Number.isSafeInteger)) fault = 'start, end and step are not whole numbers';
    else if (series.step <= 0) fault = 'step is not positive';
    else if (typeof tags !== 'object' || !Object.values(tags ?? [null]).every(isText)) fault = 'tags are not strings';
    if (fault) throw new Error(`it returned a series whose ${fault}`);
  }
}
