/** How partial results of an aggregation make a larger one. `last` needs them in time order. */
const FOLDS = {
  sum: (a: number, b: number) => a + b,
  count: (a: number, b: number) => a + b,
  integral: (a: number, b: number) => a + b,
  min: Math.min,
  max: Math.max,
  last: (_: number, b: number) => b,
};

export type Foldable = keyof typeof FOLDS;

export function isFoldable(aggregation: string): aggregation is Foldable {
  return Object.hasOwn(FOLDS, aggregation);
}

/** Folds columns of equal length into one. A gap is skipped, unless all have it. */
export function foldColumns(columns: readonly Float64Array[], aggregation: Foldable): Float64Array {
  const fold = FOLDS[aggregation];
  return columns.reduce((folded, column) =>
    folded.map((value, i) => {
      const other = column[i]!;
      return Number.isNaN(value) ? other : Number.isNaN(other) ? value : fold(value, other);
    }),
  );
}
