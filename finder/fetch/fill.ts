import type { Fill } from '../settings.js';

/** InfluxDB's `fill`, applied here so that cached and fresh buckets agree. A series with no point stays empty. */
export function applyFill(values: Float64Array, fill: Fill): Float64Array {
  if (fill === 'null' || fill === 'none' || isEmpty(values)) return values;
  if (typeof fill === 'number') return values.map((value) => (Number.isNaN(value) ? fill : value));
  const filled = values.slice();
  let known = -1;
  values.forEach((value, i) => {
    if (Number.isNaN(value)) {
      if (fill === 'previous' && known >= 0) filled[i] = values[known]!;
      return;
    }
    if (fill === 'linear' && known >= 0) {
      const slope = (value - values[known]!) / (i - known);
      for (let gap = known + 1; gap < i; gap++) filled[gap] = values[known]! + slope * (gap - known);
    }
    known = i;
  });
  return filled;
}

export function isEmpty(values: Float64Array): boolean {
  return values.every(Number.isNaN);
}
