import { groupBy } from '../../src/base/collections.js';
import { floats } from '../../src/base/floats.js';
import { indexAt } from '../../src/graphite/series/intervals.js';
import type { PointAggregation } from '../../src/graphite/series/need.js';
import { REDUCERS } from '../../src/graphite/series/reducers.js';
import { bucketCount, type Buckets } from '../plan/read-plan.js';
import type { Aggregation } from '../settings.js';
import { noPoints, type PointLists, type StoredPoints } from './raw-points.js';

const sorted = ({ values }: PointLists): Float64Array => Float64Array.from(values).sort();
const sum = ({ values }: PointLists): number => values.reduce((total, value) => total + value);

/** The value at the first or last time; of several there, the largest, as InfluxDB chooses. */
function atEdge({ times, values }: PointLists, direction: 1 | -1): number {
  let best = 0;
  for (let i = 1; i < times.length; i++) {
    if ((direction * (times[i]! - times[best]!) || values[i]! - values[best]!) > 0) best = i;
  }
  return values[best]!;
}

/** InfluxDB's aggregations, of the points of one bucket: series after series, each in time order. */
const OF_POINTS: Readonly<Record<Aggregation, (points: PointLists) => number>> = {
  sum,
  count: ({ values }) => values.length,
  mean: (points) => sum(points) / points.values.length,
  min: (points) => sorted(points)[0]!,
  max: (points) => sorted(points).at(-1)!,
  spread: (points) => OF_POINTS.max(points) - OF_POINTS.min(points),
  first: (points) => atEdge(points, -1),
  last: (points) => atEdge(points, 1),
  median(points) {
    const values = sorted(points);
    return (values[(values.length - 1) >> 1]! + values[values.length >> 1]!) / 2;
  },
  mode: (points) => groupBy(sorted(points), (value) => value).reduce((a, b) => (b.length > a.length ? b : a))[0]!,
  stddev(points) {
    const mean = OF_POINTS.mean(points);
    const squares = points.values.reduce((total, value) => total + (value - mean) ** 2, 0);
    return Math.sqrt(squares / (points.values.length - 1));
  },
  integral({ times, values }) {
    let area = 0;
    // Time runs backwards only where the next series begins.
    for (let i = 1; i < times.length; i++) {
      area += (Math.max(0, times[i]! - times[i - 1]!) * (values[i]! + values[i - 1]!)) / 2;
    }
    return area;
  },
};

/** For what InfluxDB cannot do: a median or the like across measurements, fields, types or policies. */
export function aggregatePoints(
  series: readonly (PointLists | StoredPoints)[],
  aggregation: Aggregation,
  buckets: Buckets,
): Float64Array {
  const byBucket = new Array<PointLists | undefined>(bucketCount(buckets)).fill(undefined);
  for (const { times, values } of series) {
    times.forEach((time, i) => {
      const own = (byBucket[Math.floor((time - buckets.start) / buckets.step)] ??= noPoints());
      own.times.push(time);
      own.values.push(values[i]!);
    });
  }
  return Float64Array.from(byBucket, (points) => (points ? OF_POINTS[aggregation](points) : NaN));
}

/** The same for one series. Each reducer adds in the order that InfluxDB does, and so gives the same number. */
export function aggregateOneSeries({ times, values }: StoredPoints, aggregation: PointAggregation, buckets: Buckets) {
  const reduce = REDUCERS[aggregation === 'mean' ? 'average' : aggregation];
  const results = floats(bucketCount(buckets));
  for (let i = 0, from = indexAt(times, buckets.start), to = from; i < results.length; i++, from = to) {
    const end = buckets.start + (i + 1) * buckets.step;
    while (to < times.length && times[to]! < end) to++;
    results[i] = to > from ? reduce(values, from, to) : NaN;
  }
  return results;
}
