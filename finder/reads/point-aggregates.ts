import { groupBy, mapWithPauses } from '../../src/base/collections.js';
import type { QueryScope } from '../../src/base/scope.js';
import { timeWithin } from '../influx/influxql.js';
import { bucketCount } from '../plan/read-plan.js';
import type { Aggregation } from '../settings.js';
import type { Job, Term } from '../plan/leaf.js';
import { type Points, readPoints } from './raw-points.js';

const MICROSECONDS = 1e6;

const valuesOf = (points: Points): Float64Array => Float64Array.from(points.filter((_, i) => i % 2 === 1)).sort();

/** The value at the first or last time; of several there, the largest, as InfluxDB chooses. */
function atEdge(points: Points, direction: 1 | -1): number {
  let best = 0;
  for (let i = 2; i < points.length; i += 2) {
    if ((direction * (points[i]! - points[best]!) || points[i + 1]! - points[best + 1]!) > 0) best = i;
  }
  return points[best + 1]!;
}

const OF_POINTS: Partial<Record<Aggregation, (points: Points) => number>> = {
  first: (points) => atEdge(points, -1),
  last: (points) => atEdge(points, 1),
  median(points) {
    const sorted = valuesOf(points);
    return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
  },
  mode: (points) => groupBy(valuesOf(points), (value) => value).reduce((a, b) => (b.length > a.length ? b : a))[0]!,
  stddev(points) {
    const values = valuesOf(points);
    const mean = values.reduce((sum, value) => sum + value) / values.length;
    return Math.sqrt(values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / (values.length - 1));
  },
  // Only booleans come here, each series' points in time order.
  integral(points) {
    let area = 0;
    for (let i = 2; i < points.length; i += 2) {
      area += (Math.max(0, points[i]! - points[i - 2]!) * (points[i + 1]! + points[i - 1]!)) / 2;
    }
    return area / MICROSECONDS;
  },
};

/** The last resort, for what InfluxDB cannot do: a median or the like across measurements, fields or types. */
export async function aggregatePoints(job: Job, terms: readonly Term[], scope: QueryScope): Promise<Float64Array> {
  const { start, end, step, aggregation } = job;
  const buckets = new Array<Points | undefined>(bucketCount(job)).fill(undefined);
  for (const own of groupBy(terms, ({ section }) => section)) {
    const queries = own.map((term) => ({
      term,
      policy: term.section.paths.policy(step),
      when: timeWithin(start, end),
    }));
    const series = (await readPoints(queries, scope)).flatMap((bySeries) => [...bySeries.values()]);
    await mapWithPauses(series, scope.budget, (points) => {
      for (let i = 0; i < points.length; i += 2) {
        (buckets[Math.floor((points[i]! / MICROSECONDS - start) / step)] ??= []).push(points[i]!, points[i + 1]!);
      }
    });
  }
  return Float64Array.from(
    await mapWithPauses(buckets, scope.budget, (points) => (points ? OF_POINTS[aggregation]!(points) : NaN)),
  );
}
