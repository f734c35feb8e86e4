import { DAY, type Seconds } from '../../src/base/time.js';
import { alignDown, alignUp } from '../../src/graphite/series/grid.js';
import { ql, typedField } from '../influx/influxql.js';
import type { FieldName, Rollup } from '../schema/rollup.js';
import { ARCHIVE_ROW_STATS, LOOK_BACK_ROWS, type RowStat } from '../schema/rollup-row.js';
import type { Aggregation } from '../settings.js';
import type { FieldSelection } from './field-selection.js';
import type {
  AggregateStatistic,
  BucketRequest,
  Buckets,
  AggregateColumn,
  RateStatistic,
  RollupSource,
  RowStatistic,
  WhisperStatistic,
} from './read-plan.js';
import type { SectionLayout } from './section-layout.js';
import { WHISPER_PARTS, type WhisperPropagation } from './whisper-propagation.js';

/** InfluxDB sends a bucket of three aggregations at the cost of about eight stored rows. Up to that, they are folded here. */
const MOST_ROWS_TO_FOLD = 8;

/** Whether a rollup can give this aggregation of a field. */
export function serves(rollup: Rollup, name: FieldName, aggregation: Aggregation): boolean {
  const isKept = rollup.aggregations.includes(aggregation) || (aggregation === 'mean' && hasTotals(rollup));
  return isKept && rollup.holds(name);
}

export function servesRate(rollup: Rollup, name: FieldName, { aggregation }: RateStatistic): boolean {
  return rollup.managed && rollup.holds(name) && aggregation !== 'first' && aggregation !== 'last';
}

/** Whether InfluxDB can merge the rows of many series into this aggregation. */
export function servesPool({ managed, place }: Rollup, aggregation: Aggregation): boolean {
  return managed && !place.hasRevisions && aggregation !== 'last';
}

/** A managed rollup holds a field's numbers and booleans as one. */
export function mergesTypes(rollups: readonly Rollup[]): boolean {
  return rollups.some(({ managed }) => managed);
}

function hasTotals({ aggregations }: Rollup): boolean {
  return aggregations.includes('sum') && aggregations.includes('count');
}

/** The rollups whose rows fit into these buckets, coarsest first. */
export function rollupsFitting({ rollups }: SectionLayout, { start, step }: Buckets): Rollup[] {
  return rollups.filter(({ every, place }) => step % every === 0 && start % every === 0 && !place.unreadable);
}

export interface RollupContext {
  readonly clock: Seconds;
  readonly rawFrom: Seconds;
  /** For a rate. The coarsest rollup alone gives an approximate one where rows hold no changes. */
  readonly isCoarsest: boolean;
}

type RollupReading = Pick<RollupSource, 'columns' | 'formula' | 'lookBack'>;

export function planRollup(
  rollup: Rollup,
  selection: FieldSelection,
  statistic: RowStatistic | WhisperStatistic,
  request: BucketRequest,
  { clock, rawFrom, isCoarsest }: RollupContext,
): RollupSource {
  const { start, step, leaf } = request;
  const isPooled = selection.series.length > 1;
  const finished = start + alignDown(clock - start, step);
  const rows = new RowsPlanner(rollup, selection, step);
  let reading: RollupReading;
  if (statistic.kind === 'whisper') reading = rows.whisper(statistic, leaf.name);
  else if (statistic.kind === 'rate') reading = rows.rate(statistic, isCoarsest && start < rawFrom);
  else reading = rollup.managed ? rows.aggregate(statistic) : rows.declared(statistic.aggregation);
  return {
    kind: 'rollup',
    every: rollup.every,
    from: start + alignDown(Math.max(0, oldestRowOf(rollup, clock)) - start, step),
    // The unfinished bucket is left to raw data, unless that does not last a whole step.
    until: finished < rawFrom ? finished + step : finished,
    lookAhead: alignUp(rollup.revisedFor, step) / step,
    ...(isPooled && { pool: { rolledFrom: rollup.place.rolledFrom ?? Infinity } }),
    rawFrom,
    ...reading,
  };
}

/** Rows outlast their policy until their whole shard has expired. */
function oldestRowOf(rollup: Rollup, clock: Seconds): Seconds {
  return rollup.horizon(clock) - Math.max(rollup.place.duration / 4, DAY);
}

/** Chooses the stats of a rollup's rows that a statistic needs, and whether InfluxDB folds them into buckets. */
class RowsPlanner {
  constructor(
    private readonly rollup: Rollup,
    private readonly selection: FieldSelection,
    private readonly step: Seconds,
  ) {}

  /** Its rows need not be on its interval, so InfluxDB puts them into buckets. */
  declared(aggregation: Aggregation): RollupReading {
    const stats: Aggregation[] = aggregation === 'mean' && hasTotals(this.rollup) ? ['sum', 'count'] : [aggregation];
    const values = stats.map((stat) => this.#column(stat, stat === 'count' ? 'sum' : stat));
    return { columns: [...values, this.#column(stats[0]!, 'count')], formula: { kind: 'declared' }, lookBack: 0 };
  }

  aggregate(statistic: AggregateStatistic): RollupReading {
    const { aggregation } = statistic;
    const isFolded = this.selection.series.length > 1 || this.#isWorthFolding;
    if (statistic.withGaps) return this.#stats(statistic, ['count', 'gaps'], isFolded);
    if (aggregation !== 'min' && aggregation !== 'max' && aggregation !== 'last') {
      const unsummed = this.rollup.hasDoubtfulSums(this.selection) ? (['unsummed'] as const) : [];
      return this.#stats(statistic, aggregation === 'count' ? ['count'] : ['sum', 'count', ...unsummed], isFolded);
    }
    // An extreme is left out where it is the last point, and that where it is the only one, and so the sum.
    const stats: RowStat[] = ['count', 'sum', 'last', ...(aggregation === 'last' ? [] : [aggregation])];
    const reading = this.#stats(statistic, stats, isFolded);
    if (!isFolded) return reading;
    const count = typedField(this.rollup.stored(this.selection, 'count').field, 'float');
    const columns = reading.columns.map((column, i) => ({
      ...column,
      aggregation: i < stats.length ? aggregation : column.aggregation,
      // An emptied row holds zeros, which only sums can take in.
      where: stats[i] === 'sum' && aggregation !== 'last' ? ql`${count} = 1` : ql`${count} > 0`,
    }));
    return { ...reading, columns };
  }

  /** A row of one point, or of a gauge, holds no changes. They then come from the last values of neighbouring rows. */
  rate(statistic: RateStatistic, approximates: boolean): RollupReading {
    const { every } = this.rollup;
    const stats = statsOfRate(statistic);
    const needsValues =
      approximates || 2 * statistic.interval > every || stats.includes('min') || stats.includes('max');
    if (!needsValues) return this.#stats(statistic, stats, this.#isWorthFolding && mayFoldFirst(statistic));
    const reach = Math.max(LOOK_BACK_ROWS * every, 2 * statistic.interval);
    return {
      ...this.#stats(statistic, ['count', 'sum', 'last', 'gauge', 'offset', ...stats], false),
      lookBack: Math.ceil(reach / this.step),
    };
  }

  whisper(rule: WhisperPropagation, name: string): RollupReading {
    const { every, place } = this.rollup;
    const extremes = WHISPER_PARTS[rule.method].filter((stat) => stat === 'min' || stat === 'max');
    const stats: RowStat[] = [...ARCHIVE_ROW_STATS, 'last', ...extremes];
    // Rows go by the name that carbon was sent. A tagged name that is made of InfluxDB's tags may match other rules.
    const isAsSent = !name.includes(';') || this.selection.series[0]!.tags.size === 0;
    return {
      columns: stats.map((stat) => this.#column(stat, 'stored')),
      formula: { kind: 'whisper', rule, stats, every, isCurrent: place.followsRules === true && isAsSent },
      // Telling an imported point from a lone one takes those just before it.
      lookBack: 1,
    };
  }

  get #isWorthFolding(): boolean {
    return this.step / this.rollup.every > MOST_ROWS_TO_FOLD && !this.rollup.place.hasRevisions;
  }

  #stats(statistic: RowStatistic, stats: readonly RowStat[], isFolded: boolean): RollupReading {
    const columns = stats.map((stat) => this.#column(stat, isFolded ? 'sum' : 'stored'));
    if (isFolded) columns.push(this.#column(stats[0]!, 'count'));
    return { columns, formula: { kind: 'stats', statistic, stats, isFolded, every: this.rollup.every }, lookBack: 0 };
  }

  #column(stat: Aggregation | RowStat, readAs: AggregateColumn['aggregation']): AggregateColumn {
    const { rollup, selection } = this;
    const keepsType = !rollup.managed && (stat === 'min' || stat === 'max' || stat === 'first' || stat === 'last');
    return {
      ...selection,
      ...rollup.stored(selection, stat),
      db: rollup.place.db,
      policy: rollup.place.policy,
      type: keepsType ? selection.type : 'float',
      aggregation: readAs,
      step: readAs === 'stored' ? rollup.every : this.step,
    };
  }
}

/** The extremes of changes, and rates that each have their own divisor, need every row by itself. */
function mayFoldFirst({ aggregation, rate, configuredInterval }: RateStatistic): boolean {
  if (configuredInterval) return false;
  return (
    aggregation === 'mean' ||
    aggregation === 'weight' ||
    aggregation === 'count' ||
    (aggregation === 'sum' && rate.name !== 'perSecond')
  );
}

/** The first is one that every row with changes has. */
function statsOfRate({ aggregation, rate, configuredInterval }: RateStatistic): RowStat[] {
  const isPerSecond = rate.name === 'perSecond';
  const hasValues = aggregation !== 'count';
  // An extreme is left out where the sum gives it.
  const summaryOf = (changes: 'rise' | 'rate' | 'fall' | 'reset'): RowStat[] => {
    if (aggregation === 'min' || aggregation === 'max')
      return [`${changes}Sum`, `${changes}${aggregation === 'min' ? 'Min' : 'Max'}`];
    return hasValues ? [`${changes}Sum`] : [];
  };
  const stats: RowStat[] = ['rises', ...summaryOf('rise')];
  const isByRate = hasValues && isPerSecond && aggregation !== 'mean' && aggregation !== 'weight';
  if ((hasValues && isPerSecond) || configuredInterval) stats.push('riseTime');
  if (isByRate || configuredInterval) stats.push('interval');
  if (isByRate) stats.push(...summaryOf('rate'));

  const hasBounds = rate.name !== 'derivative';
  if (hasBounds && rate.maxValue !== undefined) stats.push('max');
  if (hasBounds && rate.minValue !== undefined) stats.push('min');
  if (hasBounds && rate.maxValue === undefined && rate.minValue === undefined) return stats;
  stats.push('falls', ...summaryOf(hasBounds && rate.maxValue === undefined ? 'reset' : 'fall'));
  if ((hasValues && isPerSecond) || configuredInterval) stats.push('fallTime');
  return stats;
}
