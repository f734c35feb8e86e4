import { monitorEventLoopDelay } from 'node:perf_hooks';
import { AggregatorRegistry, Counter, Gauge, Histogram, Registry, type Aggregator } from 'prom-client';
import type { FinderStatus, SectionStatus } from '../../finder/finder.js';
import type { Log, Observer } from '../../finder/observer.js';

const BUCKETS = [0.001, 0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60];
const LOOP_RESOLUTION_MS = 10;

/** One process's metrics, as plain data. */
export type MetricsSample = object[];

/** The counters and histograms of these samples, added up. */
export function totalsOf(samples: readonly MetricsSample[]): Promise<MetricsSample> {
  const counts = samples.map((sample) => sample.filter((metric) => (metric as { type: string }).type !== 'gauge'));
  return AggregatorRegistry.aggregate(counts).getMetricsAsJSON();
}

/** What a serving process is doing now. */
export interface Activity {
  readonly finder: FinderStatus;
  readonly running: number;
  readonly waiting: number;
}

/** The Prometheus metrics of one process. */
export class Metrics {
  /** The samples of every process of the server. A worker replaces it. */
  gather = async (): Promise<MetricsSample[]> => [await this.sample()];
  /** Unset in a process that only scans. */
  activity: (() => Activity) | undefined;

  readonly #registry = new Registry();
  readonly #loopDelay = monitorEventLoopDelay({ resolution: LOOP_RESOLUTION_MS });
  readonly #requests = this.#counter('http_requests_total', 'Requests answered.', ['route', 'status']);
  readonly #requestSeconds = this.#histogram('http_request_duration_seconds', 'From arrival to last byte.', ['route']);
  readonly #queries = this.#histogram('influxdb_query_duration_seconds', 'Queries sent to InfluxDB.', ['outcome']);
  readonly #lookups = this.#counter('cache_lookups_total', 'Blocks looked up.', ['level', 'result']);
  readonly #memcachedFailures = this.#counter('memcached_failures_total', 'Failed or late calls to memcached.', []);
  readonly #scans = this.#histogram('index_scan_duration_seconds', 'Scans of InfluxDB for the index.', ['outcome']);

  constructor() {
    this.#loopDelay.enable();
    this.#gauge(
      'event_loop_delay_seconds',
      'Since the last scrape, in the slowest process.',
      'max',
      ['quantile'],
      (gauge) => {
        const seconds = (nanoseconds: number): number => Math.max(0, nanoseconds / 1e9 - LOOP_RESOLUTION_MS / 1000);
        for (const quantile of [0.5, 0.99, 1])
          gauge.set({ quantile }, seconds(this.#loopDelay.percentile(quantile * 100)));
        this.#loopDelay.reset();
      },
    );
    this.#total('resident_memory_bytes', 'Memory in use.', () => process.memoryUsage.rss());
    this.#total('workers', 'Processes that serve.', () => (this.activity ? 1 : 0));
    this.#total('renders_running', 'Renders that hold a turn.', () => this.activity?.().running);
    this.#total('renders_waiting', 'Renders in the queue.', () => this.activity?.().waiting);
    this.#total('cache_bytes', 'Size of the in-process cache.', () => this.activity?.().finder.cacheBytes);
    this.#perSection('index_loaded', '1 once it has an index.', ({ loaded }) => Number(loaded));
    this.#perSection('index_failing', '1 if its last scan failed.', ({ error }) => Number(Boolean(error)));
    this.#perSection('index_paths', 'Paths in its index.', ({ paths }) => paths);
    this.#perSection('index_series', 'InfluxDB series in its index.', ({ series }) => series);
    this.#perSection('index_bytes', 'Size of its index.', ({ indexBytes }) => indexBytes);
    this.#perSection('index_built_timestamp_seconds', 'When its index was built.', ({ builtAt }) => builtAt ?? 0);
  }

  request(route: string, status: number, seconds: number): void {
    this.#requests.inc({ route, status });
    this.#requestSeconds.observe({ route }, seconds);
  }

  observer(log: Log): Observer {
    return {
      log,
      influxQuery: (outcome, seconds) => this.#queries.observe({ outcome }, seconds),
      cacheLookup: (level, hits, misses) => {
        this.#lookups.inc({ level, result: 'hit' }, hits);
        this.#lookups.inc({ level, result: 'miss' }, misses);
      },
      memcachedFailure: () => this.#memcachedFailures.inc(),
      indexScan: (outcome, seconds) => this.#scans.observe({ outcome }, seconds),
    };
  }

  sample(): Promise<MetricsSample> {
    return this.#registry.getMetricsAsJSON();
  }

  /** The whole server's metrics, in Prometheus's text format. */
  async exposition(): Promise<string> {
    return AggregatorRegistry.aggregate(await this.gather()).metrics();
  }

  close(): void {
    this.#loopDelay.disable();
  }

  #options(name: string, help: string, labelNames: readonly string[]) {
    return { name: `plumbago_${name}`, help, labelNames, registers: [this.#registry] };
  }

  #counter(name: string, help: string, labels: readonly string[]): Counter {
    return new Counter(this.#options(name, help, labels));
  }

  #histogram(name: string, help: string, labels: readonly string[]): Histogram {
    return new Histogram({ ...this.#options(name, help, labels), buckets: BUCKETS });
  }

  #gauge(
    name: string,
    help: string,
    aggregator: Aggregator,
    labels: readonly string[],
    read: (gauge: Gauge) => void,
  ): void {
    const gauge: Gauge = new Gauge({ ...this.#options(name, help, labels), aggregator, collect: () => read(gauge) });
  }

  #total(name: string, help: string, read: () => number | undefined): void {
    this.#gauge(name, help, 'sum', [], (gauge) => gauge.set(read() ?? 0));
  }

  /** Every worker holds the same index, so these are not added up. */
  #perSection(name: string, help: string, read: (section: SectionStatus) => number): void {
    this.#gauge(name, `For each influxdb section. ${help}`, 'max', ['section'], (gauge) => {
      gauge.reset();
      for (const section of this.activity?.().finder.sections ?? [])
        gauge.set({ section: section.name }, read(section));
    });
  }
}
