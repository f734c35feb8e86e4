import type { Need, PointAggregation } from '../../series/need.js';
import type { ReducerName } from '../../series/reducers.js';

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

/** For a function that leaves the values as they are, and does not look at them. */
export function passesAll(need: Need): Need {
  return need;
}

/** For a function that gives the same before and after these aggregations. */
export function passesOnly(...aggregations: PointAggregation[]): (need: Need) => Need | undefined {
  return (need) => (!need.rate && need.aggregation && aggregations.includes(need.aggregation) ? need : undefined);
}

/** For a function that keeps the order of values, and keeps gaps. */
export const passesOrder = passesOnly('min', 'max', 'first', 'last', 'count');

/** For a function that adds a constant. */
export const passesOffset = passesOnly('mean', 'min', 'max', 'first', 'last', 'count');

/** For a function that multiplies by a constant. A negative one swaps the peaks, and makes a counter fall. */
export function passesScaled(need: Need, factor: number): Need | undefined {
  const { rate, aggregation } = need;
  if (!Number.isFinite(factor)) return undefined;
  const hasBounds = rate?.maxValue !== undefined || rate?.minValue !== undefined;
  if (rate && rate.name !== 'derivative' && (factor <= 0 || hasBounds)) return undefined;
  return factor < 0 && aggregation ? { ...need, aggregation: OPPOSITE[aggregation] ?? aggregation } : need;
}

/**
 * For a function that combines series point by point. Means, differences and counts also depend on which series have
 * a point when, so those are counted, and `aggregateSeries` says if the counts leave the result in doubt.
 */
export function passesCombined(need: Need, reducer: ReducerName | undefined): Need | undefined {
  const { aggregation, rate } = need;
  if (rate || !aggregation) return undefined;
  if (reducer === 'min' || reducer === 'max')
    return aggregation === reducer || aggregation === 'count' ? need : undefined;
  if (reducer !== 'sum' && reducer !== 'average' && reducer !== 'diff') return undefined;
  if (aggregation === 'count' || (reducer === 'sum' && aggregation === 'sum')) return need;
  return aggregation === 'sum' || aggregation === 'mean' ? { ...need, counted: true } : undefined;
}

/** For a function that names, keeps or orders series by `context.summary`, and leaves their values as they are. */
export function judgesBy<Args>(reducersOf: (args: Args) => readonly ReducerName[]) {
  return {
    summaries: reducersOf,
    passes: (need: Need, args: Args): Need | undefined => (reducersOf(args).every(aggregationOf) ? need : undefined),
  };
}
