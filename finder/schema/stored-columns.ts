import { getOrInsert } from '../../src/base/collections.js';
import type { Place } from '../influx/capabilities.js';
import type { FieldKey } from './fields.js';
import type { FieldName } from './rollup.js';

/** A field as it is stored in one place. A point in it shows that its series has written the raw field. */
export interface StoredColumn extends FieldName {
  readonly place: Place;
  readonly type: 'float' | 'boolean';
  readonly rawField: string;
}

/** The fields of one place, and the raw field that each stands for. */
export interface PlaceFields {
  readonly place: Place;
  readonly keys: readonly FieldKey[];
  rawOf(key: FieldKey): FieldName | undefined;
}

/** By raw measurement. One with a single field is left out, since each of its series has written that. */
export function storedColumns(places: readonly PlaceFields[]): Map<string, StoredColumn[]> {
  const firstFields = new Map<string, string>();
  const columns = new Map<string, StoredColumn[]>();
  for (const listed of places) {
    for (const key of listed.keys) {
      const raw = listed.rawOf(key);
      if (raw && getOrInsert(firstFields, raw.measurement, () => raw.field) !== raw.field)
        getOrInsert(columns, raw.measurement, () => []);
    }
  }
  for (const listed of columns.size > 0 ? places : []) {
    for (const key of listed.keys) {
      const raw = key.type === 'string' ? undefined : listed.rawOf(key);
      const { measurement, field } = key;
      const type = key.type === 'boolean' ? 'boolean' : 'float';
      if (raw)
        columns.get(raw.measurement)?.push({ place: listed.place, measurement, field, type, rawField: raw.field });
    }
  }
  return columns;
}
