import type { BucketLayout, Need, OwnNeed, PointAggregation } from '../../series/need.js';
import type { ReducerName } from '../../series/reducers.js';
import type { Transform } from '../../series/transform.js';

// Building blocks for the `needs`, `passes` and `summaries` of a declaration.

/** The reducers whose result over stored points follows from buckets of those points. */
const AS_AGGREGATION: Partial<Record<ReducerName, PointAggregation>> = {
  average: 'mean',
  sum: 'sum',
  count: 'count',
  min: 'min',
  max: 'max',
  first: 'first',
  last: 'last',
};

const OPPOSITE: Partial<Record<PointAggregation, PointAggregation>> = { min: 'max', max: 'min' };

export function aggregationOf(reducer: ReducerName): PointAggregation | undefined {
  return AS_AGGREGATION[reducer];
}

/** The need for a reducer's result over the points of each bucket. */
export function reducedBy(reducer: ReducerName, layout: BucketLayout): OwnNeed {
  const aggregation = aggregationOf(reducer);
  return aggregation ? { aggregation, layout } : { kind: 'statistic', reducer, layout };
}

/** For a function that leaves the values as they are, and does not look at them. */
export function passesAll(need: Need): Need {
  return need;
}

/** For a function that gives the same before and after these aggregations. Undefined stands for the path's own. */
export function passesOnly(...aggregations: (PointAggregation | undefined)[]): (need: Need) => Need | undefined {
  return (need) =>
    need.kind === 'buckets' && need.transforms.length === 0 && aggregations.includes(need.aggregation)
      ? need
      : undefined;
}

/** For a function that keeps the order of values, and keeps gaps. */
export const passesOrder = passesOnly('min', 'max', 'first', 'last');

/** For a function that adds a constant, perhaps after it has multiplied by a positive one, and is drawn by its mean. */
export const passesOffset = passesOnly(undefined, 'mean', 'min', 'max', 'first', 'last');

/** The same if it keeps the path's own aggregation. That may be a sum, which takes the constant once for each point. */
export const passesAdded = passesOnly('mean', 'min', 'max', 'first', 'last');

/** For a function that multiplies by a constant. A negative one swaps the peaks, and makes a counter fall. */
export function passesScaled(need: Need, factor: number): Need | undefined {
  if (need.kind !== 'buckets' || need.aggregation === 'count') return undefined;
  if (need.transforms.length === 0 && !need.aggregation) return need;
  const scalesAlike = ({ isLinear, rate }: Transform): boolean =>
    rate
      ? rate.name === 'derivative' || (factor > 0 && rate.maxValue === undefined && rate.minValue === undefined)
      : isLinear === true;
  if (!Number.isFinite(factor) || !need.transforms.every(scalesAlike)) return undefined;
  const opposite = factor < 0 && need.aggregation ? OPPOSITE[need.aggregation] : undefined;
  return opposite ? { ...need, aggregation: opposite } : need;
}

/**
 * For a function that combines series point by point. A mean depends on which series have a point when, so without
 * their counts it passes through a sum only once the gaps have become zeros.
 */
export function passesCombined(need: Need, reducer: ReducerName | undefined): Need | undefined {
  if (need.kind !== 'buckets') return undefined;
  const { aggregation, transforms } = need;
  if (reducer === 'min' || reducer === 'max') return passesOnly(reducer)(need);
  if (reducer !== 'sum' || !transforms.every(({ isLinear }) => isLinear)) return undefined;
  if (aggregation === 'sum') return need;
  const isMeanWithoutGaps = (aggregation ?? 'mean') === 'mean' && transforms.some(({ fillsGaps }) => fillsGaps);
  return isMeanWithoutGaps && !need.acceptsSteps ? need : undefined;
}

/** For a function that combines series with a reducer. Under an `xFilesFactor`, only the points tell which count. */
export function combinesBy<Args extends object>(reducerOf: (args: Args) => ReducerName | undefined) {
  const combinedBy = (args: Args) => ('xFilesFactor' in args && args.xFilesFactor ? undefined : reducerOf(args));
  return { byStep: true, combinedBy, passes: (need: Need, args: Args) => passesCombined(need, combinedBy(args)) };
}

/** For a function that names, keeps or orders series by `context.summary`, and leaves their values as they are. */
export function judgesBy<Args>(reducersOf: (args: Args) => readonly ReducerName[]) {
  return { summaries: reducersOf, passes: passesAll };
}
