import { getOrInsert } from '../../../src/base/collections.js';
import type { Field } from '../../schema/fields.js';
import { graphiteTagName } from '../../templates/tagged-names.js';
import { allocateWords } from './allocate.js';
import { gather, groupByKey, IntList } from './int-list.js';
import type { StringInterner } from './string-interner.js';

/** Collects fields, groups and series with their tags, and inverts the tags at the end. */
export class SeriesTableBuilder {
  readonly #fieldIds = new Map<string, number>();
  readonly #fieldName = new IntList();
  readonly #fieldTypes = new IntList();
  readonly #fieldSetIds = new Map<string, number>();
  readonly #fieldSetStart = new IntList();
  readonly #fieldSetItems = new IntList();
  readonly #groupName = new IntList();
  readonly #groupFieldSet = new IntList();
  readonly #groupSource = new IntList();
  readonly #seriesGroup = new IntList();
  readonly #seriesFieldSet = new IntList();
  readonly #seriesHash = new IntList();
  readonly #tagStart = new IntList();
  readonly #tagKey = new IntList();
  readonly #tagValue = new IntList();
  /** Series come sorted, so most tags are the same as the last series' at that position. */
  readonly #lastTags: { key: string; keyId: number; value: string; valueId: number }[] = [];
  readonly #keys = new Map<string, { own: number; graphite: number }>();

  constructor(private readonly strings: StringInterner) {
    this.#fieldSetStart.push(0);
    this.#tagStart.push(0);
  }

  get fieldCount(): number {
    return this.#fieldName.length;
  }

  field({ name, types }: Field): number {
    return getOrInsert(this.#fieldIds, `${types}${name}`, () => {
      this.#fieldTypes.push(types);
      return this.#fieldName.push(this.strings.intern(name));
    });
  }

  fieldSet(fields: readonly Field[]): number {
    const ids = fields.map((field) => this.field(field));
    return getOrInsert(this.#fieldSetIds, ids.join(), () => {
      for (const id of ids) this.#fieldSetItems.push(id);
      return this.#fieldSetStart.push(this.#fieldSetItems.length) - 1;
    });
  }

  /** Gives the series that was added last a set of fields of its own. */
  setOwnFields(fieldSet: number): void {
    while (this.#seriesFieldSet.length < this.#seriesGroup.length - 1) this.#seriesFieldSet.push(0);
    this.#seriesFieldSet.push(fieldSet + 1);
  }

  /** `fields` are those that tag queries find under this name. */
  addGroup(name: string, fields: readonly Field[], source?: number): number {
    this.#groupFieldSet.push(this.fieldSet(fields));
    this.#groupSource.push(source === undefined ? 0 : source + 1);
    return this.#groupName.push(this.strings.intern(name));
  }

  addSeries(group: number, hash: number, tags: Iterable<readonly [string, string]>): number {
    let position = 0;
    for (const [key, value] of tags) {
      const last = (this.#lastTags[position++] ??= { key: '', keyId: 0, value: '', valueId: 0 });
      if (last.key !== key) last.keyId = this.#keyId(key);
      if (last.value !== value) last.valueId = this.strings.intern(value);
      last.key = key;
      last.value = value;
      this.#tagKey.push(last.keyId);
      this.#tagValue.push(last.valueId);
    }
    this.#tagStart.push(this.#tagKey.length);
    this.#seriesHash.push(hash);
    return this.#seriesGroup.push(group);
  }

  /** The string id of the value of a series' tag, by the tag's position. */
  valueId(series: number, position: number): number {
    return this.#tagValue.at(this.#tagStart.at(series) + position);
  }

  finish(ranks: Uint32Array) {
    const groupName = gather(ranks, this.#groupName.view());
    const tagValue = gather(ranks, this.#tagValue.view());
    const members = groupByKey(this.#seriesGroup.view(), groupName.length);
    return {
      fieldName: gather(ranks, this.#fieldName.view()),
      fieldTypes: this.#fieldTypes.view(),
      fieldSetStart: this.#fieldSetStart.view(),
      fieldSetItems: this.#fieldSetItems.view(),
      groupName,
      groupFieldSet: this.#groupFieldSet.view(),
      groupSource: this.#groupSource.view(),
      groupsByName: groupByKey(groupName, ranks.length).order,
      memberStart: members.starts,
      members: members.order,
      seriesGroup: this.#seriesGroup.view(),
      seriesFieldSet: this.#seriesFieldSet.view(),
      seriesHash: this.#seriesHash.view(),
      tagStart: this.#tagStart.view(),
      tagKey: gather(ranks, this.#tagKey.view()),
      tagValue,
      ...this.#postings(ranks, tagValue),
    };
  }

  #keyId(key: string): number {
    const intern = () => ({ own: this.strings.intern(key), graphite: this.strings.intern(graphiteTagName(key)) });
    return getOrInsert(this.#keys, key, intern).own;
  }

  #postings(ranks: Uint32Array, tagValue: Uint32Array) {
    const keys = [...this.#keys.values()];
    const postingKey = Uint32Array.from(new Set(keys.map(({ graphite }) => ranks[graphite]!))).sort();
    const listOfRank = new Map(Array.from(postingKey, (rank, list) => [rank, list]));
    const listOfKey = allocateWords(ranks.length);
    for (const { own, graphite } of keys) listOfKey[own] = listOfRank.get(ranks[graphite]!)!;

    const tagStart = this.#tagStart.view();
    const tagSeries = allocateWords(tagValue.length);
    for (let series = 0; series < this.#seriesGroup.length; series++) {
      for (let tag = tagStart[series]!; tag < tagStart[series + 1]!; tag++) tagSeries[tag] = series;
    }
    const byValue = groupByKey(tagValue, ranks.length).order;
    const { order, starts } = groupByKey(gather(listOfKey, this.#tagKey.view()), postingKey.length, byValue);
    return {
      postingKey,
      postingStart: starts,
      postingValue: gather(tagValue, order),
      postingSeries: gather(tagSeries, order),
    };
  }
}
