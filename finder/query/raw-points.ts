import { chunks } from '../../src/query/collections.js';
import type { QueryScope } from '../../src/query/scope.js';
import { allOf, identifier, inPolicy, type Ql, select, typedField } from '../influx/influxql.js';
import { tagsIdentity } from '../influx/series-key.js';
import { seriesFilter } from '../reads/series-filter.js';
import type { Term } from './leaf.js';

export interface PointsQuery {
  readonly term: Term;
  readonly policy: string | undefined;
  readonly when: Ql;
  /** Only so many of each series' newest points. */
  readonly newest?: number;
}

/** Times, in microseconds, and values in turn. */
export type Points = number[];

const STATEMENTS_PER_QUERY = 500;

/** The stored points of each series of each query, by the series' identity. All queries are for one section. */
export async function readPoints(queries: readonly PointsQuery[], { signal, trace, budget }: QueryScope) {
  const results: Map<string, Points>[] = [];
  for (const batch of chunks(queries, STATEMENTS_PER_QUERY)) {
    const statements = batch.map(({ term, policy, when, newest }) =>
      select({
        columns: [typedField(term.field, term.type)],
        from: [inPolicy(policy, identifier(term.measurement))],
        where: allOf([when, seriesFilter(term.series, false)]),
        perSeries: true,
        newestFirst: newest !== undefined,
        limit: newest,
      }),
    );
    const { points } = await batch[0]!.term.section.client.stream(statements, { signal, trace, epoch: 'u' }, () => {
      const points = batch.map(
        ({ term }) => new Map(term.series.map(({ identity }): [string, Points] => [identity, []])),
      );
      return {
        kind: 'numbers',
        points,
        take(statement, { name = '', tags = {} }, { cells, length }) {
          const own = points[statement]?.get(name + tagsIdentity(Object.entries(tags)));
          if (!own) return;
          budget.chargePoints(length);
          for (let i = 0; i < length; i += 2) if (!Number.isNaN(cells[i + 1])) own.push(cells[i]!, cells[i + 1]!);
        },
      };
    });
    results.push(...points);
  }
  return results;
}
