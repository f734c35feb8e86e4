import { getOrInsert, groupBy } from '../../src/base/collections.js';
import { InfluxError } from '../influx/influx-error.js';
import { tagsIdentity } from '../influx/series-key.js';
import type { TagSet } from './identifying-tags.js';
import { type Indexed, readLifespans } from './lifespans.js';

/** Of the paths that would be shared, the most crowded are looked at: so many in all, and a few of each field. */
const JUDGED = { inAll: 3000, ofEachField: 3 };

/** A series, by its number in the index. */
export interface Candidate {
  readonly number: number;
  readonly tags: TagSet;
}

/**
 * Some tags name the collector and not what it watched. Without them, a history goes on when the collector is replaced.
 * For each of those, this gives the fields that need it all the same, since two series would write one path at once.
 */
export async function fieldsNeedingTags(
  source: Indexed,
  series: readonly Candidate[],
  collectorTags: (tags: TagSet) => readonly string[],
): Promise<Map<string, Set<string>>> {
  const { index } = source;
  const needs = new Map<string, Set<string>>();
  const keys = new Set(series.flatMap(({ tags }) => collectorTags(tags)));
  const byField = keys.size > 0 ? seriesByField(source, series) : new Map<number, Candidate[]>();
  const identities = new Map<string, Map<Candidate, string>>();
  for (const key of keys) {
    const merged = [...byField].flatMap(([field, own]) => {
      const dropped = [
        key,
        ...[...needs].flatMap(([other, fields]) => (fields.has(index.field(field).name) ? [] : other)),
      ];
      const known = getOrInsert(identities, dropped.join(), () => new Map<Candidate, string>());
      const identityOf = (one: Candidate): string =>
        getOrInsert(known, one, () => {
          const gone = collectorTags(one.tags).filter((other) => dropped.includes(other));
          return tagsIdentity([...one.tags].filter(([other]) => !gone.includes(other)));
        });
      return groupBy(own, identityOf)
        .filter((group) => group.some(({ tags }) => tags.get(key) !== group[0]!.tags.get(key)))
        .sort((a, b) => b.length - a.length)
        .slice(0, Math.max(JUDGED.ofEachField, Math.floor(JUDGED.inAll / byField.size)))
        .map((group) => group.map(({ number }) => ({ series: number, field })));
    });
    const lifespans = await readLifespans(source, merged.flat()).catch((error: unknown) => {
      if (!(error instanceof InfluxError)) throw error;
    });
    const concurrent = merged.filter((hits) => !lifespans?.followEachOther(hits));
    needs.set(key, new Set(concurrent.map(([hit]) => index.field(hit!.field).name)));
  }
  return needs;
}

/** Where series differ in their fields, only those that have been looked at can tell. */
function seriesByField({ index }: Indexed, series: readonly Candidate[]): Map<number, Candidate[]> {
  const { seriesFieldSet, seriesGroup } = index.arrays;
  const isSparse = index.facts.sparseGroups.includes(seriesGroup[series[0]!.number]!);
  const byField = new Map<number, Candidate[]>();
  for (const one of isSparse ? series.filter(({ number }) => seriesFieldSet[number]) : series)
    for (const field of index.fieldsOfSet(index.fieldSetOf(one.number)))
      getOrInsert(byField, field, () => []).push(one);
  return byField;
}
