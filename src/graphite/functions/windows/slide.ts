import { mapValues } from '../../series/derive.js';
import type { ReducerName } from '../../series/reducers.js';
import type { FunctionContext } from '../api/context.js';
import { slideMedian } from './median.js';
import { slideMoments } from './moments.js';

const POINTS_PER_PASS = 65_536;

/** For each position, a summary of the `width` values that end there. Where none is present it means nothing. */
type WindowFunction = (values: Float64Array, width: number) => Float64Array;

/**
 * Cuts the values into blocks of one window's width, so that every window is the end of one block and the start of
 * the next. Nothing is ever subtracted, so a huge or infinite value leaves no trace once it is out of the window.
 */
function blockWindow(neutral: number, combine: (earlier: number, later: number) => number): WindowFunction {
  return (values, width) => {
    const result = new Float64Array(values.length);
    const ends = new Float64Array(Math.min(width, values.length) + 1).fill(neutral);
    for (let block = 0; block < values.length; block += width) {
      const size = Math.min(width, values.length - block);
      let start = neutral;
      for (let i = 0; i < size; i++) {
        if (!Number.isNaN(values[block + i])) start = combine(start, values[block + i]!);
        result[block + i] = combine(ends[i + 1]!, start);
      }
      for (let i = size - 1; i >= 0; i--) {
        ends[i] = Number.isNaN(values[block + i]) ? ends[i + 1]! : combine(values[block + i]!, ends[i + 1]!);
      }
    }
    return result;
  };
}

const slideSum = blockWindow(0, (a, b) => a + b);
const slideMin = blockWindow(Infinity, (a, b) => (b < a ? b : a));
const slideMax = blockWindow(-Infinity, (a, b) => (b > a ? b : a));
const slideFirst = blockWindow(NaN, (a, b) => (Number.isNaN(a) ? b : a));

export const slideCount: WindowFunction = (values, width) => {
  const counts = new Float64Array(values.length);
  let present = 0;
  for (let i = 0; i < values.length; i++) {
    if (!Number.isNaN(values[i])) present++;
    if (i >= width && !Number.isNaN(values[i - width])) present--;
    counts[i] = present;
  }
  return counts;
};

function combining(a: WindowFunction, b: WindowFunction, combine: (a: number, b: number) => number): WindowFunction {
  return (values, width) => {
    const second = b(values, width);
    return mapValues(a(values, width), (value, i) => combine(value, second[i]!));
  };
}

const slideAverage = combining(slideSum, slideCount, (total, present) => total / present);

/** Graphite takes the gaps out of a window first, so even `avg_zero` and `multiply` skip them. */
const WINDOW_FUNCTIONS: Readonly<Record<Exclude<ReducerName, 'median'>, WindowFunction>> = {
  average: slideAverage,
  avg_zero: slideAverage,
  count: slideCount,
  diff: combining(slideFirst, slideSum, (first, total) => (Number.isFinite(first) ? first - (total - first) : first)),
  first: slideFirst,
  last: blockWindow(NaN, (a, b) => (Number.isNaN(b) ? a : b)),
  max: slideMax,

  min: slideMin,
  multiply: blockWindow(1, (a, b) => a * b),
  range: combining(slideMax, slideMin, (most, least) => most - least),
  stddev: (values, width) => slideMoments(values, values, width, (moments) => moments.deviation),
  sum: slideSum,
};

/** Applies a `WindowFunction`, pausing between passes over a long series. */
export async function slide(
  name: ReducerName,
  values: Float64Array,
  width: number,
  context: FunctionContext,
): Promise<Float64Array> {
  if (name === 'median') return slideMedian(values, width, context);
  // Whole blocks, so that cutting changes no digit.
  const size = width * Math.max(4, Math.ceil(POINTS_PER_PASS / width));
  if (values.length <= size) return WINDOW_FUNCTIONS[name](values, width);
  const result = new Float64Array(values.length);
  for (let from = 0; from < values.length; from += size) {
    await context.pause();
    const overlap = Math.min(from, width);
    result.set(WINDOW_FUNCTIONS[name](values.subarray(from - overlap, from + size), width).subarray(overlap), from);
  }
  return result;
}
