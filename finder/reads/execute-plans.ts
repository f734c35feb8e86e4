import { groupBy, mapWithPauses } from '../../src/base/collections.js';
import type { QueryContext } from '../../src/base/query-context.js';
import type { Seconds } from '../../src/base/time.js';
import { bucketCount, type ColumnRead, type ReadPlan } from '../plan/read-plan.js';
import type { BucketReader } from './bucket-reader.js';
import { type ColumnBuilder, createColumnBuilder, type SourceRead } from './column-builder.js';
import { applySubstitute, mergeColumns } from './formulas.js';
import type { PointsRead } from './points-in-context.js';
import { reducePoints } from './points-reducer.js';
import type { PointsSupplier } from './read-points.js';

/** The way to each section's InfluxDB. */
export interface Readers {
  readonly sections: readonly { readonly buckets: BucketReader }[];
  readonly points: PointsSupplier;
}

export interface Executed {
  /** One array for each plan. They may be shared: never write to them. */
  readonly values: readonly Float64Array[];
  /** When the oldest query that they draw on was sent, by the wall clock; infinite if none was sent before the call. */
  readonly sharedSince: Seconds;
  /** Everything that was asked of a source. */
  readonly reads: readonly SourceRead[];
}

/** Carries plans out, in rounds of one batch each: plain columns and the coarsest rollups first, then what is left open. */
export async function executePlans(
  plans: readonly ReadPlan[],
  readers: Readers,
  queryContext: QueryContext,
): Promise<Executed> {
  const { budget } = queryContext;
  const rounds = new Rounds(readers, queryContext);
  const builders = await mapWithPauses(plans, budget, (plan) => {
    const own = plan.columns.map((column) => createColumnBuilder(column, plan));
    const substitutes = substituteBuilders(plan);
    // The caller has paid for one column.
    budget.chargePoints((own.length + substitutes.length - 1) * bucketCount(plan));
    return { own, substitutes };
  });
  await rounds.complete(
    builders.flatMap(({ own, substitutes }) => (substitutes.length ? own.concat(substitutes) : own)),
  );

  const values = await mapWithPauses(plans, budget, (plan, i) => {
    const { own, substitutes } = builders[i]!;
    const merged = mergeColumns(plan.merge, own.map(valuesOf));
    return plan.substitute ? applySubstitute(merged, plan.substitute, substitutes.map(valuesOf)) : merged;
  });
  return { values, sharedSince: rounds.sharedSince, reads: rounds.reads };
}

function valuesOf({ values }: ColumnBuilder): Float64Array {
  return values;
}

function substituteBuilders({ substitute, start, step }: ReadPlan): ColumnBuilder[] {
  if (!substitute) return [];
  const buckets = { start: substitute.rate ? start - step : start, end: substitute.end, step };
  return substitute.columns.map((column) => createColumnBuilder(column, buckets));
}

class Rounds {
  sharedSince = Infinity;
  reads: SourceRead[] = [];

  constructor(
    private readonly readers: Readers,
    private readonly queryContext: QueryContext,
  ) {}

  async complete(builders: readonly ColumnBuilder[]): Promise<void> {
    const { budget } = this.queryContext;
    for (let open = builders; open.length > 0;) {
      const asked = await mapWithPauses(open, budget, (builder) => ({ builder, reads: builder.nextReads() }));
      const active = asked.filter(({ reads }) => reads.length > 0);
      if (active.length === 0) return;
      const reads = active.flatMap((one) => one.reads);
      const answers = (await this.#read(reads)).values();
      await mapWithPauses(active, budget, (one) => {
        for (const read of one.reads) one.builder.accept(read, answers.next().value!);
      });
      this.reads = this.reads.concat(reads);
      open = active.map(({ builder }) => builder);
    }
  }

  /** The columns of each read, from one batch for each section. */
  async #read(reads: readonly SourceRead[]): Promise<Float64Array[][]> {
    const { budget } = this.queryContext;
    const columnReads = await mapWithPauses(reads, budget, (read) => {
      const columns = columnReadsOf(read);
      // A rollup's rows can outnumber the buckets that they make.
      const rows = columns.reduce((sum, column) => sum + bucketCount(column), 0);
      budget.chargePoints(Math.max(0, rows - 3 * bucketCount(read)));
      return columns;
    });
    const pointsReads = reads.filter((read): read is PointsRead => read.source.kind === 'points');
    const columns = new Map<ColumnRead, Float64Array>();
    const readSection = async (own: readonly ColumnRead[]): Promise<void> => {
      const { values, sharedSince } = await this.readers.sections[own[0]!.section]!.buckets.read(
        own,
        this.queryContext,
      );
      this.sharedSince = Math.min(this.sharedSince, sharedSince);
      own.forEach((read, i) => columns.set(read, values[i]!));
    };
    const [reduced] = await Promise.all([
      reducePoints(pointsReads, this.readers.points, this.queryContext),
      ...groupBy(columnReads.flat(), ({ section }) => section).map(readSection),
    ]);
    const results = reduced.values();
    return reads.map(({ source }, i) =>
      source.kind === 'points' ? [results.next().value!] : columnReads[i]!.map((read) => columns.get(read)!),
    );
  }
}

export function columnReadsOf({ source, start, end }: SourceRead): ColumnRead[] {
  if (source.kind === 'points') return [];
  const reads: ColumnRead[] = [];
  for (const columns of source.kind === 'raw' ? source.policies : [source.columns]) {
    // Spelt out, because V8 is many times slower at a spread with further keys, and at reading what that makes.
    for (const { section, db, policy, measurement, series, field, type, where, aggregation, step } of columns)
      reads.push({
        section,
        db,
        policy,
        measurement,
        series,
        field,
        type,
        where,
        aggregation,
        step,
        start,
        end,
      });
  }
  return reads;
}
