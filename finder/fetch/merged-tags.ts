import type { QueryContext } from '../../src/base/query-context.js';
import { compareCodePoints } from '../../src/graphite/paths/code-points.js';
import type { TimeRange } from '../../src/graphite/series/grid.js';
import type { TagIndex, TagValuesQuery } from '../../src/graphite/store/series-store.js';
import type { TagExpression } from '../../src/graphite/tags/tag-expression.js';
import type { SectionIndex } from '../index/section-index.js';
import { listTagNames, listTagValues } from '../index/tag-listing.js';
import type { Section } from './section.js';
import { listedSeries } from './idle-series.js';
import { matchTagQuery } from './select.js';

function listedIndex(section: Section, range: Partial<TimeRange>, queryContext: QueryContext): SectionIndex {
  const index = section.loadedIndex();
  return index.narrowedTo(listedSeries(section, index, range, queryContext));
}

/** The tagged series of all sections as one. */
export class MergedTags implements TagIndex {
  constructor(private readonly sections: readonly Section[]) {}

  async findSeries(expressions: readonly TagExpression[], queryContext: QueryContext) {
    const matches = await matchTagQuery(
      this.sections,
      expressions,
      (...where) => listedSeries(...where, {}, queryContext),
      queryContext,
    );
    return [...new Set(matches.map(({ name }) => name))].sort(compareCodePoints);
  }

  async tagNames(expressions: readonly TagExpression[], queryContext: QueryContext, range: Partial<TimeRange> = {}) {
    const { budget } = queryContext;
    const names = new Set<string>();
    for (const section of this.sections) {
      for (const name of await listTagNames(listedIndex(section, range, queryContext), expressions, budget))
        names.add(name);
    }
    return [...names].sort(compareCodePoints);
  }

  async tagValues(query: TagValuesQuery, queryContext: QueryContext, range: Partial<TimeRange> = {}) {
    const { budget } = queryContext;
    const counts = new Map<string, number>();
    for (const section of this.sections) {
      await listTagValues(listedIndex(section, range, queryContext), query, budget, (value, count) => {
        if (query.tag !== 'name') budget.chargeSeries(1);
        counts.set(value, (counts.get(value) ?? 0) + count);
      });
    }
    const values = [...counts.keys()].sort(compareCodePoints).slice(0, query.limit);
    return values.map((value) => ({ value, count: counts.get(value)! }));
  }
}
