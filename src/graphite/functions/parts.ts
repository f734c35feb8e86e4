import { mapValues } from '../series/derive.js';
import type { FunctionContext } from './context.js';

/** Points between two chances for other requests to run. */
export const PART = 8192;

/** Covers `0..length` in order, and lets other requests run in between. For work that is slow on a long series. */
export async function inParts(
  length: number,
  work: (from: number, to: number) => void,
  context: FunctionContext,
): Promise<void> {
  for (let from = 0; from < length; from += PART) {
    if (from > 0) await context.pause();
    work(from, Math.min(from + PART, length));
  }
}

/** `mapValues` for a costly `change`. */
export async function mapInParts(
  values: Float64Array,
  change: (value: number, index: number) => number,
  context: FunctionContext,
): Promise<Float64Array> {
  if (values.length <= PART) return mapValues(values, change);
  const result = new Float64Array(values.length);
  const fill = (from: number, to: number): void => {
    for (let i = from; i < to; i++) result[i] = change(values[i]!, i);
  };
  await inParts(values.length, fill, context);
  return result;
}
