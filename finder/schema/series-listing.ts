import type { InfluxClient } from '../influx/client.js';
import { EVERY_MEASUREMENT, inPolicy, list, ql, type Ql } from '../influx/influxql.js';
import type { ReplySeries } from '../influx/reply.js';
import { parseSeriesKey, tagsIdentity, type SeriesName } from '../influx/series-key.js';
import type { Catalog } from './catalog.js';
import { type DataListingOptions, type ListingProgress, listSeriesFromData } from './series-from-data.js';

export interface SeriesCollector {
  add(series: SeriesName): void;
}

/**
 * Streams every series that has a numeric or boolean field into a collector, once each.
 * A listing that breaks off starts again on a replica, with a new collector.
 */
export async function listSeries<Collector extends SeriesCollector>(
  client: InfluxClient,
  catalog: Catalog,
  newCollector: () => Collector,
  options: DataListingOptions = {},
): Promise<{ collector: Collector; listing?: ListingProgress }> {
  if (!catalog.capabilities.hasSeriesIndex) {
    const { series, listing } = await listSeriesFromData(client, catalog, options);
    const collector = newCollector();
    series.forEach(underRawNames(catalog, collector, false));
    return { collector, listing };
  }
  const { signal } = options;
  const elsewhere = catalog.rollups.filter(({ db }) => db !== client.settings.db);
  const { collector, add } = await client.stream([showSeries(catalog.sources)], { signal }, () => {
    const collector = newCollector();
    const add = underRawNames(catalog, collector, elsewhere.length > 0);
    return { kind: 'rows', collector, add, take: (_, series) => addKeys(series, add) };
  });
  // A rollup in another database can have series whose raw data has gone.
  for (const { db, policy } of elsewhere) {
    const statement = ql`SHOW SERIES FROM ${inPolicy(policy, EVERY_MEASUREMENT)}`;
    await client.stream([statement], { db, signal }, () => ({
      kind: 'rows',
      take: (_, series) => addKeys(series, add),
    }));
  }
  return { collector };
}

function addKeys({ values = [] }: ReplySeries, add: (series: SeriesName) => void): void {
  for (const [key] of values) add(parseSeriesKey(key as string));
}

/** On the tsi1 index, or while the default policy is empty, plain SHOW SERIES misses the other policies' series. */
function showSeries(policies: readonly string[]): Ql {
  if (policies.length <= 1) return ql`SHOW SERIES`;
  return ql`SHOW SERIES FROM ${list(policies.map((policy) => inPolicy(policy, EVERY_MEASUREMENT)))}`;
}

/** A renamed rollup's series stands in for its raw series, which may have expired. */
function underRawNames({ fields, renamed }: Catalog, collector: SeriesCollector, mayAllRepeat: boolean) {
  const repeating = mayAllRepeat ? fields.keys() : renamed.values();
  const seen = new Map([...repeating].map((measurement) => [measurement, new Set<string>()]));
  const addOnce = (series: SeriesName): void => {
    const known = seen.get(series.measurement);
    if (known?.size !== undefined && known.size === known.add(tagsIdentity(series.tags)).size) return;
    collector.add(series);
  };
  return (series: SeriesName): void => {
    if (fields.has(series.measurement)) addOnce(series);
    const raw = renamed.get(series.measurement);
    if (raw !== undefined) addOnce({ measurement: raw, tags: series.tags });
  };
}
