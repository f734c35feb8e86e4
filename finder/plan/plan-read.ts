import { mapWithPauses } from '../../src/base/collections.js';
import { alignUp } from '../../src/graphite/series/grid.js';
import type { Seconds } from '../../src/base/time.js';
import { bucketCount, type ReadContext } from './read-plan.js';
import { partsOf, standInFor } from './expiry.js';
import { TieredColumn, tiersFor } from '../reads/column-builder.js';
import type { Aggregation } from '../settings.js';
import { type Foldable, foldColumns } from './fold.js';
import { aggregatePoints } from '../reads/point-aggregates.js';
import type { Job, Term } from './leaf.js';
import { type Column, cook, isReadable, rawRecipe } from '../reads/execute-plans.js';
import { canAggregateTogether, pooled, separateTerms } from './field-selection.js';

/** How a job's buckets come about: columns to read, and what to make of them. */
interface Plan {
  readonly columns: readonly Column[];
  finish(values: readonly Float64Array[]): Float64Array | Promise<Float64Array>;
}

/** Each job's buckets from InfluxDB, with no cache and no fill. */
export async function computeJobs(jobs: readonly Job[], context: ReadContext): Promise<Float64Array[]> {
  const { budget } = context.scope;
  const now = context.began;
  const plans = await mapWithPauses(jobs, budget, (job) => {
    const plan = withStandIn(planOf(job, context), job, now);
    // The job's own points were charged when it was made.
    budget.chargePoints(Math.max(0, plan.columns.length - 1) * bucketCount(job));
    return plan;
  });
  const values = await readColumns(
    plans.flatMap(({ columns }) => columns),
    context,
  );
  const results: Float64Array[] = [];
  let used = 0;
  for (const plan of plans) {
    if (budget.due) await budget.pause();
    const result = plan.finish(values.slice(used, (used += plan.columns.length)));
    results.push(result instanceof Promise ? await result : result);
  }
  return results;
}

function planOf(job: Job, { scope }: ReadContext): Plan {
  const { leaf, aggregation, step } = job;
  const separate = separateTerms(leaf);
  // Rollups are checked for holes series by series, so nothing is pooled where they can serve.
  const separateParts = partsOf(aggregation, separate.length > 1) ?? [];
  const usesRollups = (term: Term): boolean => separateParts.some((part) => tiersFor(term, part, step).length > 0);
  const terms = pooled(separate, (term) => !usesRollups(term) && canAggregateTogether(term));
  const parts = partsOf(aggregation, terms.length > 1);
  if (!parts?.every((part) => terms.every((term) => isReadable(term, part)))) {
    return { columns: [], finish: () => aggregatePoints(job, pooled(separate), scope) };
  }
  return {
    columns: parts.flatMap((part) => columnsOf(job, terms, part)),
    finish: (values) => (values.length === 1 ? values[0]! : merge(aggregation, values)),
  };
}

function columnsOf({ step, start, end }: Job, terms: readonly Term[], aggregation: Aggregation): Column[] {
  return terms.map((term) => ({ term, aggregation, step, start, end }));
}

/** `values` has every term's first part, then every term's second. */
function merge(aggregation: Aggregation, values: readonly Float64Array[]): Float64Array {
  if (aggregation !== 'mean' && aggregation !== 'spread') return foldColumns(values, aggregation as Foldable);
  const [firsts, seconds] = [values.slice(0, values.length / 2), values.slice(values.length / 2)];
  if (aggregation === 'mean') return meanOf(firsts, (term, i) => seconds[term]![i]!);
  const lows = foldColumns(firsts, 'min');
  return foldColumns(seconds, 'max').map((high, i) => high - lows[i]!);
}

/** A term counts only where it has both a sum and a count. */
function meanOf(sums: readonly Float64Array[], countAt: (term: number, bucket: number) => number): Float64Array {
  return sums[0]!.map((_, i) => {
    let [total, count] = [0, 0];
    sums.forEach((column, term) => {
      if (Number.isNaN(column[i]! + countAt(term, i))) return;
      total += column[i]!;
      count += countAt(term, i);
    });
    return total / count;
  });
}

/** Fills the gaps before the raw data begins with the nearest aggregation that a rollup keeps. */
function withStandIn(plan: Plan, job: Job, now: Seconds): Plan {
  const standIn = standInFor(job, now);
  if (standIn === undefined || standIn === 'none') return plan;
  const end = Math.min(job.end, alignUp(job.leaf.sources[0].section.rawHorizon(job.step, now), job.step));
  const terms = separateTerms(job.leaf).filter((term) => isReadable(term, standIn));
  if (terms.length === 0) return plan;
  return {
    columns: [...plan.columns, ...columnsOf({ ...job, end }, terms, standIn)],
    async finish(values) {
      const exact = await plan.finish(values.slice(0, plan.columns.length));
      const near = meanOf(values.slice(plan.columns.length), () => 1);
      return exact.map((value, i) => (Number.isNaN(value) ? (near[i] ?? NaN) : value));
    },
  };
}

/** Reads in rounds, one batch each: plain columns and the coarsest rollups first, then what those left open. */
async function readColumns(columns: readonly Column[], context: ReadContext): Promise<Float64Array[]> {
  const { budget } = context.scope;
  const values: Float64Array[] = [];
  const tiered: TieredColumn[] = [];
  const firstRound = await mapWithPauses(columns, budget, (column, i) => {
    const { term, aggregation, step } = column;
    if (term.series.length > 1 || tiersFor(term, aggregation, step).length === 0) {
      const recipe = rawRecipe(column);
      return [{ ...recipe, combine: (read: readonly Float64Array[]) => void (values[i] = recipe.combine(read)) }];
    }
    const fromTiers = new TieredColumn(column, context.began);
    tiered.push(fromTiers);
    values[i] = fromTiers.values;
    return charged(fromTiers);
  });
  for (
    let recipes = firstRound.flat();
    recipes.length > 0;
    recipes = (await mapWithPauses(tiered, budget, charged)).flat()
  ) {
    await cook(recipes, context);
  }
  return values;

  function charged(column: TieredColumn) {
    const recipes = column.nextRecipes();
    const buckets = recipes.flatMap(({ reads }) => reads).reduce((sum, read) => sum + bucketCount(read), 0);
    budget.chargePoints(Math.max(0, buckets - 2 * column.values.length));
    return recipes;
  }
}
