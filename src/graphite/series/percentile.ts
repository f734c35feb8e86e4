import { OrderStatistics } from './order-statistics.js';
import type { Reducer } from './reducers.js';

/** Graphite's percentile: the value of rank `percent / 100 * (n + 1)`, rounded up or interpolated. */
export function percentileReducer(percent: number, interpolate = false): Reducer {
  return (values, from, to) => {
    const order = OrderStatistics.transient(values, from, to);
    const exactRank = (percent / 100) * (order.size + 1);
    const rank = interpolate ? Math.trunc(exactRank) : Math.ceil(exactRank);
    const value = order.at(Math.max(0, Math.min(rank, order.size) - 1));
    return interpolate && rank < order.size ? value + (exactRank - rank) * (order.at(rank) - value) : value;
  };
}
