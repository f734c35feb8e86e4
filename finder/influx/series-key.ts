import type { SeriesName } from '../templates/template.js';

/**
 * Reads a key of SHOW SERIES. Backslashes are never escaped themselves, so a delimiter right after one is data,
 * and only that one backslash goes.
 */
export function parseSeriesKey(key: string): SeriesName {
  const plain = !key.includes('\\');
  const pieces = key.split(plain ? ',' : /(?<!\\),/);
  const tags = new Map<string, string>();
  for (let i = 1; i < pieces.length; i++) {
    const pair = pieces[i]!;
    const equals = plain ? pair.indexOf('=') : pair.search(/(?<!\\)=/);
    if (plain) tags.set(pair.slice(0, equals), pair.slice(equals + 1));
    else tags.set(unescapeTag(pair.slice(0, equals)), unescapeTag(pair.slice(equals + 1)));
  }
  return { measurement: plain ? pieces[0]! : pieces[0]!.replace(/\\([, ])/g, '$1'), tags };
}

/** As InfluxDB shows it; for messages. */
export function formatSeriesKey({ measurement, tags }: SeriesName): string {
  const escape = (text: string): string => text.replace(/[,= ]/g, '\\$&');
  const pairs = [...tags].map(([key, value]) => `,${escape(key)}=${escape(value)}`);
  return measurement.replace(/[, ]/g, '\\$&') + pairs.join('');
}

/** Equal for equal tags, in whatever order; empty values count as absent. No name can hold a newline. */
export function tagsIdentity(tags: Iterable<readonly [string, string]>): string {
  const pairs: string[] = [];
  for (const [key, value] of tags) if (value) pairs.push(`\n${key}\n${value}`);
  return pairs.sort().join('');
}

function unescapeTag(text: string): string {
  return text.replace(/\\([,= ])/g, '$1');
}
