import { excerpt } from '../../base/excerpt.js';
import type { Point } from './messages.js';
import { PointFault } from './point-fault.js';
import { type FieldValue, sortedKeys, type Tags } from './records.js';
import { modulo, type Nanos } from './time.js';

/** A line of line protocol, its time cut down to a multiple of `unit`. Fields that InfluxDB cannot hold are left out. */
export function formatLine(name: string, tags: Tags, { fields, time }: Point, unit: Nanos): string {
  if (!name || name.startsWith('#')) throw new PointFault(`InfluxDB cannot store a measurement named '${name}'`);
  let key = escape(name, /[, ]/g);
  for (const tag of sortedKeys(tags)) if (tag && tags[tag]) key += `,${escape(tag)}=${escape(tags[tag])}`;
  const pairs: string[] = [];
  for (const field in fields) {
    const value = formatValue(fields[field]!);
    if (field && value !== undefined) pairs.push(`${escape(field, /[,= "]/g)}=${value}`);
  }
  if (pairs.length === 0) throw new PointFault('the point has no field that InfluxDB can store');
  return `${key} ${pairs.join(',')} ${time - modulo(time, unit)}`;
}

function escape(text: string, special = /[,= ]/g): string {
  // Line protocol has no way to write these, and they would change what the rest of the line means.
  if (/\n|\\$|\\[,= ]/.test(text)) throw new PointFault(`line protocol cannot hold the name or tag '${excerpt(text)}'`);
  return text.replace(special, '\\$&');
}

function formatValue(value: FieldValue): string | undefined {
  if (typeof value === 'bigint') return `${value}i`;
  if (typeof value === 'string') return `"${value.replace(/["\\]/g, '\\$&')}"`;
  if (value === null || (typeof value === 'number' && !Number.isFinite(value))) return undefined;
  return String(value);
}
