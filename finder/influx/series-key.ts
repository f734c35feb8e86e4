/** A series as InfluxDB names it. Tags are sorted by key. */
export interface SeriesName {
  readonly measurement: string;
  readonly tags: ReadonlyMap<string, string>;
}

const MEASUREMENT_ESCAPES = /\\([, ])/g;
const TAG_ESCAPES = /\\([,= ])/g;

/**
 * Reads a key of SHOW SERIES. Backslashes are never escaped themselves, so a delimiter right after one is data,
 * and only that one backslash goes.
 */
export function parseSeriesKey(key: string): SeriesName {
  const tags = new Map<string, string>();
  const hasEscapes = key.includes('\\');
  const text = (from: number, to: number, escapes: RegExp): string =>
    hasEscapes ? key.slice(from, to).replace(escapes, '$1') : key.slice(from, to);
  const measurementEnd = nextDelimiter(key, ',', 0);
  for (let start = measurementEnd + 1, end; start < key.length; start = end + 1) {
    const equals = nextDelimiter(key, '=', start);
    end = nextDelimiter(key, ',', equals);
    tags.set(text(start, equals, TAG_ESCAPES), text(equals + 1, end, TAG_ESCAPES));
  }
  return { measurement: text(0, measurementEnd, MEASUREMENT_ESCAPES), tags };
}

function nextDelimiter(key: string, delimiter: string, from: number): number {
  let at = key.indexOf(delimiter, from);
  while (at > 0 && key[at - 1] === '\\') at = key.indexOf(delimiter, at + 1);
  return at < 0 ? key.length : at;
}

/** Equal for equal tags, in whatever order; empty values count as absent. No name can hold a newline. */
export function tagsIdentity(tags: Iterable<readonly [string, string]>): string {
  const pairs: string[] = [];
  for (const [key, value] of tags) if (value) pairs.push(`\n${key}\n${value}`);
  return pairs.sort().join('');
}
