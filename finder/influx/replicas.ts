import type { Log } from '../observer.js';
import type { Endpoint } from './endpoint.js';
import type { InfluxError } from './influx-error.js';

const PROBE_EVERY_MS = 1000;

/** Which of several URLs with the same data to ask first. */
export class Replicas {
  /** For each URL that is down, when it may be probed again. */
  readonly #down = new Map<Endpoint, number>();

  constructor(
    readonly all: readonly Endpoint[],
    private readonly log: Log,
  ) {}

  /** In the configured order, but those that are down last. They are probed meanwhile, off the request's path. */
  inOrder(): readonly Endpoint[] {
    if (this.#down.size === 0) return this.all;
    for (const [endpoint, due] of this.#down) if (performance.now() >= due) this.#probe(endpoint);
    return this.all.toSorted((a, b) => Number(this.#down.has(a)) - Number(this.#down.has(b)));
  }

  failed(endpoint: Endpoint, error: InfluxError): void {
    if (this.all.length === 1 || this.#down.has(endpoint)) return;
    this.#down.set(endpoint, performance.now() + PROBE_EVERY_MS);
    this.log.warn({ url: endpoint.url }, `${error.message}; reading from its replicas`);
  }

  answered(endpoint: Endpoint): void {
    if (this.#down.delete(endpoint)) this.log.info({ url: endpoint.url }, 'InfluxDB is back');
  }

  #probe(endpoint: Endpoint): void {
    this.#down.set(endpoint, Infinity);
    endpoint.ping().then(
      () => this.answered(endpoint),
      () => this.#down.has(endpoint) && this.#down.set(endpoint, performance.now() + PROBE_EVERY_MS),
    );
  }
}
