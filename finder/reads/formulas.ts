import { rateTransform } from '../../src/graphite/series/counter.js';
import { GridPoints } from '../../src/graphite/series/points.js';
import { foldColumns } from '../plan/fold.js';
import type { Buckets, Merge, RawSource, RollupFormula, Substitute } from '../plan/read-plan.js';
import { applyStatsFormula, type RollupBuckets } from './rollup-stats.js';
import { TOO_FEW_POINTS } from './whisper.js';
import { applyWhisperFormula } from './whisper-rows.js';

// The arithmetic that a plan names, on the columns that have been read.

type FormulaInputs = readonly Float64Array[];

export function applyRawFormula(formula: RawSource['formula'], [first, counts]: FormulaInputs): Float64Array {
  if (formula === 'value' || formula === 'emptiness') return first!;
  // The two counts are taken at slightly different moments.
  return counts!.map((count, i) => Math.min(count, first![i]! || 0) / (formula === 'true-share' ? count : 1));
}

export function applyRollupFormula(formula: RollupFormula, columns: FormulaInputs, buckets: Buckets): RollupBuckets {
  if (formula.kind === 'stats') return applyStatsFormula(formula, columns, buckets.step / formula.every);
  if (formula.kind === 'whisper') return applyWhisperFormula(formula, columns, buckets);
  const rows = columns.at(-1)!;
  const [first, counts] = columns.slice(0, -1);
  const values = counts ? ratio(first!, counts) : first!.map((value, i) => (Number.isNaN(rows[i]) ? NaN : value));
  return { values, rows };
}

export function mergeColumns(merge: Merge, columns: FormulaInputs): Float64Array {
  if (merge === 'only') return columns[0]!;
  if (merge === 'whisper') return columns[0]!.map((value) => (value === TOO_FEW_POINTS ? NaN : value));
  if (merge === 'average') return meanOf(columns);
  if (merge !== 'pooled-mean' && merge !== 'spread') return foldColumns(columns, merge);
  const firsts = columns.slice(0, columns.length / 2);
  const seconds = columns.slice(columns.length / 2);
  if (merge === 'pooled-mean') return meanOf(firsts, seconds);
  const lows = foldColumns(firsts, 'min');
  return foldColumns(seconds, 'max').map((high, i) => high - lows[i]!);
}

/** Fills the gaps at the start of `values`. */
export function applySubstitute(
  values: Float64Array,
  { rate, factor }: Substitute,
  columns: FormulaInputs,
): Float64Array {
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
function meanOf(sums: FormulaInputs, counts?: FormulaInputs): Float64Array {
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
