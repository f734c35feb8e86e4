import { isAggregated } from '../../series/resample.js';
import type { Series } from '../../series/series.js';
import type { FunctionContext } from '../api/context.js';
import { roundTo6 } from './numbers.js';
import { mapValuesWithPauses } from './pauses.js';

/**
 * The function's `transformed` values, rounded to 6 places as Graphite rounds each point. That is the same for a
 * bucket's peak and near enough for its mean, but not for a sum, or for what further transforms have made of them.
 */
export async function roundedResult(series: Series, context: FunctionContext): Promise<Float64Array> {
  const values = context.transformed(series);
  const isSum = isAggregated(series) && series.sampling!.aggregation === 'sum';
  const isChanged = series.sampling !== undefined && context.need?.transforms.at(-1)?.isRounded !== true;
  return isSum || isChanged ? values : mapValuesWithPauses(values, roundTo6, context);
}
