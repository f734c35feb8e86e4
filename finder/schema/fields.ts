import type { InfluxClient } from '../influx/client.js';
import { EVERY_MEASUREMENT, type FieldType, inPolicy, ql } from '../influx/influxql.js';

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
export async function readFieldKeys(
  client: InfluxClient,
  policy: string | undefined,
  signal?: AbortSignal,
  db = client.settings.db,
) {
  const statement =
    policy === undefined ? ql`SHOW FIELD KEYS` : ql`SHOW FIELD KEYS FROM ${inPolicy(policy, EVERY_MEASUREMENT)}`;
  const { keys } = await client.stream([statement], { db, signal }, () => {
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
