import { groupBy } from '../../src/base/collections.js';
import type { QueryScope } from '../../src/base/scope.js';
import type { PointsBySeries, PointsQuery, PointsReader } from './raw-points.js';

/** One section's stored points, from InfluxDB or through the cache. */
export type PointsSupplier = Pick<PointsReader, 'read' | 'largeQueries'>;

/** Sends each query to its section. With `isCharged`, the points count against `limits.points`. */
export async function readPoints(
  queries: readonly PointsQuery[],
  suppliers: readonly PointsSupplier[],
  scope: QueryScope,
  isCharged = false,
): Promise<Map<PointsQuery, PointsBySeries>> {
  const results = new Map<PointsQuery, PointsBySeries>();
  const readSection = async (own: readonly PointsQuery[]): Promise<void> => {
    const replies = await suppliers[own[0]!.selection.section]!.read(own, scope, isCharged);
    own.forEach((query, i) => results.set(query, replies[i]!));
  };
  await Promise.all(groupBy(queries, ({ selection }) => selection.section).map(readSection));
  return results;
}
