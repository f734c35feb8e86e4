import { foldRows, isFoldable } from './fold.js';
import type { Term } from './leaf.js';
import type { Column, Recipe } from '../reads/execute-plans.js';
import type { Read } from './read-plan.js';
import type { Aggregation } from '../settings.js';
import { type Rollup, TRUE_COUNT } from '../schema/rollup.js';

export interface TierBuckets {
  readonly values: Float64Array;
  /** How many of the rollup's rows each bucket was made from; `NaN` for none. */
  readonly rows: Float64Array;
}

/** A bucket of three aggregations costs InfluxDB as much as about nine stored rows. Below that, folding here is quicker. */
const MOST_ROWS_TO_FOLD = 8;

/** Whether a rollup can give this aggregation of a term. */
export function serves(rollup: Rollup, term: Pick<Term, 'measurement' | 'field'>, aggregation: Aggregation): boolean {
  return (
    rollup.holds(term) && (rollup.aggregations.includes(aggregation) || (aggregation === 'mean' && hasTotals(rollup)))
  );
}

function hasTotals({ aggregations }: Rollup): boolean {
  return aggregations.includes('sum') && aggregations.includes('count');
}

/** A column's buckets from one rollup, whose interval divides the step. */
export function tierRecipe(rollup: Rollup, column: Column): Recipe<TierBuckets> {
  const { term, aggregation, step, start, end } = column;
  const { section, series } = term;
  const size = step / rollup.every;
  const read = (part: Aggregation | typeof TRUE_COUNT, as: Read['aggregation']): Read => {
    const keepsType = part === 'min' || part === 'max' || part === 'first' || part === 'last';
    const type = keepsType ? term.type : 'float';
    const resolution = as === 'stored' ? rollup.every : step;
    return {
      ...rollup.stored(term, part),
      policy: rollup.policy,
      series,
      type,
      aggregation: as,
      step: resolution,
      start,
      end,
    };
  };
  const ratio = (sums: Float64Array, counts: Float64Array): Float64Array => sums.map((sum, i) => sum / counts[i]!);
  const present = (rows: Float64Array): Float64Array =>
    foldRows(
      rows.map((value) => (Number.isNaN(value) ? NaN : 1)),
      size,
      'sum',
    );
  const fromTotals = aggregation === 'mean' && hasTotals(rollup);

  if (rollup.managed && term.type === 'boolean' && (aggregation === 'sum' || fromTotals)) {
    return {
      section,
      reads: ([TRUE_COUNT, 'count', 'min', 'max'] as const).map((part) => read(part, 'stored')),
      combine([trues, counts, lows, highs]) {
        const sums = counts!.map((count, i) => (lows![i] === highs![i] ? lows![i]! * count : trues![i]! + 0 * count));
        const [rows, allRows] = [present(sums), present(counts!)];
        // A row that has points, but no count of the true ones, leaves its whole bucket unknown.
        const total = foldRows(sums, size, 'sum').map((sum, i) => (rows[i] === allRows[i] ? sum : NaN));
        return { values: fromTotals ? ratio(total, foldRows(counts!, size, 'sum')) : total, rows };
      },
    };
  }

  const parts = fromTotals ? (['sum', 'count'] as const) : [aggregation];
  // A count has no type: it also counts the strings or booleans that a field held in other shards.
  const witness = rollup.managed && aggregation === 'count' ? 'max' : parts[0];
  const finish = ([first, second]: readonly Float64Array[], rows: Float64Array): TierBuckets => ({
    values: fromTotals ? ratio(first!, second!) : first!.map((value, i) => (Number.isNaN(rows[i]) ? NaN : value)),
    rows,
  });
  // Others' rows need not be on the interval, so InfluxDB puts those into buckets.
  if (rollup.managed && size <= MOST_ROWS_TO_FOLD && parts.every(isFoldable)) {
    const stored = [...new Set([...parts, witness])];
    return {
      section,
      reads: stored.map((part) => read(part, 'stored')),
      combine: (columns) =>
        finish(
          parts.map((part, i) => foldRows(columns[i]!, size, part)),
          present(columns[stored.indexOf(witness)]!),
        ),
    };
  }
  return {
    section,
    reads: [...parts.map((part) => read(part, part === 'count' ? 'sum' : part)), read(witness, 'count')],
    combine: (columns) => finish(columns, columns.at(-1)!),
  };
}
