import type { QueryScope } from '../../src/base/scope.js';
import { compareCodePoints } from '../../src/graphite/paths/code-points.js';
import type { TagIndex, TagValuesQuery } from '../../src/graphite/store/series-store.js';
import type { TagExpression } from '../../src/graphite/tags/tag-expression.js';
import { listTagNames, listTagValues } from '../index/tag-listing.js';
import type { Section } from './section.js';
import { selectLeaves } from './select.js';

/** The tagged series of all sections as one. */
export class MergedTags implements TagIndex {
  constructor(private readonly sections: readonly Section[]) {}

  async findSeries(expressions: readonly TagExpression[], scope: QueryScope) {
    const leaves = await selectLeaves(this.sections, { kind: 'tags', expressions }, scope);
    return [...new Set(leaves.map(({ name }) => name))];
  }

  async tagNames(expressions: readonly TagExpression[], { budget }: QueryScope) {
    const names = new Set<string>();
    for (const section of this.sections) {
      for (const name of await listTagNames(section.loadedIndex(), expressions, budget)) names.add(name);
    }
    return [...names].sort(compareCodePoints);
  }

  async tagValues(query: TagValuesQuery, { budget }: QueryScope) {
    const counts = new Map<string, number>();
    for (const section of this.sections) {
      await listTagValues(section.loadedIndex(), query, budget, (value, count) => {
        if (query.tag !== 'name') budget.chargeSeries(1);
        counts.set(value, (counts.get(value) ?? 0) + count);
      });
    }
    const values = [...counts.keys()].sort(compareCodePoints).slice(0, query.limit);
    return values.map((value) => ({ value, count: counts.get(value)! }));
  }
}
