import { allOf, anyOf, type Ql, tagEquals } from '../influx/influxql.js';
import type { SeriesName } from '../influx/series-key.js';

/** InfluxDB keeps this key for the measurement, so no condition can name such a tag. */
const UNFILTERABLE = '_name';

/** The tag keys of some series, with the values that each takes: the key with the most values first. */
export function tagValuesOf(series: readonly SeriesName[]): [key: string, values: Set<string>][] {
  const keys = new Set(series.flatMap(({ tags }) => [...tags.keys()]));
  keys.delete(UNFILTERABLE);
  return [...keys]
    .map((key): [string, Set<string>] => [key, new Set(series.map(({ tags }) => tags.get(key) ?? ''))])
    .sort(([, a], [, b]) => b.size - a.size);
}

/** A condition that is cheap for InfluxDB and selects at least these series of one measurement. */
export function looseFilter(series: readonly SeriesName[]): Ql | undefined {
  // On InfluxDB 3, a test for an empty tag selects nothing in a rollup that has yet to get that tag.
  const present = tagValuesOf(series).filter(([, values]) => !values.has(''));
  const telling = present.filter(([, values], i) => i === 0 || values.size === 1);
  return allOf(telling.map(([key, values]) => anyOf([...values].map((value) => tagEquals(key, value)))));
}
