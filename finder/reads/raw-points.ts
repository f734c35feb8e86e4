import { chunks, getOrInsert, groupBy } from '../../src/base/collections.js';
import type { QueryScope } from '../../src/base/scope.js';
import type { Semaphore } from '../../src/base/semaphore.js';
import type { Seconds } from '../../src/base/time.js';
import type { Span } from '../../src/graphite/series/grid.js';
import type { InfluxClient } from '../influx/client.js';
import { halvesUnderFileLimit, isOverFileLimit } from '../influx/file-limit.js';
import { says } from '../influx/influx-error.js';
import { allOf, identifier, inPolicy, type Ql, select, timeWithin, typedField } from '../influx/influxql.js';
import { tagsIdentity } from '../influx/series-key.js';
import type { FieldSelection } from '../plan/field-selection.js';
import { seriesFilter } from './series-filter.js';

export interface PointsQuery extends Span {
  readonly selection: FieldSelection;
  /** Unset: the section's. */
  readonly db?: string | undefined;
  readonly policy: string | undefined;
  /** Only so many of each series' newest or oldest points. A read that had to be split may give more. */
  readonly limit?: { readonly count: number; readonly from: 'newest' | 'oldest' } | undefined;
}

/** The points of one series, oldest first. */
export interface Points {
  readonly times: Seconds[];
  readonly values: number[];
}

/** The points of each series of one query, by the series' identity. */
export type PointsBySeries = ReadonlyMap<string, Points>;

const STATEMENTS_PER_QUERY = 500;
const SERIES_PER_QUERY = 2000;
const MICROSECONDS = 1e6;

/** Some series of the queries that differ in nothing else. */
interface Part extends PointsQuery {
  readonly result: Map<string, Points>;
}

/** Reads stored points from one InfluxDB. */
export class PointsReader {
  constructor(
    private readonly client: InfluxClient,
    readonly largeQueries: Semaphore,
  ) {}

  /** The results may hold further series, and may be shared between queries. */
  async read(queries: readonly PointsQuery[], scope: QueryScope, isCharged = true): Promise<PointsBySeries[]> {
    const joined = new Map<string, { query: PointsQuery; series: Map<string, FieldSelection['series'][0]> }>();
    const keys = queries.map((query) => {
      const { selection, db, policy = '', start, end, limit } = query;
      const { type, measurement, field } = selection;
      const key = [start, end, limit?.count, limit?.from, type, db, policy, measurement, field].join('\n');
      const { series } = getOrInsert(joined, key, () => ({ query, series: new Map() }));
      for (const one of selection.series) series.set(one.identity, one);
      return key;
    });
    const parts = new Map<string, Part>();
    for (const [key, { query, series }] of joined) {
      parts.set(key, {
        ...this.client.locate(query),
        selection: { ...query.selection, series: [...series.values()] },
        result: new Map(),
      });
    }
    for (const own of groupBy(parts.values(), ({ db }) => db))
      await this.#readParts(own, SERIES_PER_QUERY, scope, isCharged);
    return keys.map((key) => parts.get(key)!.result);
  }

  /** InfluxDB limits the size of a form, and perhaps the series of a statement. */
  async #readParts(whole: readonly Part[], mostSeries: number, scope: QueryScope, isCharged: boolean): Promise<void> {
    const batches: Part[][] = [];
    let room = 0;
    for (const part of whole) {
      for (const series of chunks(part.selection.series, mostSeries)) {
        if (series.length > room || batches.at(-1)!.length === STATEMENTS_PER_QUERY) {
          batches.push([]);
          room = SERIES_PER_QUERY;
        }
        room -= series.length;
        batches.at(-1)!.push({ ...part, selection: { ...part.selection, series } });
      }
    }
    for (const batch of batches) {
      try {
        await this.#readBatch(batch, scope, isCharged);
      } catch (error) {
        if (isOverFileLimit(error)) {
          for (const part of batch) await this.#readByTime(part, scope, isCharged);
          continue;
        }
        const longest = Math.max(...batch.map(({ selection }) => selection.series.length));
        if (longest === 1 || !says(error, /max-select-series/)) throw error;
        await this.#readParts(batch, Math.ceil(longest / 2), scope, isCharged);
      }
    }
  }

  /** Halves the span until InfluxDB takes it. With a limit, the second half is read only for series that need more. */
  async #readByTime(part: Part, scope: QueryScope, isCharged: boolean): Promise<void> {
    let halves: Span[] | undefined;
    try {
      await this.#readBatch([part], scope, isCharged);
      return;
    } catch (error) {
      halves = halvesUnderFileLimit(part, error);
      if (!halves) throw error;
    }
    const { limit, result, selection } = part;
    for (const { identity } of selection.series) result.set(identity, noPoints());
    for (const half of limit?.from === 'newest' ? halves.toReversed() : halves) {
      const series = selection.series.filter(
        ({ identity }) => result.get(identity)!.times.length < (limit?.count ?? Infinity),
      );
      if (series.length === 0) return;
      const own: Part = { ...part, ...half, selection: { ...selection, series }, result: new Map() };
      await this.#readByTime(own, scope, isCharged);
      for (const [identity, points] of own.result)
        result.set(identity, mergePoints([result.get(identity)!, points], true));
    }
  }

  async #readBatch(batch: readonly Part[], { signal, trace, budget }: QueryScope, isCharged: boolean): Promise<void> {
    const { points } = await this.client.stream(
      batch.map(pointsStatement),
      { signal, trace, db: batch[0]!.db, epoch: 'u' },
      () => {
        const points = batch.map(
          ({ selection }) => new Map(selection.series.map(({ identity }) => [identity, noPoints()])),
        );
        return {
          kind: 'numbers',
          points,
          take(statement, { name = '', tags = {} }, { cells, length }) {
            const own = points[statement]?.get(name + tagsIdentity(Object.entries(tags)));
            if (!own) return;
            if (isCharged) budget.chargePoints(length);
            for (let i = 0; i < length; i += 2) {
              if (Number.isNaN(cells[i + 1])) continue;
              own.times.push(cells[i]! / MICROSECONDS);
              own.values.push(cells[i + 1]!);
            }
          },
        };
      },
    );
    for (const [i, { result, limit }] of batch.entries()) {
      for (const [identity, own] of points[i]!) {
        if (limit?.from === 'newest') for (const column of [own.times, own.values]) column.reverse();
        result.set(identity, own);
      }
    }
  }
}

export function pointsStatement({ selection, policy, start, end, limit }: PointsQuery): Ql {
  return select({
    columns: [typedField(selection.field, selection.type)],
    from: [inPolicy(policy, identifier(selection.measurement))],
    where: allOf([timeWithin(start, end), seriesFilter(selection.series, false)]),
    perSeries: true,
    newestFirst: limit?.from === 'newest',
    limit: limit?.count,
  });
}

export function noPoints(): Points {
  return { times: [], values: [] };
}

/** Several lists as one, in time order. With `distinct`, the first list that has a time wins. */
export function mergePoints(lists: readonly Points[], distinct: boolean): Points {
  const filled = lists.filter(({ times }) => times.length > 0);
  if (filled.length <= 1) return filled[0] ?? noPoints();
  const times = filled.flatMap((list) => list.times);
  const values = filled.flatMap((list) => list.values);
  const sorted = [...times.keys()].sort((a, b) => times[a]! - times[b]!);
  const kept = distinct ? sorted.filter((at, i) => i === 0 || times[at] !== times[sorted[i - 1]!]) : sorted;
  return { times: kept.map((at) => times[at]!), values: kept.map((at) => values[at]!) };
}
