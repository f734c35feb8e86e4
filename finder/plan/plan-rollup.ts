import type { Seconds } from '../../src/base/time.js';
import { alignDown, alignUp } from '../../src/graphite/series/grid.js';
import { type FieldName, type Rollup, TRUE_COUNT } from '../schema/rollup.js';
import type { Aggregation } from '../settings.js';
import type { FieldSelection } from './field-selection.js';
import { isFoldable } from './fold.js';
import type { Buckets, Column, RollupSource } from './read-plan.js';
import type { SectionLayout } from './section-layout.js';

/** A bucket of three aggregations costs InfluxDB as much as about nine stored rows. Below that, folding here is quicker. */
const MOST_ROWS_TO_FOLD = 8;

/** Whether a rollup can give this aggregation of a field. */
export function serves(rollup: Rollup, name: FieldName, aggregation: Aggregation): boolean {
  const isKept = rollup.aggregations.includes(aggregation) || (aggregation === 'mean' && hasTotals(rollup));
  return isKept && rollup.holds(name);
}

function hasTotals({ aggregations }: Rollup): boolean {
  return aggregations.includes('sum') && aggregations.includes('count');
}

/** The rollups whose rows fit into these buckets, coarsest first. */
export function rollupsFitting({ rollups }: SectionLayout, { start, step }: Buckets): Rollup[] {
  return rollups.filter(({ every }) => step % every === 0 && start % every === 0);
}

export interface RollupTimes {
  readonly clock: Seconds;
  readonly rawFrom: Seconds;
}

export function planRollup(
  rollup: Rollup,
  selection: FieldSelection,
  aggregation: Aggregation,
  { start, step }: Buckets,
  { clock, rawFrom }: RollupTimes,
): RollupSource {
  return {
    kind: 'rollup',
    every: rollup.every,
    until: start + alignDown(clock - start, step),
    lookAhead: alignUp(rollup.revisedFor, step) / step,
    rawFrom,
    ...columnsAndFormula(rollup, selection, aggregation, step),
  };
}

function columnsAndFormula(
  rollup: Rollup,
  selection: FieldSelection,
  aggregation: Aggregation,
  step: Seconds,
): Pick<RollupSource, 'columns' | 'formula'> {
  const column = (part: Aggregation | typeof TRUE_COUNT, readAs: Column['aggregation']): Column => {
    const keepsType = part === 'min' || part === 'max' || part === 'first' || part === 'last';
    return {
      ...selection,
      ...rollup.stored(selection, part),
      policy: rollup.policy,
      type: keepsType ? selection.type : 'float',
      aggregation: readAs,
      step: readAs === 'stored' ? rollup.every : step,
    };
  };
  const fromTotals = aggregation === 'mean' && hasTotals(rollup);
  if (rollup.managed && selection.type === 'boolean' && (aggregation === 'sum' || fromTotals)) {
    return {
      columns: ([TRUE_COUNT, 'count', 'min', 'max'] as const).map((part) => column(part, 'stored')),
      formula: { kind: 'booleans', gives: aggregation },
    };
  }

  const parts: readonly Aggregation[] = fromTotals ? ['sum', 'count'] : [aggregation];
  // A count has no type: it also counts the strings or booleans that a field held in other shards.
  const inEveryRow = rollup.managed && aggregation === 'count' ? 'max' : parts[0]!;
  // The rows of a declared rollup need not be on its interval, so InfluxDB puts those into buckets.
  if (rollup.managed && step / rollup.every <= MOST_ROWS_TO_FOLD && parts.every(isFoldable)) {
    return { columns: [...parts, inEveryRow].map((part) => column(part, 'stored')), formula: { kind: 'rows', parts } };
  }
  return {
    columns: [...parts.map((part) => column(part, part === 'count' ? 'sum' : part)), column(inEveryRow, 'count')],
    formula: { kind: 'buckets', parts },
  };
}
