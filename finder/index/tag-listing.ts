import type { Budget } from '../../src/base/budget.js';
import type { TagValuesQuery } from '../../src/graphite/store/series-store.js';
import type { TagExpression } from '../../src/graphite/tags/tag-expression.js';
import { graphiteTagName } from '../templates/tagged-names.js';
import type { SectionIndex } from './section-index.js';
import { lowerBound } from './data/string-table.js';
import { postingsOf, TagSearch, valueReader } from './tag-search.js';

/** The tags of the series that pass, in no order. */
export async function listTagNames(index: SectionIndex, expressions: readonly TagExpression[], budget: Budget) {
  const { postingKey, tagStart, tagKey } = index.arrays;
  const needsSearch = expressions.length > 0 || index.shows !== undefined;
  const keys = new Set<number>(needsSearch ? [] : postingKey);
  if (needsSearch) {
    await new TagSearch(index, expressions, budget).forEach((series) => {
      for (let tag = tagStart[series]!; tag < tagStart[series + 1]!; tag++) keys.add(tagKey[tag]!);
    });
  }
  const names = Array.from(keys, (key) => graphiteTagName(index.strings.text(key)));
  return names.length > 0 ? ['name', ...names] : [];
}

/** Reports at least the first `limit` values, with how many tagged series have each. A value may come in parts. */
export async function listTagValues(
  index: SectionIndex,
  { tag, expressions, keep = () => true, limit = Infinity }: TagValuesQuery,
  budget: Budget,
  found: (value: string, count: number) => void,
): Promise<void> {
  const search = new TagSearch(index, expressions, budget);
  if (tag === 'name') {
    const counts = new Map<string, number>();
    await search.forEach((_, names) => {
      for (const { name } of names) counts.set(name, (counts.get(name) ?? 0) + 1);
    });
    for (const [name, count] of counts) {
      if (budget.due) await budget.pause();
      if (keep(name)) found(name, count);
    }
    return;
  }

  // With expressions, one search counts for all values. Without, each value is counted only if it is wanted.
  let counts: Uint32Array | undefined;
  if (expressions.length > 0) {
    const valueOf = valueReader(index, tag);
    const tally = new Uint32Array(index.arrays.stringOffsets.length);
    counts = tally;
    await search.forEach((series, names) => {
      const value = valueOf(series);
      if (value >= 0) tally[value]! += names.length;
    });
  }
  const { values, series } = postingsOf(index, tag);
  for (let from = 0, to, reported = 0; from < values.length && reported < limit; from = to) {
    if (budget.due) await budget.pause();
    const id = values[from]!;
    to = lowerBound(values, id + 1, from);
    if (counts?.[id] === 0 || !keep(index.strings.text(id))) continue;
    let count = counts?.[id] ?? 0;
    if (!counts) await search.forEach((_, names) => (count += names.length), series.subarray(from, to));
    if (count === 0) continue;
    found(index.strings.text(id), count);
    reported++;
  }
}
