import type { Clock } from '../src/base/clock.js';
import { createQueryContext, type QueryContext, type QueryContextOptions } from '../src/base/query-context.js';
import type { Seconds } from '../src/base/time.js';

/** Node runs a longer timer at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  elapsed: () => performance.now(),
  after(milliseconds, callback) {
    const timer = setTimeout(callback, Math.min(milliseconds, LONGEST_TIMER_MS));
    return () => clearTimeout(timer);
  },
};

export function wallClock(): Seconds {
  return Math.floor(systemClock.now() / 1000);
}

/** A query context whose `now` is the wall clock's, unless the options give one. */
export function currentQueryContext(options: Partial<QueryContextOptions> = {}): QueryContext {
  return createQueryContext({ ...options, now: options.now ?? wallClock() });
}
