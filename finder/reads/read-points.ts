import { groupBy } from '../../src/base/collections.js';
import type { QueryContext } from '../../src/base/query-context.js';
import type { Semaphore } from '../../src/base/semaphore.js';
import { DAY, type Seconds } from '../../src/base/time.js';
import type { PointsBySeries, PointsQuery, RawPointsReader, StoredPoints } from './raw-points.js';

/** One fetch's stored points, through the cache. Each query is for one series, whose points come in pieces, in time order. */
export interface PointsSupplier {
  read(queries: readonly PointsQuery[], queryContext: QueryContext, isCharged?: boolean): Promise<StoredPoints[][]>;
  largeQueries(section: number): Semaphore;
}

/** Sends each query to its section. With `isCharged`, the points count against `limits.points`. */
export async function readPoints(
  queries: readonly PointsQuery[],
  readers: readonly RawPointsReader[],
  queryContext: QueryContext,
  isCharged = false,
): Promise<Map<PointsQuery, PointsBySeries>> {
  const results = new Map<PointsQuery, PointsBySeries>();
  const readSection = async (own: readonly PointsQuery[]): Promise<void> => {
    const replies = await readers[own[0]!.selection.section]!.read(own, queryContext, isCharged);
    own.forEach((query, i) => results.set(query, replies[i]!));
  };
  await Promise.all(groupBy(queries, ({ selection }) => selection.section).map(readSection));
  return results;
}

const NEAR_END: Seconds = 2 * DAY;
/** InfluxDB's usual shards are a week long, so a shorter span has too few to be worth two rounds. */
const LONG_SPAN: Seconds = 21 * DAY;

/**
 * The same, for queries with a limit. InfluxDB opens every shard of a span even for one point, so a long span's near
 * end is asked first, and the whole only where that has too few.
 */
export async function readNearEndFirst(
  queries: readonly PointsQuery[],
  readers: readonly RawPointsReader[],
  queryContext: QueryContext,
) {
  const near = queries.map((query) => {
    const { start, end, limit } = query;
    if (!limit || end - start < LONG_SPAN) return query;
    return limit.from === 'oldest' ? { ...query, end: start + NEAR_END } : { ...query, start: end - NEAR_END };
  });
  const replies = await readPoints(near, readers, queryContext);
  const open = queries.filter((query, i) => {
    const reply = replies.get(near[i]!)!;
    replies.set(query, reply);
    const isShort = ({ identity }: { identity: string }): boolean =>
      reply.get(identity)!.times.length < query.limit!.count;
    return near[i] !== query && query.selection.series.some(isShort);
  });
  return new Map([...replies, ...(await readPoints(open, readers, queryContext))]);
}
