import { sortedPresent, type Reducer } from './reducers.js';

/** Graphite's percentile: the value of rank `percent / 100 * (n + 1)`, rounded up or interpolated. */
export function percentileReducer(percent: number, interpolate = false): Reducer {
  return (values, from, to) => {
    const sorted = sortedPresent(values, from, to);
    const exactRank = (percent / 100) * (sorted.length + 1);
    const rank = interpolate ? Math.trunc(exactRank) : Math.ceil(exactRank);
    const value = sorted[Math.max(0, Math.min(rank, sorted.length) - 1)] ?? NaN;
    const next = sorted[rank];
    return interpolate && next !== undefined ? value + (exactRank - rank) * (next - value) : value;
  };
}
