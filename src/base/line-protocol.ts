// The only place where names and values become InfluxDB's line protocol.

/** A number is written as a float and must be finite. A bigint is written as an integer. */
export type LineValue = number | bigint | string | boolean;

/** One line. The timestamp's unit is the write's precision. */
export function formatLine(
  measurement: string,
  tags: Iterable<readonly [string, string]>,
  fields: Iterable<readonly [string, LineValue]>,
  timestamp: number | bigint,
): string {
  const pairs = Array.from(fields, ([key, value]) => `${formatFieldKey(key)}=${formatValue(value)}`);
  return `${formatSeriesKey({ measurement, tags })} ${pairs.join()} ${timestamp}`;
}

/** The start of a line, which is also how InfluxDB shows a series. */
export function formatSeriesKey(series: {
  readonly measurement: string;
  readonly tags: Iterable<readonly [string, string]>;
}): string {
  let key = escaped(series.measurement, /[, ]/g);
  for (const [name, value] of series.tags) key += `,${escaped(name, /[,= ]/g)}=${escaped(value, /[,= ]/g)}`;
  return key;
}

export function formatFieldKey(key: string): string {
  return escaped(key, /[,= "]/g);
}

const SERIES_KEY = /[^ \\]*(?:\\.[^ \\]*)*/;
const STRING = /"[^"\\]*(?:\\.[^"\\]*)*"/;
const LINE = new RegExp(String.raw`(?=[^\n])${SERIES_KEY.source}(?:[^\n=\\]+|\\.|=(?:${STRING.source})?)*`, 'gs');

/** Takes apart lines that were written here and then joined. A line break inside a string ends no line. */
export function splitLines(text: string): string[] {
  return text.match(LINE) ?? [];
}

/** Line protocol has no escape for a line break or a backslash, so some names would change the rest of their line. */
export function isWritableName(name: string): boolean {
  return !/\n|\\(?:[,= ]|$)/.test(name);
}

/** A line that starts with `#` is a comment. */
export function isWritableMeasurement(name: string): boolean {
  return name !== '' && !name.startsWith('#') && isWritableName(name);
}

function formatValue(value: LineValue): string {
  if (typeof value === 'string') return `"${escaped(value, /["\\]/g)}"`;
  return typeof value === 'bigint' ? `${value}i` : String(value);
}

function escaped(text: string, delimiters: RegExp): string {
  return text.replace(delimiters, '\\$&');
}
