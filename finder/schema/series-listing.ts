import { wallClock } from '../clock.js';
import type { InfluxClient } from '../influx/client.js';
import { EVERY_MEASUREMENT, identifier, inPolicy, list, ql, type Ql, seconds, select } from '../influx/influxql.js';
import type { ReplySeries } from '../influx/reply.js';
import { parseSeriesKey, tagsIdentity, type SeriesName } from '../influx/series-key.js';
import { type Catalog, listsFromData } from './catalog.js';

export interface SeriesCollector {
  add(series: SeriesName): void;
}

/** InfluxDB 3 Core refuses a query that spans more than about 72 hours of files. */
const LISTED_HOURS = 70;

/**
 * Streams every series that has a numeric or boolean field into a collector, once each.
 * A listing that breaks off starts again on a replica, with a new collector.
 */
export async function listSeries<Collector extends SeriesCollector>(
  client: InfluxClient,
  catalog: Catalog,
  newCollector: () => Collector,
  signal?: AbortSignal,
): Promise<Collector> {
  const fromData = listsFromData(catalog);
  const statements = fromData ? [...catalog.fields.keys()].map(recentSeries) : [showSeries(catalog.sources)];
  if (statements.length === 0) return newCollector();
  const elsewhere = fromData ? [] : catalog.rollups.filter(({ db }) => db !== client.settings.db);
  const { collector, add } = await client.stream(statements, { signal }, () => {
    const collector = newCollector();
    const add = underRawNames(catalog, collector, elsewhere.length > 0);
    const take = (_: number, series: ReplySeries): void => {
      if (fromData) add(nameOf(series));
      else addKeys(series, add);
    };
    return { kind: 'rows', collector, add, take };
  });
  // A rollup in another database can have series whose raw data has gone.
  for (const { db, policy } of elsewhere) {
    const statement = ql`SHOW SERIES FROM ${inPolicy(policy, EVERY_MEASUREMENT)}`;
    await client.stream([statement], { db, signal }, () => ({
      kind: 'rows',
      take: (_, series) => addKeys(series, add),
    }));
  }
  return collector;
}

function addKeys({ values = [] }: ReplySeries, add: (series: SeriesName) => void): void {
  for (const [key] of values) add(parseSeriesKey(key as string));
}

/** On the tsi1 index, or while the default policy is empty, plain SHOW SERIES misses the other policies' series. */
function showSeries(policies: readonly string[]): Ql {
  if (policies.length <= 1) return ql`SHOW SERIES`;
  return ql`SHOW SERIES FROM ${list(policies.map((policy) => inPolicy(policy, EVERY_MEASUREMENT)))}`;
}

function recentSeries(measurement: string): Ql {
  const where = ql`time > ${seconds(wallClock() - LISTED_HOURS * 3600)}`;
  return select({ columns: [ql`count(*)`], from: [identifier(measurement)], where, perSeries: true });
}

function nameOf({ name = '', tags = {} }: ReplySeries): SeriesName {
  const present = Object.entries(tags).filter(([, value]) => value);
  return { measurement: name, tags: new Map(present.sort(([a], [b]) => (a < b ? -1 : 1))) };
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
