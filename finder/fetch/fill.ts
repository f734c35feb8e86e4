import type { Fill } from '../settings.js';

/**
 * InfluxDB's `fill`, applied here so that cached and fresh buckets agree.
 * A series with no point stays empty, unless `lastKnown` is given.
 */
export function applyFill(values: Float64Array, fill: Fill, lastKnown?: number): Float64Array {
  if (fill === 'last_known' && lastKnown !== undefined) return carryForward(values, lastKnown);
  if (fill === 'null' || fill === 'none' || isEmpty(values)) return values;
  if (fill === 'previous' || fill === 'last_known') return carryForward(values, NaN);
  if (typeof fill === 'number') return values.map((value) => (Number.isNaN(value) ? fill : value));
  const filled = values.slice();
  let known = -1;
  values.forEach((value, i) => {
    if (Number.isNaN(value)) return;
    if (known >= 0) {
      const slope = (value - values[known]!) / (i - known);
      for (let gap = known + 1; gap < i; gap++) filled[gap] = values[known]! + slope * (gap - known);
    }
    known = i;
  });
  return filled;
}

function carryForward(values: Float64Array, before: number): Float64Array {
  let known = before;
  return values.map((value) => {
    if (!Number.isNaN(value)) known = value;
    return known;
  });
}

export function isEmpty(values: Float64Array): boolean {
  return values.every(Number.isNaN);
}
