import type { Seconds } from './time.js';

export type CacheLevel = 'memory' | 'disk' | 'memcached';

/** One entry in the record of how a request was answered, for `explain` and the slow-query log. */
export type TraceEntry =
  | { kind: 'match'; selector: string; count: number; sample: readonly string[] }
  | { kind: 'reading'; selector: string; series: number; readAs: string; why: string }
  | { kind: 'plan'; source: string; from: Seconds; until: Seconds; step: Seconds; aggregation: string; series: number }
  | { kind: 'cache'; level: CacheLevel; hits: number; misses: number }
  | { kind: 'query'; server: string; text: string; milliseconds: number }
  | { kind: 'note'; text: string };

export class Trace {
  readonly entries: TraceEntry[] = [];
  /** Things that the client should know although the request succeeded. */
  readonly warnings = new Set<string>();
  /** When the oldest of the unsettled points that it took over from other requests were read, by the wall clock. */
  sharedSince: Seconds = Infinity;
  /** The oldest read or check of anything that it took from the cache or put there. */
  cachedSince: Seconds = Infinity;

  /** Entries are only built when someone will read them. */
  constructor(readonly enabled = false) {}

  record(entry: () => TraceEntry): void {
    if (this.enabled) this.entries.push(entry());
  }
}
