import { groupBy } from '../../src/base/collections.js';
import type { QueryScope } from '../../src/base/scope.js';
import type { Semaphore } from '../../src/base/semaphore.js';
import type { PointsBySeries, PointsQuery, PointsReader, StoredPoints } from './raw-points.js';

/** One fetch's stored points, through the cache. Each query is for one series, whose points come in pieces, in time order. */
export interface PointsSupplier {
  read(queries: readonly PointsQuery[], scope: QueryScope, isCharged?: boolean): Promise<StoredPoints[][]>;
  largeQueries(section: number): Semaphore;
}

/** Sends each query to its section. With `isCharged`, the points count against `limits.points`. */
export async function readPoints(
  queries: readonly PointsQuery[],
  readers: readonly PointsReader[],
  scope: QueryScope,
  isCharged = false,
): Promise<Map<PointsQuery, PointsBySeries>> {
  const results = new Map<PointsQuery, PointsBySeries>();
  const readSection = async (own: readonly PointsQuery[]): Promise<void> => {
    const replies = await readers[own[0]!.selection.section]!.read(own, scope, isCharged);
    own.forEach((query, i) => results.set(query, replies[i]!));
  };
  await Promise.all(groupBy(queries, ({ selection }) => selection.section).map(readSection));
  return results;
}
