import type { Seconds } from '../../../base/time.js';
import { isAggregated } from '../../series/resample.js';
import type { Series } from '../../series/series.js';
import type { FunctionContext } from '../api/context.js';
import { roundTo6 } from './numbers.js';
import { mapValuesWithPauses } from './pauses.js';

/** The time that one point of a series stands for, for a function that multiplies or divides by it. */
export function intervalOf({ step, sampling }: Series, by: string, context: FunctionContext): Seconds {
  if (sampling?.intervalChanges) {
    context.warn(`${by} is approximate: a series changes its interval within the range, and the newest is used`);
  }
  return sampling?.interval ?? step;
}

/** Graphite rounds each point to 6 places. That is the same for a bucket's peak, and near enough for its mean. */
export async function roundUnlessSum(series: Series, values: Float64Array, context: FunctionContext) {
  const isSum = isAggregated(series) && series.sampling!.aggregation === 'sum';
  return isSum ? values : mapValuesWithPauses(values, roundTo6, context);
}
