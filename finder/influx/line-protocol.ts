/** One line. Numbers are written as floats, and must be finite. The timestamp's unit is the write's precision. */
export function formatLine(
  measurement: string,
  tags: Iterable<readonly [string, string]>,
  fields: Iterable<readonly [string, number | string]>,
  timestamp: number,
): string {
  let line = escaped(measurement, /[, ]/g);
  for (const [key, value] of tags) line += `,${escaped(key, TAG_DELIMITERS)}=${escaped(value, TAG_DELIMITERS)}`;
  let separator = ' ';
  for (const [key, value] of fields) {
    const text = typeof value === 'number' ? value : `"${escaped(value, /["\\]/g)}"`;
    line += `${separator}${escaped(key, FIELD_DELIMITERS)}=${text}`;
    separator = ',';
  }
  return `${line} ${timestamp}`;
}

const TAG_DELIMITERS = /[,= ]/g;
const FIELD_DELIMITERS = /[,= "]/g;

function escaped(text: string, delimiters: RegExp): string {
  return text.replace(delimiters, '\\$&');
}
