import type { Seconds } from '../../src/base/time.js';
import type { Span } from '../../src/graphite/series/grid.js';
import type { Tags } from '../../src/graphite/tags/tagged-name.js';
import type { IndexedSeries } from '../index/section-index.js';
import type { Field } from '../schema/fields.js';
import type { Section } from '../fetch/section.js';
import type { Aggregation } from '../settings.js';

/** One field of one series in InfluxDB. */
export interface Source {
  readonly section: Section;
  readonly series: IndexedSeries;
  readonly field: Field;
}

/** One of Graphite's series, and everything in InfluxDB that maps to it. The first source's section governs it. */
export interface Leaf {
  readonly name: string;
  /** What the config's path patterns are matched against: the name without its tags. */
  readonly path: string;
  readonly tags: Tags;
  readonly sources: readonly [Source, ...Source[]];
}

/** Buckets wanted of a leaf. */
export interface Job extends Span {
  readonly leaf: Leaf;
  readonly aggregation: Aggregation;
  readonly step: Seconds;
}

/** Series that InfluxDB can aggregate in one go: one measurement, field and type. */
export interface Term {
  readonly section: Section;
  readonly measurement: string;
  readonly series: readonly IndexedSeries[];
  readonly field: string;
  readonly type: 'float' | 'boolean';
}

export function sourceIdentity({ section, series, field }: Source): string {
  return `${section.cacheSpace} ${field.types} ${field.name}\n${series.identity}`;
}
