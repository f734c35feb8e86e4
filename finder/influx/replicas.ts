import type { Seconds } from '../../src/base/time.js';
import type { Log } from '../observer.js';
import type { Endpoint } from './endpoint.js';
import type { InfluxError } from './influx-error.js';

const PROBE_EVERY_MS = 500;

/** What a cache needs to know, since a replica may lack points that the first URL has. */
export interface Failover {
  /** When a replica last answered a query, by the wall clock. */
  readonly answeredAt: Seconds;
  /** Set while the first URL is down: a number that none of its other outages has. */
  readonly outage: number | undefined;
}

/** Which of several URLs with the same data to ask first. */
export class Replicas implements Failover {
  answeredAt = -Infinity;
  outage: number | undefined;
  /** The URLs that are down, each with the timer of its next probe. */
  readonly #down = new Map<Endpoint, NodeJS.Timeout>();
  #outages = 0;
  #isClosed = false;

  constructor(
    readonly all: readonly Endpoint[],
    private readonly log: Log,
  ) {}

  /** In the configured order, but those that are down last. They are probed meanwhile, off the request's path. */
  inOrder(): readonly Endpoint[] {
    if (this.#down.size === 0) return this.all;
    return this.all.toSorted((a, b) => Number(this.#down.has(a)) - Number(this.#down.has(b)));
  }

  failed(endpoint: Endpoint, error: InfluxError): void {
    if (this.all.length === 1 || this.#down.has(endpoint) || this.#isClosed) return;
    this.#down.set(endpoint, setTimeout(() => this.#probe(endpoint), PROBE_EVERY_MS).unref());
    if (endpoint === this.all[0]) this.outage = ++this.#outages;
    this.log.warn({ url: endpoint.url }, `${error.message}; reading from its replicas`);
  }

  answered(endpoint: Endpoint): void {
    if (endpoint !== this.all[0]) this.answeredAt = Date.now() / 1000;
    this.#recovered(endpoint);
  }

  close(): void {
    this.#isClosed = true;
    for (const timer of this.#down.values()) clearTimeout(timer);
    this.#down.clear();
  }

  #recovered(endpoint: Endpoint): void {
    clearTimeout(this.#down.get(endpoint));
    if (!this.#down.delete(endpoint)) return;
    if (endpoint === this.all[0]) this.outage = undefined;
    this.log.info({ url: endpoint.url }, 'InfluxDB is back');
  }

  #probe(endpoint: Endpoint): void {
    endpoint.ping().then(
      () => this.#recovered(endpoint),
      () => this.#down.get(endpoint)?.refresh(),
    );
  }
}
