import { getOrInsert } from '../../src/base/collections.js';
import { allOf, anyOf, type Ql, tagEquals, UNFILTERABLE_TAG } from '../influx/influxql.js';
import type { SeriesName } from '../influx/series-key.js';

/** A measurement of up to this many series is quicker to read whole than to filter. */
const FEW_SERIES = 8;
const MOST_TAGS = 4;

/** Makes short conditions that select some series of one measurement, and not many more. */
export class SeriesChoice {
  /** How many series have each value of each tag. */
  readonly #counts = new Map<string, Map<string, number>>();
  readonly #total: number;

  /** `total` is the measurement's number of series, if `all` is only a sample of them. */
  constructor(all: readonly SeriesName[], total = all.length) {
    this.#total = total;
    for (const { tags } of all) {
      for (const [key, value] of tags) {
        // InfluxQL cannot spell a control character.
        const counts =
          key === UNFILTERABLE_TAG || /\p{Cc}/u.test(key + value)
            ? undefined
            : getOrInsert(this.#counts, key, () => new Map<string, number>());
        counts?.set(value, (counts.get(value) ?? 0) + total / all.length);
      }
    }
  }

  /** In an order in which neighbours share the tag that selects best. */
  sorted<One extends SeriesName>(series: readonly One[]): One[] {
    const [key = ''] = [...this.#counts].sort((a, b) => b[1].size - a[1].size)[0] ?? [];
    const valueOf = ({ tags }: One): string => tags.get(key) ?? '';
    return series.toSorted((a, b) => (valueOf(a) < valueOf(b) ? -1 : Number(valueOf(a) > valueOf(b))));
  }

  /** Undefined for the whole measurement. It never tests for a missing tag, which InfluxDB 3 cannot always do. */
  condition(series: readonly SeriesName[]): Ql | undefined {
    if (this.#total <= Math.max(FEW_SERIES, 1.2 * series.length)) return undefined;
    for (const [key, counts] of this.#counts) {
      const values = new Set(series.map(({ tags }) => tags.get(key) ?? ''));
      const selected = [...values].reduce((sum, value) => sum + (counts.get(value) ?? Infinity), 0);
      if (selected <= 1.5 * series.length) return anyOf(Array.from(values, (value) => tagEquals(key, value)));
    }
    const each = series.map((one) => this.#narrowing(one));
    return each.every((one) => one !== undefined) ? anyOf([...new Set(each)]) : undefined;
  }

  /** InfluxDB intersects the lists of all the tags that are named, so common values are left out. */
  #narrowing({ tags }: SeriesName): Ql | undefined {
    const rarestFirst = [...tags]
      .map(([key, value]) => ({ key, value, count: this.#counts.get(key)?.get(value) ?? Infinity }))
      .filter(({ count }) => count < this.#total)
      .sort((a, b) => a.count - b.count);
    const enough = rarestFirst[0]?.count === 1 ? 1 : MOST_TAGS;
    return allOf(rarestFirst.slice(0, enough).map(({ key, value }) => tagEquals(key, value)));
  }
}
