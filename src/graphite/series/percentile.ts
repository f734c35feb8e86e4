import { OrderStatistics } from './order-statistics.js';
import type { Reducer } from './reducers.js';

/** From so many values on, a sample tells which are too low to matter. */
const MANY = 2000;
const SAMPLE = new Float64Array(256);
/** The bound lies this share of the sample below the percentile, so that it is seldom too high. */
const MARGIN = 0.04;

/** Graphite's percentile: the value of rank `percent / 100 * (n + 1)`, rounded up or interpolated. */
export function percentileReducer(percent: number, interpolate = false): Reducer {
  const percentileOf = (order: OrderStatistics): number => {
    const exactRank = (percent / 100) * (order.size + 1);
    const rank = interpolate ? Math.trunc(exactRank) : Math.ceil(exactRank);
    const value = order.at(Math.max(0, Math.min(rank, order.size) - 1));
    return interpolate && rank < order.size ? value + (exactRank - rank) * (order.at(rank) - value) : value;
  };
  return (values, from, to) => {
    const least = to - from >= MANY && percent >= 75 ? lowerBound(values, from, to, percent) : undefined;
    const order = OrderStatistics.transient(values, from, to, least);
    const value = percentileOf(order);
    return Number.isNaN(value) && order.skipped > 0 ? percentileOf(OrderStatistics.transient(values, from, to)) : value;
  };
}

function lowerBound(values: Float64Array, from: number, to: number, percent: number): number {
  const stride = (to - from) / SAMPLE.length;
  for (let i = 0; i < SAMPLE.length; i++) SAMPLE[i] = values[from + Math.floor(i * stride)]!;
  const sample = OrderStatistics.transient(SAMPLE, 0, SAMPLE.length);
  return sample.at(Math.floor((Math.min(1, percent / 100) - MARGIN) * sample.size));
}
