import { excerpt } from '../../base/excerpt.js';
import type { Point } from './messages.js';
import { PointFault } from './point-fault.js';
import { sortedKeys, type Tags } from './records.js';
import { modulo, type Nanos } from './time.js';
import * as lineProtocol from '../../base/line-protocol.js';

/** A line of line protocol, its time cut down to a multiple of `unit`. Fields that InfluxDB cannot hold are left out. */
export function formatLine(name: string, tags: Tags, { fields, time }: Point, unit: Nanos): string {
  const tagPairs = sortedKeys(tags).flatMap((key) => (key && tags[key] ? [[key, tags[key]] as const] : []));
  const fieldPairs = Object.entries(fields).flatMap(([key, value]) => {
    const isStorable = key !== '' && value !== null && (typeof value !== 'number' || Number.isFinite(value));
    return isStorable ? [[key, value] as const] : [];
  });
  for (const text of [name, ...tagPairs.flat(), ...fieldPairs.map(([key]) => key)]) {
    if (!lineProtocol.isWritableName(text))
      throw new PointFault(`line protocol cannot hold the name or tag '${excerpt(text)}'`);
  }
  if (!lineProtocol.isWritableMeasurement(name))
    throw new PointFault(`InfluxDB cannot store a measurement named '${name}'`);
  if (fieldPairs.length === 0) throw new PointFault('the point has no field that InfluxDB can store');
  return lineProtocol.formatLine(name, tagPairs, fieldPairs, time - modulo(time, unit));
}
