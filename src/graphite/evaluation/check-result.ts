import type { SeriesList } from '../functions/api/context.js';
import { Failure } from '../../base/failure.js';
import { DEFAULT_LIMITS, type Limits } from '../../base/budget.js';
import { checkTotalLength } from '../series/names.js';
import { Series } from '../series/series.js';

/** A pass over one series cannot be interrupted, and needs scratch space that is not charged. */
export function checkLengths(list: SeriesList, { points }: Limits): void {
  const most = Math.floor(Math.max(points, DEFAULT_LIMITS.points) / 10);
  const long = list.find(({ values }) => values.length > most);
  if (long) {
    const reason = `it takes series of at most ${most} points, not ${long.values.length} (limits.points)`;
    throw new Failure('over-limit', reason);
  }
}

/**
 * Some functions repeat their input's name, so nesting them doubles it at every level. The checker that this returns
 * is given each name or series of one result as it is made, and ignores anything else.
 */
export function nameChecker({ targetBytes }: Limits, areShared: boolean): (made: unknown) => void {
  const longest = Math.max(4 * targetBytes, 2 ** 20);
  let total = 0;
  return (made) => {
    const name = made instanceof Series ? made.name : made;
    if (typeof name !== 'string') return;
    if (name.length > longest) throw new Failure('over-limit', 'a series name grows too long (limits.target_bytes)');
    if (areShared) return;
    total += name.length;
    checkTotalLength(total);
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
