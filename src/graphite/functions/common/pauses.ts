import { mapValues } from '../../series/derive.js';
import type { FunctionContext } from '../api/context.js';

/** How many points are processed before the time slice is checked. */
export const POINTS_PER_PAUSE = 8192;

/** Covers `0..length` in order, and lets other requests run in between. For work that is slow on a long series. */
export async function forEachRange(
  length: number,
  work: (from: number, to: number) => void,
  context: FunctionContext,
): Promise<void> {
  for (let from = 0; from < length; from += POINTS_PER_PAUSE) {
    if (from > 0) await context.pause();
    work(from, Math.min(from + POINTS_PER_PAUSE, length));
  }
}

/** `mapValues` for a costly `change`. */
export async function mapValuesWithPauses(
  values: Float64Array,
  change: (value: number, index: number) => number,
  context: FunctionContext,
): Promise<Float64Array> {
  if (values.length <= POINTS_PER_PAUSE) return mapValues(values, change);
  const result = new Float64Array(values.length);
  const fill = (from: number, to: number): void => {
    for (let i = from; i < to; i++) result[i] = change(values[i]!, i);
  };
  await forEachRange(values.length, fill, context);
  return result;
}
