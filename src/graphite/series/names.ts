import { Failure } from '../../base/failure.js';
import type { Series } from './series.js';

/** V8 cannot hold a string of twice this length. */
const MAX_TOTAL_LENGTH = 2 ** 28;

export function checkTotalLength(total: number): void {
  if (total > MAX_TOTAL_LENGTH) {
    const reason = `Series names take over ${MAX_TOTAL_LENGTH} characters together: shorten them with aliasByNode`;
    throw new Failure('over-limit', reason);
  }
}

/** V8 flattens a concatenated string when it is read, copying the text it shared. Call this before reading names. */
export function checkNameLengths(list: readonly Series[]): void {
  checkTotalLength(list.reduce((total, { name }) => total + name.length, 0));
}
