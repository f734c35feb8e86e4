import type { Seconds } from '../../src/base/time.js';
import { rateTransform } from '../../src/graphite/series/counter.js';
import { alignUp } from '../../src/graphite/series/grid.js';
import { IRREGULAR_HOLD } from '../../src/graphite/series/intervals.js';
import type { Rollup } from '../schema/rollup.js';
import type { Aggregation } from '../settings.js';
import { partsOf, replacementFor } from './expiry.js';
import { canAggregateTogether, type FieldSelection, pooled, separateSelections } from './field-selection.js';
import type { Foldable } from './fold.js';
import { mergesTypes, planRollup, rollupsFitting, serves, servesPool, servesRate } from './plan-rollup.js';
import type {
  BucketRequest,
  AggregateColumn,
  ColumnPlan,
  Merge,
  PointsSource,
  RateStatistic,
  RawSource,
  ReadPlan,
  Source,
  Statistic,
  Substitute,
  TransformedStatistic,
  WhisperStatistic,
} from './read-plan.js';
import { horizon, type PlanContext, type RawPolicies } from './section-layout.js';

const NATIVE_TO_BOOLEANS: readonly Aggregation[] = ['count', 'min', 'max', 'first', 'last'];
const MOST_SERIES_APART = 20;
/** In a range of more slots, counting first spares the many reads of points that a young or dead series would take. */
const LONG_RANGE_SLOTS = 20_000;

type Body = Pick<ReadPlan, 'columns' | 'merge'>;

/** Decides what to read for some buckets of a leaf, and how to put it together. Pure. */
export function planRead(request: BucketRequest, context: PlanContext): ReadPlan {
  const { start, end, step } = request;
  const planner = new LeafPlanner(request, context);
  const substitute = planner.substitute();
  const { columns, merge } = planner.body();
  return { start, end, step, columns, merge, substitute };
}

class LeafPlanner {
  readonly #selections: readonly FieldSelection[];

  constructor(
    private readonly request: BucketRequest,
    private readonly context: PlanContext,
  ) {
    this.#selections = separateSelections(request.leaf);
  }

  body(): Body {
    const { statistic } = this.request;
    if (statistic.kind === 'rate') return this.#rate(statistic);
    if (statistic.kind === 'transformed') return this.#allPoints();
    return statistic.kind === 'whisper' ? this.#whisper(statistic) : this.#aggregate(statistic.aggregation);
  }

  substitute(): Substitute | undefined {
    const { statistic, start, end, step, rawFrom } = this.request;
    const { aggregation, factor = 1 } = replacementFor(this.request, this.context) ?? {};
    if (!aggregation) return undefined;
    const selections = this.#withTypesMerged(aggregation).filter((selection) => isReadable(selection, aggregation));
    if (selections.length === 0) return undefined;
    return {
      end: Math.min(end, start + alignUp(rawFrom - start, step)),
      columns: selections.map((selection) => this.#column(selection, aggregation)),
      ...(statistic.kind === 'rate' && { rate: statistic.rate }),
      factor,
    };
  }

  #aggregate(aggregation: Aggregation): Body {
    const [first] = this.#selections;
    // Nearly every leaf is one field of numbers, and needs one column.
    if (this.#selections.length === 1 && first!.type === 'float' && partsOf(aggregation, false)!.length === 1)
      return { columns: [this.#column(first!, aggregation)], merge: 'only' };
    const [part] = partsOf(aggregation, this.request.leaf.fields.length > 1) ?? [];
    const separate = part ? this.#withTypesMerged(part) : this.#selections;
    const selections = pooled(separate, canAggregateTogether).flatMap((pool) =>
      this.#keepsPooled(pool, aggregation) ? [pool] : pool.series.map((series) => ({ ...pool, series: [series] })),
    );
    const parts = partsOf(aggregation, selections.length > 1);
    if (!parts?.every((part) => selections.every((selection) => isReadable(selection, part)))) return this.#allPoints();
    const columns = parts.flatMap((part) => selections.map((selection) => this.#column(selection, part)));
    const merge: Merge = aggregation === 'mean' ? 'pooled-mean' : (aggregation as Foldable | 'spread');
    return { columns, merge: columns.length === 1 ? 'only' : merge };
  }

  /** A few series are read apart, so that each one's rollups are checked for holes. Many would cost more than raw data. */
  #keepsPooled(pool: FieldSelection, aggregation: Aggregation): boolean {
    if (pool.series.length === 1) return true;
    const parts = partsOf(aggregation, true) ?? [];
    const rollups = parts.flatMap((part) => this.#rollups(pool, part));
    if (rollups.length === 0) return true;
    if (pool.series.length <= MOST_SERIES_APART) return false;
    const hasRawData = this.request.start >= this.request.rawFrom;
    return hasRawData || rollups.every((rollup) => parts.every((part) => servesPool(rollup, part)));
  }

  /** Where a rollup holds both types of a field as one, the selection of its numbers stands for both. */
  #withTypesMerged(aggregation: Aggregation): readonly FieldSelection[] {
    return this.#selections.filter((one) => one.type === 'float' || !this.#isMerged(one, aggregation));
  }

  #isMerged(selection: FieldSelection, aggregation: Aggregation): boolean {
    return selection.isMixed === true && mergesTypes(this.#rollups(selection, aggregation));
  }

  /** Each stored series is a counter of its own, so their rates are taken before they are merged. */
  #rate(statistic: RateStatistic): Body {
    const { aggregation } = statistic;
    const columns = this.#selections.map((selection) => {
      const rollups = this.#fitting(selection).filter(
        (rollup) => servesRate(rollup, selection, statistic) && !selection.isMixed,
      );
      const fromRollups = rollups.map((rollup, i) => this.#fromRollup(rollup, selection, statistic, i === 0));
      return { sources: [...fromRollups, this.#points([selection], statistic)] };
    });
    if (columns.length === 1) return { columns, merge: 'only' };
    return {
      columns,
      merge:
        aggregation === 'mean' || aggregation === 'first' ? 'average' : aggregation === 'weight' ? 'sum' : aggregation,
    };
  }

  /** Only the points can tell which of whisper's slots they fill, so InfluxDB aggregates none but the finest archive's. */
  #whisper(statistic: WhisperStatistic): Body {
    const selection = this.#selections[0]!;
    const { leaf, start, end, rawFrom } = this.request;
    const isOwn = (rollup: Rollup): boolean => leaf.fields.length === 1 && rollup.managed && rollup.holds(selection);
    // A finer rollup has many rows to a bucket. Beside a coarser one, it is read only for what raw data no longer has.
    const rollups = this.#fitting(selection)
      .filter(isOwn)
      .filter((rollup, i) => i === 0 || Math.max(start, rollup.horizon(this.context.clock)) < rawFrom);
    const sources = rollups.map((rollup) => this.#fromRollup(rollup, selection, statistic));
    const points = this.#points(pooled(this.#selections), statistic);
    if (this.#selections.length > 1) return { columns: [{ sources: [...sources, points] }], merge: 'whisper' };
    // In the finest archive, a point replaces the one before it in its slot.
    const last = statistic.archives.length === 1 ? this.#raw(selection, 'last') : undefined;
    if (last?.policies.length === 1) sources.push(last);
    else if (end - start < LONG_RANGE_SLOTS * statistic.archives[0]!.step) sources.push(points);
    else sources.push({ ...this.#raw(selection, 'count'), formula: 'emptiness' }, points);
    return { columns: [{ sources }], merge: 'whisper' };
  }

  #allPoints(): Body {
    return { columns: [{ sources: [this.#points(pooled(this.#selections), this.request.statistic)] }], merge: 'only' };
  }

  #column(selection: FieldSelection, aggregation: Aggregation): ColumnPlan {
    const own = this.request.statistic;
    const statistic = { kind: 'aggregate', aggregation, withGaps: own.kind === 'aggregate' && own.withGaps } as const;
    const sources: Source[] = this.#rollups(selection, aggregation)
      .filter((rollup) => selection.series.length === 1 || servesPool(rollup, aggregation))
      .map((rollup) => this.#fromRollup(rollup, selection, statistic));
    if (this.#isMerged(selection, aggregation)) {
      return { sources: [...sources, this.#points([selection, { ...selection, type: 'boolean' }], statistic)] };
    }
    const raw = this.#raw(selection, aggregation);
    sources.push(raw);
    // A point can be in two policies, so a bucket that several have is worked out from its points.
    if (raw.policies.length > 1) sources.push(this.#points([selection], statistic));
    return { sources };
  }

  #fitting({ section }: FieldSelection): readonly Rollup[] {
    const layout = this.context.sections[section]!;
    return layout.rollups.length === 0 ? layout.rollups : rollupsFitting(layout, this.request);
  }

  #rollups(selection: FieldSelection, aggregation: Aggregation): Rollup[] {
    return this.#fitting(selection).filter((rollup) => serves(rollup, selection, aggregation));
  }

  #fromRollup(
    rollup: Rollup,
    selection: FieldSelection,
    statistic: Exclude<Statistic, TransformedStatistic>,
    isCoarsest = false,
  ): Source {
    const context = { clock: this.context.clock, rawFrom: this.#horizon(selection), isCoarsest };
    return planRollup(rollup, selection, statistic, this.request, context);
  }

  #raw(selection: FieldSelection, aggregation: Aggregation): RawSource {
    const { step } = this.request;
    const { section, measurement, series, field, type, isMixed } = selection;
    const isNative = type === 'float' || NATIVE_TO_BOOLEANS.includes(aggregation);
    // InfluxDB neither sums nor averages booleans, but it counts them.
    const reads: readonly AggregateColumn['aggregation'][] = isNative ? [aggregation] : ['countTrue', 'count'];
    return {
      kind: 'raw',
      from: this.#horizon(selection),
      policies: this.#policies(selection).map((policy) =>
        reads.map((read) => ({ section, measurement, series, field, type, isMixed, policy, aggregation: read, step })),
      ),
      formula: isNative ? 'value' : aggregation === 'mean' ? 'true-share' : 'true-count',
    };
  }

  #points(selections: readonly FieldSelection[], statistic: Statistic): PointsSource {
    return {
      kind: 'points',
      from: this.#horizon(selections[0]!),
      selections: selections.map((selection) => ({ ...selection, policies: this.#policies(selection) })),
      statistic: statistic.kind === 'rate' ? fromPoints(statistic) : statistic,
      clock: this.context.clock,
      isCached: this.request.isReusable === false,
      isEmpty: this.request.leaf.isEmpty === true,
      interval: this.request.interval ?? IRREGULAR_HOLD,
    };
  }

  #policies({ section }: FieldSelection): RawPolicies {
    const { leaf, policies, step } = this.request;
    return section === leaf.fields[0].section ? policies : this.context.sections[section]!.rules.policies(step);
  }

  #horizon(selection: FieldSelection): Seconds {
    if (selection.section === this.request.leaf.fields[0].section) return this.request.rawFrom;
    return horizon(this.context.sections[selection.section]!, this.#policies(selection), this.context.clock);
  }
}

function fromPoints({ rate, aggregation, interval, configuredInterval }: RateStatistic): TransformedStatistic {
  const fold = { kind: 'aggregation', aggregation } as const;
  return { kind: 'transformed', transforms: [rateTransform(rate)], fold, interval, configuredInterval };
}

/** Whether InfluxDB can compute this aggregation of a selection. */
function isReadable({ type }: FieldSelection, aggregation: Aggregation): boolean {
  return (
    type === 'float' || aggregation === 'sum' || aggregation === 'mean' || NATIVE_TO_BOOLEANS.includes(aggregation)
  );
}
