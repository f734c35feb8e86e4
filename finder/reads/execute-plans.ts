import { groupBy, mapWithPauses } from '../../src/base/collections.js';
import type { Span } from '../../src/graphite/series/grid.js';
import type { Seconds } from '../../src/base/time.js';
import type { Read, ReadContext } from '../plan/read-plan.js';
import type { Section } from '../fetch/section.js';
import type { Aggregation } from '../settings.js';
import type { Term } from '../plan/leaf.js';

/** One aggregation of one term. */
export interface Column extends Span {
  readonly term: Term;
  readonly aggregation: Aggregation;
  readonly step: Seconds;
}

/** What to read from a section, and what to make of it. */
export interface Recipe<Result> {
  readonly section: Section;
  readonly reads: readonly Read[];
  combine(columns: readonly Float64Array[]): Result;
}

/** Makes all the reads as one batch per section. */
export async function cook<Result>(recipes: readonly Recipe<Result>[], context: ReadContext): Promise<Result[]> {
  const results = new Map<Recipe<Result>, Result>();
  const cookSection = async (own: Recipe<Result>[]): Promise<void> => {
    const reads = own.flatMap((recipe) => recipe.reads);
    tracePlan(own[0]!.section, reads, context);
    const columns = await own[0]!.section.reader.read(reads, context);
    let used = 0;
    await mapWithPauses(own, context.scope.budget, (recipe) =>
      results.set(recipe, recipe.combine(columns.slice(used, (used += recipe.reads.length)))),
    );
  };
  await Promise.all(groupBy(recipes, ({ section }) => section).map(cookSection));
  return recipes.map((recipe) => results.get(recipe)!);
}

const NATIVE_TO_BOOLEANS: readonly Aggregation[] = ['count', 'min', 'max', 'first', 'last'];

/** Whether `rawRecipe` can give this aggregation of a term. */
export function isReadable({ type }: Term, aggregation: Aggregation): boolean {
  return (
    type === 'float' || aggregation === 'sum' || aggregation === 'mean' || NATIVE_TO_BOOLEANS.includes(aggregation)
  );
}

export function rawRecipe({ term, aggregation, step, start, end }: Column): Recipe<Float64Array> {
  const { section, measurement, series, field, type } = term;
  const read: Read = {
    policy: section.paths.policy(step),
    measurement,
    series,
    field,
    type,
    aggregation,
    step,
    start,
    end,
  };
  if (type === 'float' || NATIVE_TO_BOOLEANS.includes(aggregation)) {
    return { section, reads: [read], combine: ([values]) => values! };
  }
  // InfluxDB neither sums nor averages booleans, but it counts them. The counts are taken at slightly different moments.
  return {
    section,
    reads: [
      { ...read, aggregation: 'countTrue' },
      { ...read, aggregation: 'count' },
    ],
    combine: ([trues, counts]) =>
      counts!.map((count, i) => Math.min(count, trues![i]! || 0) / (aggregation === 'mean' ? count : 1)),
  };
}

function tracePlan(section: Section, reads: readonly Read[], { scope: { trace } }: ReadContext): void {
  if (!trace.enabled) return;
  const kindOf = ({ policy, start, end, step }: Read): string => `${start} ${end} ${step} ${policy ?? ''}`;
  for (const alike of groupBy(reads, kindOf)) {
    const { policy, start, end, step } = alike[0]!;
    const isRollup = section.rollups.some((rollup) => rollup.policy === policy);
    const where = policy === undefined ? 'raw data' : `${isRollup ? 'rollup' : 'policy'} ${policy}`;
    trace.record(() => ({
      kind: 'plan',
      source: `${section.name}, ${where}`,
      from: start,
      until: end,
      step,
      aggregation: [...new Set(alike.map((read) => read.aggregation))].join(', '),
      series: new Set(alike.flatMap(({ series }) => series.map(({ identity }) => identity))).size,
    }));
  }
}
