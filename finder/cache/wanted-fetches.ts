import { LRUCache } from 'lru-cache';
import type { Seconds } from '../../src/base/time.js';
import { needKey } from '../../src/graphite/series/need.js';
import type { FetchRequest } from '../../src/graphite/store/series-store.js';
import type { CacheSettings } from '../settings.js';

/** A range that ends this near the clock moves on with it. */
const LIVE: Seconds = 120;
/** What there is room for when the blocks are only in memcached. */
const BYTES_WITHOUT_MEMORY = 64 * 2 ** 20;
const ENTRY_BYTES = 2000;
const BYTES_PER_SERIES = 1500;

/** A fetch whose blocks are kept from expiring. `Rule` says whose it is. */
export interface WantedFetch<Rule> {
  request: FetchRequest;
  readonly rule: Rule;
  askedAt: Seconds;
  isRepeated: boolean;
  /** About how many buckets each of its series has. */
  readonly buckets: number;
  /** When its blocks should next be looked at. */
  dueAt: Seconds;
  /** How many of its series the renewal under way has been through, and when the first of their blocks expires. */
  done: number;
  expires: Seconds;
  renewals: number;
}

export interface FetchOutcome {
  readonly series: number;
  readonly buckets: number;
  /** When the first block that it used expires; infinite if it used none. */
  readonly expires: Seconds;
}

/** The fetches that are in use, or were within `keep_warm`. No more are remembered than half the cache holds. */
export class WantedFetches<Rule> {
  readonly #fetches: LRUCache<string, WantedFetch<Rule>>;

  constructor(private readonly settings: CacheSettings) {
    this.#fetches = new LRUCache({ maxSize: Math.ceil((settings.bytes || BYTES_WITHOUT_MEMORY) / 2) });
  }

  /** Blocks are renewed with a third of their time left. */
  dueAt(expires: Seconds): Seconds {
    return expires - this.settings.ttl / 3;
  }

  /** `ruleKey` is equal for equal rules. */
  note(request: FetchRequest, rule: Rule, ruleKey: string, { series, buckets, expires }: FetchOutcome, clock: Seconds) {
    if (series === 0 || expires === Infinity) return;
    const key = `${ruleKey}\n${keyOf(request, clock)}`;
    const known = this.#fetches.get(key);
    if (known) {
      known.request = request;
      known.askedAt = clock;
      known.isRepeated = true;
      return;
    }
    const progress = { dueAt: this.dueAt(expires), done: 0, expires: Infinity, renewals: 0 };
    const size = ENTRY_BYTES + key.length + series * (BYTES_PER_SERIES + buckets * Float64Array.BYTES_PER_ELEMENT);
    this.#fetches.set(key, { request, rule, askedAt: clock, isRepeated: false, buckets, ...progress }, { size });
  }

  /** Those to renew now, the most recently asked for first. */
  due(clock: Seconds): WantedFetch<Rule>[] {
    const { ttl, keepWarm } = this.settings;
    const due: WantedFetch<Rule>[] = [];
    for (const [key, fetch] of [...this.#fetches.entries()]) {
      const age = clock - fetch.askedAt;
      if (age > Math.max(ttl, keepWarm)) this.#fetches.delete(key);
      else if (fetch.dueAt <= clock && (fetch.isRepeated || age < keepWarm)) due.push(fetch);
    }
    return due;
  }
}

function isLive({ view }: FetchRequest, clock: Seconds): boolean {
  return view.until > clock - LIVE;
}

/** The request as its dashboard would send it now. */
export function movedOn({ request, askedAt }: WantedFetch<unknown>, clock: Seconds): FetchRequest {
  const shift = isLive(request, askedAt) ? Math.floor(clock - askedAt) : 0;
  const { from, until, view } = request;
  return {
    ...request,
    from: from + shift,
    until: until + shift,
    view: { from: view.from + shift, until: view.until + shift },
  };
}

/** Equal for the refreshes of one panel. */
function keyOf(request: FetchRequest, clock: Seconds): string {
  const { selector, from, until, view, need } = request;
  const length = Math.round(8 * Math.log2(until - from + 1));
  const when = isLive(request, clock) ? `live ${view.until - until}` : until;
  const needs = need ? needKey(need, { origins: false }) : '';
  const series = selector.kind === 'path' ? selector.pattern : JSON.stringify(selector.expressions);
  return `${length} ${when} ${needs}\n${series}`;
}
