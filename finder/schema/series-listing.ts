import type { Place } from '../influx/capabilities.js';
import type { InfluxClient } from '../influx/client.js';
import { ql } from '../influx/influxql.js';
import type { ReplySeries, ReplySink } from '../influx/reply.js';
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
    series.forEach(underRawNames(catalog, collector));
    return { collector, listing };
  }
  const { signal, progress } = options;
  const { places } = catalog;
  // The policy goes with the request. Naming it in the statement would cost the square of the number of measurements.
  const showSeries = <Sink extends ReplySink>(place: Place, newSink: () => Sink) =>
    client.stream([ql`SHOW SERIES`], { ...place, signal }, newSink);
  if (places.length === 1) {
    const { collector } = await showSeries(places[0]!, () => {
      const collector = newCollector();
      const add = underRawNames(catalog, collector);
      const take = (_: number, { values = [] }: ReplySeries): void => {
        for (const [key] of values) add(parseSeriesKey(key as string));
      };
      return { kind: 'rows', collector, take };
    });
    return { collector };
  }
  // Most series are in every place, but a rollup can have some whose raw data has gone.
  const keys = new Set<string>();
  const take = (_: number, { values = [] }: ReplySeries): void => {
    for (const [key] of values) keys.add(key as string);
    progress?.(keys.size);
  };
  for (const place of places) await showSeries(place, () => ({ kind: 'rows', take }));
  const collector = newCollector();
  const add = underRawNames(catalog, collector);
  for (const key of keys) add(parseSeriesKey(key));
  return { collector };
}

/** A renamed rollup's series stands in for its raw series, which may have expired. */
function underRawNames({ fields, renamed }: Catalog, collector: SeriesCollector) {
  const seen = new Map([...renamed.values()].map((measurement) => [measurement, new Set<string>()]));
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
