import { count, meetsXFilesFactor, REDUCERS, type Reducer, type ReducerName } from '../../series/reducers.js';
import type { FunctionContext } from '../api/context.js';

type Columns = readonly Float64Array[];
type Fold = (result: Float64Array, present: Uint32Array, column: Float64Array) => void;

/** How many values are turned from columns into rows at a time: few enough to stay in the processor's cache. */
const VALUES_PER_TRANSPOSE = 32_768;

const addUp: Fold = (result, present, column) => {
  for (let i = 0; i < column.length; i++) {
    const value = column[i]!;
    if (!Number.isNaN(value)) result[i] = present[i]!++ === 0 ? value : result[i]! + value;
  }
};

/** The common aggregations read each series once, from start to end. */
const FOLDS: Partial<Record<ReducerName, Fold>> = {
  sum: addUp,
  average: addUp,
  avg_zero: addUp,
  count: addUp,
  min(result, present, column) {
    for (let i = 0; i < column.length; i++) {
      const value = column[i]!;
      if (!Number.isNaN(value) && (present[i]!++ === 0 || value < result[i]!)) result[i] = value;
    }
  },
  max(result, present, column) {
    for (let i = 0; i < column.length; i++) {
      const value = column[i]!;
      if (!Number.isNaN(value) && (present[i]!++ === 0 || value > result[i]!)) result[i] = value;
    }
  },
};

export function longestLength(columns: Columns): number {
  return columns.reduce((most, column) => Math.max(most, column.length), 0);
}

/** Aggregates across the columns at each position. A position with too few values is a gap. */
export async function aggregateColumns(
  columns: Columns,
  name: ReducerName,
  xFilesFactor: number,
  context: FunctionContext,
): Promise<Float64Array> {
  const width = columns.length;
  const fold = FOLDS[name];
  if (!fold) {
    const reduce = REDUCERS[name];
    const ifEnough: Reducer = (row, from, to) =>
      meetsXFilesFactor(count(row, from, to), width, xFilesFactor) ? reduce(row, from, to) : NaN;
    return reduceRows(columns, ifEnough, context);
  }
  const result = context.allocate(longestLength(columns));
  const present = new Uint32Array(result.length);
  await context.map(columns, (column) => fold(result, present, column));
  for (let i = 0; i < result.length; i++) {
    if (!meetsXFilesFactor(present[i]!, width, xFilesFactor)) result[i] = NaN;
    else if (name === 'average') result[i]! /= present[i]!;
    else if (name === 'avg_zero') result[i]! /= width;
    else if (name === 'count') result[i] = present[i]!;
  }
  return result;
}

/** Gives `reduce` the values of all columns at each position. Short columns end in gaps. */
export async function reduceRows(columns: Columns, reduce: Reducer, context: FunctionContext): Promise<Float64Array> {
  const width = columns.length;
  const result = context.allocate(longestLength(columns));
  const height = Math.min(Math.ceil(VALUES_PER_TRANSPOSE / width), result.length);
  const rows = new Float64Array(height * width);
  for (let top = 0; top < result.length; top += height) {
    await context.pause();
    const filled = Math.min(height, result.length - top);
    for (let c = 0; c < width; c++) {
      const column = columns[c]!;
      for (let r = 0; r < filled; r++) rows[r * width + c] = top + r < column.length ? column[top + r]! : NaN;
    }
    for (let r = 0; r < filled; r++) result[top + r] = reduce(rows, r * width, (r + 1) * width);
  }
  return result;
}
