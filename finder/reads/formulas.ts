import { rateTransform } from '../../src/graphite/series/counter.js';
import { GridPoints } from '../../src/graphite/series/points.js';
import { foldColumns, foldRows } from '../plan/fold.js';
import type { Merge, RawSource, RollupFormula, Substitute } from '../plan/read-plan.js';
import type { WhisperPropagation } from '../plan/whisper-propagation.js';
import { applyPartsFormula, type RollupBuckets } from './rollup-parts.js';

// The arithmetic that a plan names, on the columns that have been read.

type Columns = readonly Float64Array[];

export function applyRawFormula(formula: RawSource['formula'], [first, counts]: Columns): Float64Array {
  if (formula === 'value') return first!;
  // The two counts are taken at slightly different moments.
  return counts!.map((count, i) => Math.min(count, first![i]! || 0) / (formula === 'true-share' ? count : 1));
}

export function applyRollupFormula(formula: RollupFormula, columns: Columns, rowsPerBucket: number): RollupBuckets {
  if (formula.kind === 'parts') return applyPartsFormula(formula, columns, rowsPerBucket);
  const countRows = (column: Float64Array): Float64Array => {
    const present = column.map((value) => (Number.isNaN(value) ? NaN : 1));
    return foldRows(present, rowsPerBucket, 'sum');
  };
  if (formula.kind === 'booleans') {
    const [trues, counts, lows, highs] = columns as [Float64Array, Float64Array, Float64Array, Float64Array];
    const sums = counts.map((count, i) => {
      if (Number.isNaN(count)) return NaN;
      return lows[i] === highs[i] ? lows[i]! * count : trues[i]!;
    });
    const rows = countRows(sums);
    const allRows = countRows(counts);
    // A row that has points, but no count of the true ones, leaves its whole bucket unknown.
    const total = foldRows(sums, rowsPerBucket, 'sum').map((sum, i) => (rows[i] === allRows[i] ? sum : NaN));
    return { values: formula.gives === 'mean' ? ratio(total, foldRows(counts, rowsPerBucket, 'sum')) : total, rows };
  }
  const rows = columns.at(-1)!;
  const [first, counts] = columns.slice(0, -1);
  const values = counts ? ratio(first!, counts) : first!.map((value, i) => (Number.isNaN(rows[i]) ? NaN : value));
  return { values, rows };
}

export function mergeColumns(merge: Exclude<Merge, WhisperPropagation>, columns: Columns): Float64Array {
  if (merge === 'only') return columns[0]!;
  if (merge === 'average') return meanOf(columns);
  if (merge !== 'pooled-mean' && merge !== 'spread') return foldColumns(columns, merge);
  const firsts = columns.slice(0, columns.length / 2);
  const seconds = columns.slice(columns.length / 2);
  if (merge === 'pooled-mean') return meanOf(firsts, seconds);
  const lows = foldColumns(firsts, 'min');
  return foldColumns(seconds, 'max').map((high, i) => high - lows[i]!);
}

/** Fills the gaps at the start of `values`. */
export function applySubstitute(values: Float64Array, { rate, factor }: Substitute, columns: Columns): Float64Array {
  const changesOf = (values: Float64Array) =>
    rateTransform(rate!)
      .apply(new GridPoints({ start: 0, step: 1, values }))
      .values.subarray(1);
  const near = meanOf(rate ? columns.map(changesOf) : columns);
  return values.map((value, i) => (Number.isNaN(value) ? (near[i] ?? NaN) * factor : value));
}

function ratio(sums: Float64Array, counts: Float64Array): Float64Array {
  return sums.map((sum, i) => sum / counts[i]!);
}

/** A column counts only where it has both a sum and a count. Without counts, each value counts once. */
function meanOf(sums: Columns, counts?: Columns): Float64Array {
  return sums[0]!.map((_, bucket) => {
    let total = 0;
    let points = 0;
    for (const [i, column] of sums.entries()) {
      const count = counts ? counts[i]![bucket]! : 1;
      if (Number.isNaN(column[bucket]) || Number.isNaN(count)) continue;
      total += column[bucket]!;
      points += count;
    }
    return total / points;
  });
}
