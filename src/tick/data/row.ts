import { type Message, Point } from './messages.js';
import { type FieldValue, sortedKeys, type Tags } from './records.js';
import { formatTime } from './time.js';

/** A point or a batch in the shape of InfluxDB's replies, which is how Kapacitor posts and shows them. */
export interface ResultRow {
  readonly name: string;
  readonly tags?: Tags;
  readonly columns?: readonly string[];
  readonly values?: readonly (readonly FieldValue[])[];
}

export function toRow(message: Message): ResultRow {
  const { name, tags } = message.series;
  const head = Object.keys(tags).length > 0 ? { name, tags } : { name };
  const points = message instanceof Point ? [message] : message.points;
  const first = points[0];
  if (!first) return head;
  const ungrouped = Object.keys(first.series.tags).filter((key) => !(key in tags));
  const names = [...Object.keys(first.fields), ...ungrouped].sort();
  const values = points.map(({ time, fields, series }) => [
    formatTime(time),
    ...names.map((column) => (column in fields ? fields[column] : series.tags[column]) ?? null),
  ]);
  return { ...head, columns: ['time', ...names], values };
}

/** JSON in which 64-bit integers keep every digit. NaN and the infinities become null. */
export function toJson(value: unknown, options: { readonly sortKeys?: boolean } = {}): string {
  if (typeof value === 'bigint') return value.toString();
  if (value === undefined) return 'null';
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map((item) => toJson(item, options)).join(',')}]`;
  const record = value as Record<string, unknown>;
  const keys = (options.sortKeys ? sortedKeys(record) : Object.keys(record)).filter((key) => record[key] !== undefined);
  return `{${keys.map((key) => `${JSON.stringify(key)}:${toJson(record[key], options)}`).join(',')}}`;
}
