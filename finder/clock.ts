import { createScope, type QueryScope, type ScopeOptions } from '../src/base/scope.js';
import type { Seconds } from '../src/base/time.js';

export function wallClock(): Seconds {
  return Math.floor(Date.now() / 1000);
}

/** A scope whose `now` is the wall clock's, unless the options give one. */
export function currentScope(options: Partial<ScopeOptions> = {}): QueryScope {
  return createScope({ ...options, now: options.now ?? wallClock() });
}
