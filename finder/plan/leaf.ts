import type { Tags } from '../../src/graphite/tags/tagged-name.js';
import type { IndexedSeries } from '../index/section-index.js';
import type { Field } from '../schema/fields.js';

/** One field of one series in InfluxDB. */
export interface StoredField {
  /** The position of its `influxdb` section in the config. */
  readonly section: number;
  readonly series: IndexedSeries;
  readonly field: Field;
}

/** One of Graphite's series, and everything in InfluxDB that maps to it. The first field's section governs it. */
export interface Leaf {
  readonly name: string;
  /** What the config's path patterns are matched against: the name without its tags. */
  readonly path: string;
  readonly tags: Tags;
  readonly fields: readonly [StoredField, ...StoredField[]];
  /** InfluxDB has just said that it has no points for the request, so there is nothing to read. */
  readonly isEmpty?: boolean;
}

/** Equal for the same field within one section, in any index and any process. */
export function fieldIdentity({ series, field }: StoredField): string {
  return `${field.types} ${field.name}\n${series.identity}`;
}
