import { Failure, messageOf } from '../../src/base/failure.js';
import type { Limits } from '../../src/base/budget.js';
import { createScope, type QueryScope } from '../../src/base/scope.js';
import type { Seconds } from '../../src/base/time.js';
import type { FetchRequest } from '../../src/graphite/store/series-store.js';
import type { Block } from '../cache/block.js';
import type { BlockStore } from '../cache/block-store.js';
import { movedOn, type WantedFetch, WantedFetches } from '../cache/wanted-fetches.js';
import type { SeriesRule } from '../index/restricted-index.js';
import type { Log } from '../observer.js';
import type { Leaf } from '../plan/leaf.js';
import { LARGE_FETCH } from '../reads/splitting.js';
import type { CacheSettings } from '../settings.js';
import type { Answers } from './describer.js';
import { Postponed, RenewingLoader } from './renew-buckets.js';
import { planContext, type Section } from './section.js';
import { SeriesFetcher } from './series-fetcher.js';

/** So many series at a time make one query, which leaves InfluxDB's other cores to the requests. */
const BUCKETS_PER_BATCH = 0.9 * LARGE_FETCH;
const MOST_SERIES_PER_BATCH = 200;
/** Every so many renewals, a fetch is read again whatever its digests say. */
const FULL_READ_EVERY = 16;
const LONGEST_BATCH_MS = 20_000;

/** What a turn at renewing has done. Plain data. */
export interface RenewalReport {
  readonly blocks: [key: string, block: Block][];
  /** The time that it took, by the first URL of each InfluxDB. */
  readonly costs: [url: string, milliseconds: number][];
}

/** Selects a request's leaves as a user with this rule sees them. */
export type Select = (
  request: FetchRequest,
  rule: SeriesRule | undefined,
  scope: QueryScope,
) => Promise<{ readonly leaves: readonly Leaf[]; readonly sections: readonly Section[] }>;

type Fetch = WantedFetch<SeriesRule | undefined>;

/** Renews the blocks of the fetches that this process has served, before they expire. A job gives it its turns. */
export class Warmer {
  readonly wanted: WantedFetches<SeriesRule | undefined>;

  constructor(
    private readonly settings: CacheSettings,
    private readonly dependencies: { store: BlockStore; answers: Answers; select: Select; log: Log },
  ) {
    this.wanted = new WantedFetches(settings);
  }

  /** Works for about as long as allowed, and goes on from there at its next turn. */
  async renew(allowedMs: number, limits: Limits): Promise<RenewalReport> {
    const report: RenewalReport = { blocks: [], costs: [] };
    const deadline = performance.now() + allowedMs;
    for (const fetch of this.wanted.due(Date.now() / 1000)) {
      if (performance.now() >= deadline) break;
      try {
        await this.#renewFetch(fetch, limits, deadline, report);
      } catch (error) {
        const { ttl } = this.settings;
        fetch.dueAt = Date.now() / 1000 + (error instanceof Postponed ? Math.min(1, ttl / 24) : ttl / 3);
        // The blocks then expire, and the next request reports the failure if it lasts.
        if (error instanceof Failure)
          this.dependencies.log.debug({}, `Could not renew cached blocks: ${error.message}`);
        else if (!(error instanceof Postponed))
          this.dependencies.log.warn({}, `Could not renew cached blocks: ${messageOf(error)}`);
      }
    }
    return report;
  }

  async #renewFetch(fetch: Fetch, limits: Limits, deadline: number, report: RenewalReport): Promise<void> {
    const { store, answers, select } = this.dependencies;
    const { ttl } = this.settings;
    const request = movedOn(fetch, Date.now() / 1000);
    const { leaves, sections } = await withScope(limits, (scope) => select(request, fetch.rule, scope));
    const size = Math.max(1, Math.min(MOST_SERIES_PER_BATCH, Math.floor(BUCKETS_PER_BATCH / fetch.buckets)));
    const distrustsDigests = fetch.renewals % FULL_READ_EVERY === FULL_READ_EVERY - 1;

    for (; fetch.done < leaves.length; fetch.done += size) {
      const began = performance.now();
      if (began >= deadline) return;
      const some = leaves.slice(fetch.done, fetch.done + size);
      const loader = new RenewingLoader(sections, store, this.settings, distrustsDigests);
      try {
        await withScope(limits, (scope, clock) =>
          new SeriesFetcher(
            { sections, loader },
            answers,
            planContext(sections, this.settings, scope.now, clock),
            scope,
          ).warmCache(request, some, ttl),
        );
      } finally {
        report.blocks.push(...loader.renewed);
        report.costs.push([sections[some[0]!.fields[0].section]!.url, performance.now() - began]);
      }
      fetch.expires = Math.min(fetch.expires, loader.expires);
    }
    const now = Date.now() / 1000;
    fetch.dueAt = Math.max(now + ttl / 12, this.wanted.dueAt(Math.min(fetch.expires, now + ttl)));
    fetch.done = 0;
    fetch.expires = Infinity;
    fetch.renewals++;
  }
}

function withScope<Result>(limits: Limits, work: (scope: QueryScope, clock: Seconds) => Promise<Result>) {
  const clock = Date.now() / 1000;
  return work(createScope({ now: Math.floor(clock), limits, signal: AbortSignal.timeout(LONGEST_BATCH_MS) }), clock);
}
