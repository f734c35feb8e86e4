import { type Tags, parseTaggedName } from '../../src/graphite/tags/tagged-name.js';
import { type PathRule, pathText } from './path-rule.js';
import type { SeriesName } from '../influx/series-key.js';
import { VALUE_FIELD } from './template.js';

/** Graphite owns the tag `name`. */
export function graphiteTagName(key: string): string {
  return key === 'name' ? '_name' : key;
}

export function graphiteTags(tags: Iterable<readonly [string, string]>): Tags {
  return Object.fromEntries(Array.from(tags, ([key, value]) => [graphiteTagName(key), value]));
}

export function taggedSeriesName(measurement: string, field: string): string {
  return field === VALUE_FIELD ? measurement : `${measurement}.${field}`;
}

function carbonTags(text: string): Tags | undefined {
  return text.includes(';') ? parseTaggedName(text) : undefined;
}

/** Whether a field holds one of carbon's tagged lines, `a.b;k=v`, which the Graphite input stores as a mere name. */
export function isCarbonTagged(measurement: string, field: string): boolean {
  return (carbonTags(measurement) ?? carbonTags(field)) !== undefined;
}

/** The tags, `name` among them, of the line that carbon sent. */
export function carbonTaggedSeries(rule: PathRule, series: SeriesName, field: string): Tags {
  const sent = rule.paths(series, field).find((path) => path.roundTrips);
  const asSent = sent && carbonTags(pathText(sent));
  if (asSent) return asSent;
  const ofMeasurement = carbonTags(series.measurement);
  const ofField = carbonTags(field);
  const name = taggedSeriesName(ofMeasurement?.name ?? series.measurement, ofField?.name ?? field);
  return { ...graphiteTags(series.tags), ...ofMeasurement, ...ofField, name };
}
