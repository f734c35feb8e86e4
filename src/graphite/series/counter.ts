import type { CounterRate } from './need.js';

/** How much a counter changed between two neighbouring points, by the rule of one of Graphite's rate functions. */
export function counterChange(previous: number, value: number, { name, maxValue, minValue }: CounterRate): number {
  if (name === 'derivative') return value - previous;
  const top = maxValue ?? Infinity;
  const bottom = minValue ?? -Infinity;
  if (value > top || value < bottom || previous > top || previous < bottom) return NaN;
  if (!(value < previous)) return value - previous;
  if (maxValue !== undefined) return maxValue + 1 + value - previous - (minValue ?? 0);
  // With no bound to explain it, a fall is a gap.
  return value - (minValue ?? NaN);
}

/** The change at each point since the one before. */
export function counterChanges(values: Float64Array, rate: CounterRate): Float64Array {
  const changes = new Float64Array(values.length);
  for (let i = 0; i < values.length; i++) changes[i] = i === 0 ? NaN : counterChange(values[i - 1]!, values[i]!, rate);
  return changes;
}
