import { getOrInsert } from '../../src/base/collections.js';
import { tagsIdentity, type SeriesName } from '../influx/series-key.js';
import type { Field } from '../schema/fields.js';
import { type IndexArrays, type IndexData, type IndexFacts, unpackIndex } from './data/index-data.js';
import { lowerBound, StringTable } from './data/string-table.js';

/** One field of one series, by their numbers in an index. */
export interface Hit {
  readonly series: number;
  readonly field: number;
}

/** A half-open range of positions in one of the arrays. */
export type ArrayRange = readonly [from: number, to: number];

export interface IndexedSeries extends SeriesName {
  /** Equal for the same series, in any index and any process. */
  readonly identity: string;
  readonly siblings: Siblings;
}

/** All the series of one measurement. The planner uses them to shorten a WHERE clause. */
export interface Siblings {
  readonly count: number;
  /** Set if a condition cannot select series by their lack of a tag, since some policy may never have had that tag. */
  readonly mayLackColumns: boolean;
  tagKeys(): readonly string[];
  /** An empty value stands for a missing tag. */
  countWith(tags: readonly (readonly [key: string, value: string])[]): number;
}

/** The index of one `influxdb` section. Immutable: a rescan makes a new one. */
export class SectionIndex {
  readonly arrays: IndexArrays;
  readonly facts: IndexFacts;
  readonly strings: StringTable;
  readonly byteLength: number;
  readonly #tagKeys = new Map<number, readonly string[]>();
  /** Set in a restricted index: whether tag searches may report a series' field. */
  readonly shows: ((series: number, field: number) => boolean) | undefined;

  constructor(source: Uint8Array | (IndexData & Partial<Pick<SectionIndex, 'shows'>>)) {
    const isPacked = source instanceof Uint8Array;
    ({ arrays: this.arrays, facts: this.facts } = isPacked ? unpackIndex(source) : source);
    this.strings = new StringTable(this.arrays);
    this.byteLength = isPacked ? source.byteLength : 0;
    this.shows = isPacked ? undefined : source.shows;
  }

  /** Reports each tail that is linked to a path's node, with the links of the series that share it there. */
  forEachTail(node: number, found: (root: number, links: ArrayRange) => void): void {
    const { linkStart, linkKey } = this.arrays;
    const end = linkStart[node + 1]!;
    for (let from = linkStart[node]!, to; from < end; from = to) {
      to = lowerBound(linkKey, linkKey[from]! + 1, from, end);
      found(linkKey[from]!, [from, to]);
    }
  }

  /** The fields that end at a tail's node, for each of the linked series. */
  hits(tailNode: number, [from, to]: ArrayRange): Hit[] {
    const { linkStart, linkKey, linkSeries } = this.arrays;
    const hits: Hit[] = [];
    for (let field = linkStart[tailNode]!; field < linkStart[tailNode + 1]!; field++) {
      for (let link = from; link < to; link++) hits.push({ series: linkSeries[link]!, field: linkKey[field]! });
    }
    return hits;
  }

  field(field: number): Field {
    return { name: this.strings.text(this.arrays.fieldName[field]!), types: this.arrays.fieldTypes[field]! };
  }

  /** The number of the set of fields that a series has. */
  fieldSetOf(series: number): number {
    const { seriesFieldSet, seriesGroup, groupFieldSet } = this.arrays;
    const own = series < seriesFieldSet.length ? seriesFieldSet[series]! : 0;
    return own > 0 ? own - 1 : groupFieldSet[seriesGroup[series]!]!;
  }

  fieldsOfSet(set: number): Uint32Array {
    const { fieldSetStart, fieldSetItems } = this.arrays;
    return fieldSetItems.subarray(fieldSetStart[set], fieldSetStart[set + 1]);
  }

  /** The series that InfluxDB stores. For one of carbon's tagged names, that is its source. */
  series(series: number): IndexedSeries {
    const { seriesGroup, groupSource, groupName } = this.arrays;
    const group = seriesGroup[series]!;
    if (groupSource[group]! > 0) return this.series(groupSource[group]! - 1);
    const measurement = this.strings.text(groupName[group]!);
    const tags = this.tags(series);
    return { measurement, tags, identity: measurement + tagsIdentity(tags), siblings: this.#siblings(group) };
  }

  tags(series: number): Map<string, string> {
    const { tagStart, tagKey, tagValue } = this.arrays;
    const tags = new Map<string, string>();
    for (let tag = tagStart[series]!; tag < tagStart[series + 1]!; tag++) {
      tags.set(this.strings.text(tagKey[tag]!), this.strings.text(tagValue[tag]!));
    }
    return tags;
  }

  /** The id of a series' value for a key, or -1. */
  valueOf(series: number, key: number): number {
    const { tagStart, tagKey, tagValue } = this.arrays;
    for (let tag = tagStart[series]!; tag < tagStart[series + 1]!; tag++) {
      if (tagKey[tag] === key) return tagValue[tag]!;
    }
    return -1;
  }

  /** The tags that all of these series have, with the same values. */
  sharedTags(series: readonly number[]): [key: string, value: string][] {
    const { tagStart, tagKey, tagValue } = this.arrays;
    const shared: [string, string][] = [];
    for (let tag = tagStart[series[0]!]!; tag < tagStart[series[0]! + 1]!; tag++) {
      const [key, value] = [tagKey[tag]!, tagValue[tag]!];
      if (series.every((one) => this.valueOf(one, key) === value))
        shared.push([this.strings.text(key), this.strings.text(value)]);
    }
    return shared;
  }

  /** Every series that InfluxDB stores. */
  *storedSeries(): Generator<SeriesName> {
    const { seriesGroup, groupSource } = this.arrays;
    for (const [series, group] of seriesGroup.entries()) if (groupSource[group] === 0) yield this.series(series);
  }

  /** For tag searches: the same index, but of only the series that pass a test. */
  narrowedTo(passes: ((series: number) => boolean) | undefined): SectionIndex {
    if (!passes) return this;
    const { arrays, facts, shows } = this;
    return new SectionIndex({
      arrays,
      facts,
      shows: (series, field) => passes(series) && (shows?.(series, field) ?? true),
    });
  }

  membersOf(group: number): Uint32Array {
    const { members, memberStart } = this.arrays;
    return members.subarray(memberStart[group], memberStart[group + 1]);
  }

  #siblings(group: number): Siblings {
    const { memberStart } = this.arrays;
    const count = memberStart[group + 1]! - memberStart[group]!;
    return {
      count,
      mayLackColumns: this.facts.mayLackColumns,
      tagKeys: () => (count > 1 ? getOrInsert(this.#tagKeys, group, () => this.#keysOf(group)) : this.#keysOf(group)),
      countWith: (tags) => {
        const wanted = tags.map(([key, value]) => [this.strings.idOf(key), value ? this.strings.idOf(value) : -1]);
        const hasAll = (series: number): boolean =>
          wanted.every(([key, value]) => this.valueOf(series, key!) === value);
        return this.membersOf(group).reduce((found, series) => found + Number(hasAll(series)), 0);
      },
    };
  }

  #keysOf(group: number): string[] {
    const { tagStart, tagKey } = this.arrays;
    const keys = new Set<number>();
    for (const series of this.membersOf(group)) {
      for (let tag = tagStart[series]!; tag < tagStart[series + 1]!; tag++) keys.add(tagKey[tag]!);
    }
    return Array.from(keys, (key) => this.strings.text(key));
  }
}
