import type { Seconds } from './time.js';
import { Budget, DEFAULT_LIMITS, type Limits, type MemoryAccount } from './budget.js';
import { Trace } from './trace.js';

/** What every part of one request shares. */
export interface QueryContext {
  /** Read once per request; `now=` overrides it. */
  readonly now: Seconds;
  /** Aborted, with a Failure as its reason, when the client leaves or the deadline passes. */
  readonly signal: AbortSignal;
  readonly budget: Budget;
  readonly trace: Trace;
  readonly noCache: boolean;
  /** What the cache would have to check within this time is checked now. */
  readonly renewsWithin: Seconds;
  /** A store may show it the cached start of each series, and the whole one's length, while it waits for the rest. */
  readonly onCachedStart?:
    ((head: { start: Seconds; step: Seconds; values: Float64Array }, length: number) => void) | undefined;
  /** Call it before asking these servers. The request then waits among those that depend on the same ones. */
  readonly waitForServers?: ((servers: readonly string[]) => Promise<void> | undefined) | undefined;
}

export interface QueryContextOptions {
  now: Seconds;
  signal?: AbortSignal;
  limits?: Limits;
  memory?: MemoryAccount;
  traced?: boolean;
  noCache?: boolean;
  renewsWithin?: Seconds;
}

export function createQueryContext(options: QueryContextOptions): QueryContext {
  const { now, signal = new AbortController().signal, limits = DEFAULT_LIMITS } = options;
  return {
    now,
    signal,
    budget: new Budget(limits, signal, options.memory),
    trace: new Trace(options.traced),
    noCache: options.noCache ?? false,
    renewsWithin: options.renewsWithin ?? 0,
  };
}
