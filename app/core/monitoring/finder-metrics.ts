import type { FinderStatus, SectionStatus } from '../../../finder/finder.js';
import type { Log, Observer } from '../../../finder/observer.js';
import type { Metrics } from './metrics.js';

/** An observer that counts what the finder reports. */
export function meteredObserver(metrics: Metrics, log: Log): Observer {
  const queries = metrics.histogram('influxdb_query_duration_seconds', 'Queries sent to InfluxDB.', ['outcome']);
  const lookups = metrics.counter('cache_lookups_total', 'Blocks looked up.', ['level', 'result']);
  const diskFailures = metrics.counter('disk_cache_failures_total', 'Files of the cache that could not be used.');
  const memcachedFailures = metrics.counter('memcached_failures_total', 'Failed or late calls to memcached.');
  const scans = metrics.histogram('index_scan_duration_seconds', 'Scans of InfluxDB for the index.', ['outcome']);
  return {
    log,
    influxQuery: (outcome, seconds) => queries.observe({ outcome }, seconds),
    cacheLookup(level, hits, misses) {
      lookups.inc({ level, result: 'hit' }, hits);
      lookups.inc({ level, result: 'miss' }, misses);
    },
    diskCacheFailure: () => diskFailures.inc(),
    memcachedFailure: () => memcachedFailures.inc(),
    indexScan: (outcome, seconds) => scans.observe({ outcome }, seconds),
  };
}

/** A section of a reloaded config that has no index yet, and so keeps the previous settings in force. */
export interface AwaitedSection {
  readonly name: string;
  readonly error?: string | undefined;
}

interface StoreStatus extends FinderStatus {
  readonly awaited: readonly AwaitedSection[];
}

/** An awaited section is listed too. Where it has the name of one in force, that one shows its failure. */
function allSections({ sections, awaited }: StoreStatus): SectionStatus[] {
  const byName = new Map(sections.map((section) => [section.name, section]));
  for (const { name, error } of awaited) {
    const section = byName.get(name) ?? { name, loaded: false, paths: 0, series: 0, indexBytes: 0 };
    byName.set(name, { ...section, error: error ?? section.error });
  }
  return [...byName.values()];
}

export function registerStoreGauges(metrics: Metrics, status: () => StoreStatus): void {
  // Every worker holds the same index, so these are not added up.
  const perSection = (name: string, help: string, value: (section: SectionStatus) => number): void =>
    metrics.labelledGauge(name, `For each influxdb section. ${help}`, {
      labels: ['section'],
      combine: 'max',
      read: () => allSections(status()).map((section) => [{ section: section.name }, value(section)]),
    });
  metrics.gauge('cache_bytes', 'Size of the in-process cache.', () => status().cacheBytes);
  perSection('index_loaded', '1 once it has an index.', ({ loaded }) => Number(loaded));
  perSection('index_failing', '1 if its last scan failed.', ({ error }) => Number(Boolean(error)));
  perSection('index_paths', 'Paths in its index.', ({ paths }) => paths);
  perSection('index_series', 'InfluxDB series in its index.', ({ series }) => series);
  perSection('index_bytes', 'Size of its index.', ({ indexBytes }) => indexBytes);
  perSection('index_built_timestamp_seconds', 'When its index was built.', ({ builtAt }) => builtAt ?? 0);
}
