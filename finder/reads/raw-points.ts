import { chunks } from '../../src/base/collections.js';
import type { QueryScope } from '../../src/base/scope.js';
import { says } from '../influx/influx-error.js';
import { allOf, identifier, inPolicy, type Ql, select, typedField } from '../influx/influxql.js';
import { tagsIdentity } from '../influx/series-key.js';
import { seriesFilter } from './series-filter.js';
import type { Term } from '../plan/leaf.js';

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
const SERIES_PER_QUERY = 2000;

/** Some series of one query. */
interface Part extends PointsQuery {
  readonly result: Map<string, Points>;
}

/** The stored points of each series of each query, by the series' identity. All queries are for one section. */
export async function readPoints(queries: readonly PointsQuery[], scope: QueryScope) {
  const whole = queries.map((query): Part => ({ ...query, result: new Map() }));
  await readParts(whole, SERIES_PER_QUERY, scope);
  return whole.map(({ result }) => result);
}

/** InfluxDB limits the size of a form, and perhaps the series of a statement. */
async function readParts(whole: readonly Part[], mostSeries: number, scope: QueryScope): Promise<void> {
  const batches: Part[][] = [];
  let room = 0;
  for (const part of whole) {
    for (const series of chunks(part.term.series, mostSeries)) {
      if (series.length > room || batches.at(-1)!.length === STATEMENTS_PER_QUERY) {
        batches.push([]);
        room = SERIES_PER_QUERY;
      }
      room -= series.length;
      batches.at(-1)!.push({ ...part, term: { ...part.term, series } });
    }
  }
  for (const batch of batches) {
    try {
      await readBatch(batch, scope);
    } catch (error) {
      const longest = Math.max(...batch.map(({ term }) => term.series.length));
      if (longest === 1 || !says(error, /max-select-series/)) throw error;
      await readParts(batch, Math.ceil(longest / 2), scope);
    }
  }
}

async function readBatch(batch: readonly Part[], { signal, trace, budget }: QueryScope): Promise<void> {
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
  await batch[0]!.term.section.client.stream(statements, { signal, trace, epoch: 'u' }, () => {
    const points = batch.map(({ term, result }) => {
      for (const { identity } of term.series) result.set(identity, []);
      return new Map(term.series.map(({ identity }) => [identity, result.get(identity)]));
    });
    return {
      kind: 'numbers',
      take(statement, { name = '', tags = {} }, { cells, length }) {
        const own = points[statement]?.get(name + tagsIdentity(Object.entries(tags)));
        if (!own) return;
        budget.chargePoints(length);
        for (let i = 0; i < length; i += 2) if (!Number.isNaN(cells[i + 1])) own.push(cells[i]!, cells[i + 1]!);
      },
    };
  });
}
