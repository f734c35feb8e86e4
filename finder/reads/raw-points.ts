import { chunks, getOrInsert } from '../../src/base/collections.js';
import { concatenated } from '../../src/base/floats.js';
import type { QueryContext } from '../../src/base/query-context.js';
import type { Semaphore } from '../../src/base/semaphore.js';
import type { Seconds } from '../../src/base/time.js';
import type { Span } from '../../src/graphite/series/grid.js';
import type { IndexedSeries } from '../index/section-index.js';
import type { InfluxClient } from '../influx/client.js';
import { readTables, type TableRead } from '../influx/float-tables.js';
import { allOf, timeWithin, typedField } from '../influx/influxql.js';
import { halves, halvesOfList, readInParts } from '../influx/read-in-parts.js';
import type { FieldSelection } from '../plan/field-selection.js';
import { seriesFilter } from './series-filter.js';

export interface PointsQuery extends Span {
  readonly selection: FieldSelection;
  /** Unset: the section's. */
  readonly db?: string | undefined;
  readonly policy: string | undefined;
  /** Only so many of each series' newest or oldest points. A read that had to be split may give more. */
  readonly limit?: { readonly count: number; readonly from: 'newest' | 'oldest' } | undefined;
  /** Set for one series' points that the cache should keep: about how far apart they are. */
  readonly cacheInterval?: Seconds | undefined;
}

/** The points of one series, oldest first. */
export interface PointLists {
  readonly times: Seconds[];
  readonly values: number[];
}

/** The same, in arrays that may be shared: never write to them. */
export interface StoredPoints {
  readonly times: Float64Array;
  readonly values: Float64Array;
}

/** The points of each series of one query, by the series' identity. */
export type PointsBySeries = ReadonlyMap<string, PointLists>;

const STATEMENTS_PER_QUERY = 500;
const SERIES_PER_QUERY = 2000;

/** Some series of the queries that differ in nothing else. */
interface SharedPointsQuery extends PointsQuery {
  readonly result: Map<string, PointLists>;
}

/** Reads stored points from one InfluxDB. */
export class RawPointsReader {
  constructor(
    private readonly client: InfluxClient,
    readonly largeQueries: Semaphore,
  ) {}

  /** The results may hold further series, and may be shared between queries. */
  async read(queries: readonly PointsQuery[], queryContext: QueryContext, isCharged = true): Promise<PointsBySeries[]> {
    const joined = new Map<string, { query: PointsQuery; series: Map<string, FieldSelection['series'][0]> }>();
    const keys = queries.map((query) => {
      const { selection, db, policy = '', start, end, limit } = query;
      const { type, measurement, field } = selection;
      const key = [start, end, limit?.count, limit?.from, type, db, policy, measurement, field].join('\n');
      const { series } = getOrInsert(joined, key, () => ({ query, series: new Map() }));
      for (const one of selection.series) series.set(one.identity, one);
      return key;
    });
    const parts = new Map<string, SharedPointsQuery>();
    for (const [key, { query, series }] of joined) {
      parts.set(key, {
        ...query,
        selection: { ...query.selection, series: [...series.values()] },
        result: new Map(Array.from(series.keys(), (identity) => [identity, noPoints()])),
      });
    }
    const readBatch = (batch: readonly SharedPointsQuery[]) => this.#readBatch(batch, queryContext, isCharged);
    for (const batch of inBatches(parts.values())) await readInParts(batch, readBatch, { byTime, bySeries });
    return keys.map((key) => parts.get(key)!.result);
  }

  /** Adds to each part's result. A series that already has as many points as its limit is not asked for again. */
  async #readBatch(
    whole: readonly SharedPointsQuery[],
    { signal, trace, budget }: QueryContext,
    isCharged: boolean,
  ): Promise<void> {
    const batch = whole.flatMap((part) => {
      const lacks = ({ identity }: IndexedSeries) =>
        part.result.get(identity)!.times.length < (part.limit?.count ?? Infinity);
      const series = part.selection.series.filter(lacks);
      return series.length > 0 ? [withSeries(part, series)] : [];
    });
    const charge = isCharged ? (cells: number) => budget.chargePoints(cells) : undefined;
    const replies = await readTables(this.client, batch.map(tableReadOf), { signal, trace, charge });
    for (const [i, { selection, result, limit }] of batch.entries()) {
      const asked = new Set(selection.series.map(({ identity }) => identity));
      for (const table of replies[i]!) {
        const { identity } = table.series;
        if (!asked.has(identity)) continue;
        if (budget.due) await budget.pause();
        const points = noPoints();
        table.forEach(0, (time, value) => {
          points.times.push(time);
          points.values.push(value);
        });
        if (limit?.from === 'newest') for (const column of [points.times, points.values]) column.reverse();
        result.set(identity, mergePoints([result.get(identity)!, points], true));
      }
    }
  }
}

function withSeries(part: SharedPointsQuery, series: readonly IndexedSeries[]): SharedPointsQuery {
  return { ...part, selection: { ...part.selection, series } };
}

/** InfluxDB limits the size of a form. */
function inBatches(parts: Iterable<SharedPointsQuery>): SharedPointsQuery[][] {
  const batches: SharedPointsQuery[][] = [];
  let room = 0;
  for (const part of parts) {
    for (const series of chunks(part.selection.series, SERIES_PER_QUERY)) {
      if (series.length > room || batches.at(-1)!.length === STATEMENTS_PER_QUERY) {
        batches.push([]);
        room = SERIES_PER_QUERY;
      }
      room -= series.length;
      batches.at(-1)!.push(withSeries(part, series));
    }
  }
  return batches;
}

/** A read of the newest points takes the later half first, so that the earlier may not be needed. */
function byTime(batch: readonly SharedPointsQuery[]): SharedPointsQuery[][] {
  return regroup(batch, (part) => (part.limit?.from === 'newest' ? halves(part).reverse() : halves(part)));
}

function bySeries(batch: readonly SharedPointsQuery[]): SharedPointsQuery[][] {
  return regroup(batch, (part) => halvesOfList(part.selection.series).map((series) => withSeries(part, series)));
}

/** Two batches, of each part's first and second half. None if no part can be cut. */
function regroup(
  batch: readonly SharedPointsQuery[],
  cut: (part: SharedPointsQuery) => SharedPointsQuery[],
): SharedPointsQuery[][] {
  const cuts = batch.map(cut);
  const seconds = cuts.flatMap(([, second]) => second ?? []);
  return seconds.length > 0 ? [cuts.map(([first], i) => first ?? batch[i]!), seconds] : [];
}

export function tableReadOf({ selection, db, policy, start, end, limit }: PointsQuery): TableRead {
  return {
    db,
    policy,
    measurement: selection.measurement,
    columns: [typedField(selection.field, selection.type)],
    where: allOf([timeWithin(start, end), seriesFilter(selection.series, false)]),
    newestFirst: limit?.from === 'newest',
    limit: limit?.count,
  };
}

export function noPoints(): PointLists {
  return { times: [], values: [] };
}

/** Several lists as one, in time order. With `distinct`, the first list that has a time wins. */
export function mergePoints(lists: readonly PointLists[], distinct: boolean): PointLists {
  const filled = lists.filter(({ times }) => times.length > 0);
  if (filled.length <= 1) return filled[0] ?? noPoints();
  const inOrder = filled.toSorted((a, b) => a.times[0]! - b.times[0]!);
  const joined = (some: readonly PointLists[], column: keyof PointLists) =>
    ([] as number[]).concat(...some.map((list) => list[column]));
  if (inOrder.length <= 8 && inOrder.every(({ times }, i) => i === 0 || times[0]! > inOrder[i - 1]!.times.at(-1)!)) {
    return { times: joined(inOrder, 'times'), values: joined(inOrder, 'values') };
  }
  const times = filled.flatMap((list) => list.times);
  const values = filled.flatMap((list) => list.values);
  const sorted = [...times.keys()].sort((a, b) => times[a]! - times[b]!);
  const kept = distinct ? sorted.filter((at, i) => i === 0 || times[at] !== times[sorted[i - 1]!]) : sorted;
  return { times: kept.map((at) => times[at]!), values: kept.map((at) => values[at]!) };
}

export function asLists({ times, values }: StoredPoints): PointLists {
  return { times: Array.from(times), values: Array.from(values) };
}

/** Neighbouring pieces of one series as one. */
export function joinStored(pieces: readonly StoredPoints[]): StoredPoints {
  if (pieces.length === 1) return pieces[0]!;
  return {
    times: concatenated(pieces.map(({ times }) => times)),
    values: concatenated(pieces.map(({ values }) => values)),
  };
}

/** Several lists of one series as one. The first list that has a time wins. */
export function mergeStored(lists: readonly StoredPoints[]): StoredPoints {
  const filled = lists.filter(({ times }) => times.length > 0);
  if (filled.length <= 1) return filled[0] ?? lists[0]!;
  const { times, values } = mergePoints(filled.map(asLists), true);
  return { times: new Float64Array(times), values: new Float64Array(values) };
}
