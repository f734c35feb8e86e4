import { OrderStatistics } from './order-statistics.js';

/** Reduces `values[from..to)` to one number, skipping gaps. `NaN` when there is no value. */
export type Reducer = (values: Float64Array, from: number, to: number) => number;

export const count: Reducer = (values, from, to) => {
  let present = 0;
  for (let i = from; i < to; i++) if (!Number.isNaN(values[i])) present++;
  return present;
};

export function countWhere(values: Float64Array, passes: (value: number) => boolean): number {
  let found = 0;
  for (let i = 0; i < values.length; i++) if (passes(values[i]!)) found++;
  return found;
}

export const sum: Reducer = (values, from, to) => {
  let total = 0;
  let found = false;
  for (let i = from; i < to; i++) {
    const value = values[i]!;
    if (Number.isNaN(value)) continue;
    total += value;
    found = true;
  }
  return found ? total : NaN;
};

export const average: Reducer = (values, from, to) => {
  let total = 0;
  let present = 0;
  for (let i = from; i < to; i++) {
    const value = values[i]!;
    if (Number.isNaN(value)) continue;
    total += value;
    present++;
  }
  return total / present;
};

export const min: Reducer = (values, from, to) => {
  let least = NaN;
  for (let i = from; i < to; i++) if (values[i]! < least || Number.isNaN(least)) least = values[i]!;
  return least;
};

export const max: Reducer = (values, from, to) => {
  let most = NaN;
  for (let i = from; i < to; i++) if (values[i]! > most || Number.isNaN(most)) most = values[i]!;
  return most;
};

export const first: Reducer = (values, from, to) => {
  for (let i = from; i < to; i++) if (!Number.isNaN(values[i])) return values[i]!;
  return NaN;
};

export const last: Reducer = (values, from, to) => {
  for (let i = to - 1; i >= from; i--) if (!Number.isNaN(values[i])) return values[i]!;
  return NaN;
};

export const variance: Reducer = (values, from, to) => {
  const mean = average(values, from, to);
  let squares = 0;
  for (let i = from; i < to; i++) if (!Number.isNaN(values[i])) squares += (values[i]! - mean) * (values[i]! - mean);
  return squares / count(values, from, to);
};

const median: Reducer = (values, from, to) => {
  const order = OrderStatistics.transient(values, from, to);
  const middle = order.size >> 1;
  return order.size % 2 ? order.at(middle) : (order.at(middle - 1) + order.at(middle)) / 2;
};

const diff: Reducer = (values, from, to) => {
  while (from < to && Number.isNaN(values[from])) from++;
  let rest = from < to ? values[from]! : NaN;
  for (let i = from + 1; i < to; i++) if (!Number.isNaN(values[i])) rest -= values[i]!;
  return rest;
};

/** Unlike the others, a product with a gap in it is a gap. */
const multiply: Reducer = (values, from, to) => {
  let product = from < to ? 1 : NaN;
  for (let i = from; i < to; i++) product *= values[i]!;
  return product;
};

const averageWithZeros: Reducer = (values, from, to) =>
  (count(values, from, to) > 0 ? sum(values, from, to) : 0) / (to - from);

export const REDUCERS = {
  average,
  avg_zero: averageWithZeros,
  count,
  diff,
  first,
  last,
  max,
  median,
  min,
  multiply,
  range: (values, from, to) => max(values, from, to) - min(values, from, to),
  stddev: (values, from, to) => Math.sqrt(variance(values, from, to)),
  sum,
} as const satisfies Record<string, Reducer>;

export type ReducerName = keyof typeof REDUCERS;

const SPELLINGS = new Map<string, ReducerName>([
  ...Object.keys(REDUCERS).map((name) => [name, name as ReducerName] as const),
  ['avg', 'average'],
  ['current', 'last'],
  ['rangeOf', 'range'],
  ['total', 'sum'],
]);

/** Resolves Graphite's spellings, `avg` and `maxSeries` among them. */
export function reducerNamed(spelling: string): ReducerName | undefined {
  return SPELLINGS.get(spelling.replace(/Series$/, ''));
}

export function reduceAll(reducer: Reducer, values: Float64Array): number {
  return reducer(values, 0, values.length);
}

/** Graphite's xFilesFactor rule: some values are present, and at least that share of them. */
export function meetsXFilesFactor(present: number, total: number, xFilesFactor: number): boolean {
  return present > 0 && present / total >= xFilesFactor;
}
