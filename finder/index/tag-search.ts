import type { Budget } from '../../src/base/budget.js';
import { getOrInsert } from '../../src/base/collections.js';
import type { TagExpression } from '../../src/graphite/tags/tag-expression.js';
import { taggedSeriesName } from '../templates/tagged-names.js';
import type { SectionIndex } from './section-index.js';
import { lowerBound } from './data/string-table.js';

/** One of Graphite's tagged names, and the field that holds its points. */
export interface NamedField {
  readonly name: string;
  readonly field: number;
}

const MAX_CACHED = 50_000;

/** Finds the series that pass tag expressions, from the shortest list in the inverted index that must hold them all. */
export class TagSearch {
  readonly #onName: readonly TagExpression[];
  readonly #onTags: readonly TagExpression[];
  readonly #passingNames = new Map<number, readonly NamedField[]>();

  constructor(
    private readonly index: SectionIndex,
    expressions: readonly TagExpression[],
    private readonly budget: Budget,
  ) {
    this.#onName = expressions.filter(({ tag }) => tag === 'name');
    this.#onTags = expressions.filter(({ tag }) => tag !== 'name');
  }

  /** Reports each series that passes, with those of its names that do. `among` narrows the search. */
  async forEach(found: (series: number, names: readonly NamedField[]) => void, among?: Uint32Array): Promise<void> {
    const { tagStart, seriesGroup } = this.index.arrays;
    const { shows } = this.index;
    const tests = this.#onTags.map((expression) => this.#test(expression));
    const shortest = among ?? [...this.#lists()].sort((a, b) => a.length - b.length)[0];
    const count = shortest?.length ?? seriesGroup.length;
    // Reading the clock costs more than comparing a value, but much less than a regular expression can.
    const stride = [...this.#onName, ...this.#onTags].some(({ operator }) => operator.endsWith('~')) ? 1 : 16;
    for (let i = 0; i < count; i++) {
      if (i % stride === 0 && this.budget.due) await this.budget.pause();
      const series = shortest ? shortest[i]! : i;
      if (tagStart[series] === tagStart[series + 1] || !tests.every((test) => test(series))) continue;
      const named = this.#names(seriesGroup[series]!, this.index.fieldSetOf(series));
      const names = shows ? named.filter(({ field }) => shows(series, field)) : named;
      if (names.length > 0) found(series, names);
    }
  }

  #names(group: number, set: number): readonly NamedField[] {
    if (this.#passingNames.size > MAX_CACHED) this.#passingNames.clear();
    return getOrInsert(this.#passingNames, set * this.index.arrays.groupName.length + group, () =>
      namesOf(this.index, group, set).filter(({ name }) => this.#onName.every((wanted) => wanted.accepts(name))),
    );
  }

  #test(expression: TagExpression): (series: number) => boolean {
    const valueOf = valueReader(this.index, expression.tag);
    const verdicts = new Map<number, boolean>();
    return (series) => {
      const value = valueOf(series);
      if (verdicts.size > MAX_CACHED) verdicts.clear();
      return getOrInsert(verdicts, value, () => expression.accepts(value < 0 ? '' : this.index.strings.text(value)));
    };
  }

  *#lists(): Generator<Uint32Array> {
    for (const { operator, value } of this.#onName) if (operator === '=') yield this.#seriesNamed(value);
    for (const expression of this.#onTags) {
      if (expression.accepts('')) continue;
      const { values, series } = postingsOf(this.index, expression.tag);
      const id = this.index.strings.idOf(expression.value);
      yield expression.operator === '=' ? series.subarray(lowerBound(values, id), lowerBound(values, id + 1)) : series;
    }
  }

  /** Any dot in the name may be the one between measurement and field. */
  #seriesNamed(name: string): Uint32Array {
    const { groupsByName, groupName } = this.index.arrays;
    const lists: Uint32Array[] = [];
    for (const { index: end } of name.slice(0, MAX_NAME_LENGTH).matchAll(/\.|$/g)) {
      const id = this.index.strings.idOf(name.slice(0, end));
      let [from, to] = [0, groupsByName.length];
      while (from < to) {
        const middle = (from + to) >>> 1;
        if (groupName[groupsByName[middle]!]! < id) from = middle + 1;
        else to = middle;
      }
      for (; groupName[groupsByName[from]!] === id; from++) lists.push(this.index.membersOf(groupsByName[from]!));
    }
    const series = new Uint32Array(lists.reduce((count, list) => count + list.length, 0));
    let offset = 0;
    for (const list of lists) {
      series.set(list, offset);
      offset += list.length;
    }
    return series;
  }
}

/** InfluxDB's limit on a series key. */
const MAX_NAME_LENGTH = 65_535;

function namesOf(index: SectionIndex, group: number, set: number): NamedField[] {
  const { arrays, strings } = index;
  const { groupName, groupSource, fieldName } = arrays;
  const name = strings.text(groupName[group]!);
  return Array.from(index.fieldsOfSet(set), (field) => ({
    name: groupSource[group] ? name : taggedSeriesName(name, strings.text(fieldName[field]!)),
    field,
  }));
}

/** A tag's (value, series) pairs, sorted by value. */
export function postingsOf({ arrays, strings }: SectionIndex, tag: string) {
  const { postingKey, postingStart, postingValue, postingSeries } = arrays;
  const list = postingKey.indexOf(strings.idOf(tag));
  const [from, to] = list < 0 ? [0, 0] : [postingStart[list], postingStart[list + 1]];
  return { values: postingValue.subarray(from, to), series: postingSeries.subarray(from, to) };
}

/** Reads the id of a series' value for one of Graphite's tags, or -1. */
export function valueReader(index: SectionIndex, tag: string): (series: number) => number {
  const key = index.strings.idOf(tag);
  if (tag !== '_name') return (series) => index.valueOf(series, key);
  const renamed = index.strings.idOf('name');
  return (series) => Math.max(index.valueOf(series, key), index.valueOf(series, renamed));
}
