import { expect } from 'vitest';

const sum = (values) => values.reduce((total, value) => total + value, 0);

export const ARITHMETIC = {
  mean: (values) => sum(values) / values.length,
  sum,
  count: (values) => values.length,
  min: (values) => Math.min(...values),
  max: (values) => Math.max(...values),
  last: (values) => values.at(-1),
  spread: (values) => Math.max(...values) - Math.min(...values),
};

/** Checks a series against plain arithmetic on `[time, value]` pairs, oldest first. */
export function expectBuckets({ name, start, step, values }, points, aggregation) {
  const buckets = Array.from(values, () => []);
  for (const [time, value] of points) buckets[Math.floor((time - start) / step)]?.push(Number(value));
  const wrong = buckets.flatMap((own, i) => {
    const expected = own.length > 0 ? ARITHMETIC[aggregation](own) : NaN;
    const isRight = Object.is(expected, values[i]) || Math.abs(expected - values[i]) <= 1e-9 * Math.abs(expected);
    return isRight ? [] : { name, aggregation, step, time: start + i * step, expected, actual: values[i] };
  });
  expect(wrong.slice(0, 3)).toEqual([]);
}

export function pointsEvery(interval, from, until, valueAt = (i) => (i * 37) % 101) {
  return Array.from({ length: Math.floor((until - from) / interval) }, (_, i) => [from + i * interval, valueAt(i)]);
}

export const linesOf = (key, field, points, suffix = '') =>
  points.map(([time, value]) => `${key} ${field}=${value}${suffix} ${time}`);
