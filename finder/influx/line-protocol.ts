/** One line. Numbers are written as floats, and must be finite. The timestamp's unit is the write's precision. */
export function formatLine(
  measurement: string,
  tags: Iterable<readonly [string, string]>,
  fields: Iterable<readonly [string, number | string]>,
  timestamp: number,
): string {
  const pairs = Array.from(fields, ([key, value]) => {
    return `${formatFieldKey(key)}=${typeof value === 'number' ? value : `"${escaped(value, /["\\]/g)}"`}`;
  });
  return `${formatLineKey(measurement, tags)} ${pairs.join()} ${timestamp}`;
}

/** The start of a line, for a writer that has many for one series. */
export function formatLineKey(measurement: string, tags: Iterable<readonly [string, string]>): string {
  const pairs = Array.from(tags, (pair) => pair.map((text) => escaped(text, /[,= ]/g)).join('='));
  return [escaped(measurement, /[, ]/g), ...pairs].join();
}

export function formatFieldKey(key: string): string {
  return escaped(key, /[,= "]/g);
}

function escaped(text: string, delimiters: RegExp): string {
  return text.replace(delimiters, '\\$&');
}
