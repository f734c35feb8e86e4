import { getOrInsert } from '../../../src/base/collections.js';
import { type SeriesName, tagsIdentity } from '../../influx/series-key.js';
import type { Catalog } from '../../schema/catalog.js';
import type { SectionIndex } from '../section-index.js';

/** The names of some fields, sorted. Equal lists are one object. */
export type FieldSet = readonly string[];

/** A measurement whose series have not all written the same fields. */
export interface SparseMeasurement {
  /** By `tagsIdentity`. A series that is not here has not been looked at. */
  readonly bySeries: Map<string, FieldSet>;
  /** The measurement's fields that have appeared since. Every series is taken to have them. */
  newFields: readonly string[];
}

/** Which series have written which fields, as far as that is known. */
export class FieldSets {
  readonly sparse = new Map<string, SparseMeasurement>();
  readonly #distinct = new Map<string, FieldSet>();

  /** Starts from what an earlier index says. */
  constructor({ fields }: Pick<Catalog, 'fields'>, earlier: SectionIndex | undefined) {
    if (!earlier) return;
    const { groupName, groupFieldSet, seriesFieldSet } = earlier.arrays;
    const sets = new Map<number, FieldSet>();
    const namesOf = (set: number): FieldSet =>
      getOrInsert(sets, set, () => this.intern(Array.from(earlier.fieldsOfSet(set), (id) => earlier.field(id).name)));
    for (const group of earlier.facts.sparseGroups) {
      const name = earlier.strings.text(groupName[group]!);
      const known = new Set(namesOf(groupFieldSet[group]!));
      const newFields = (fields.get(name) ?? []).map((field) => field.name).filter((field) => !known.has(field));
      const bySeries = new Map<string, FieldSet>();
      for (const series of earlier.membersOf(group)) {
        const set = seriesFieldSet[series];
        if (set) bySeries.set(tagsIdentity(earlier.tags(series)), namesOf(set - 1));
      }
      this.sparse.set(name, { bySeries, newFields });
    }
  }

  intern(names: Iterable<string>): FieldSet {
    const sorted = [...new Set(names)].sort();
    return getOrInsert(this.#distinct, sorted.join('\n'), () => sorted);
  }

  /** Undefined: it is taken to have all its measurement's fields. */
  of({ measurement, tags }: SeriesName): FieldSet | undefined {
    const sparse = this.sparse.get(measurement);
    const known = sparse?.bySeries.get(tagsIdentity(tags));
    return known && sparse!.newFields.length > 0 ? this.intern([...known, ...sparse!.newFields]) : known;
  }
}
