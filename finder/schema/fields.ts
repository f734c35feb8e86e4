import type { Place } from '../influx/capabilities.js';
import type { InfluxClient } from '../influx/client.js';
import { type FieldType, ql } from '../influx/influxql.js';

/** Bits, since a field's type can differ between shards. */
export const NUMBER = 1;
export const BOOLEAN = 2;

export interface Field {
  readonly name: string;
  readonly types: number;
}

export interface FieldKey {
  readonly measurement: string;
  readonly field: string;
  readonly type: FieldType | 'unsigned';
}

export function typeBits(type: FieldKey['type']): number {
  if (type === 'string') return 0;
  return type === 'boolean' ? BOOLEAN : NUMBER;
}

/** The fields of one policy, once per type. SHOW FIELD KEYS covers only the default policy unless told. */
export async function readFieldKeys(client: InfluxClient, { db, policy }: Place, signal?: AbortSignal) {
  // Naming the policy in the statement would cost InfluxDB 1 the square of the number of measurements.
  const { keys } = await client.stream([ql`SHOW FIELD KEYS`], { db, policy, signal }, () => {
    const keys: FieldKey[] = [];
    return {
      kind: 'rows',
      keys,
      take(_, { name: measurement = '', values = [] }) {
        for (const [field, type] of values) {
          keys.push({ measurement, field: String(field), type: type as FieldKey['type'] });
        }
      },
    };
  });
  return keys;
}

/**
 * With more fields, a measurement is wide. InfluxDB opens a cursor for each series and field of a statement, so
 * thousands of both would exhaust its memory.
 */
export const WIDE_FIELDS = 200;
