import type { Seconds } from '../../src/base/time.js';
import { alignDown, alignUp } from '../../src/graphite/series/grid.js';
import { ql, typedField } from '../influx/influxql.js';
import type { FieldName, Rollup } from '../schema/rollup.js';
import { ARCHIVE_ROW_PARTS, LOOK_BACK_ROWS, type RowPart } from '../schema/rollup-row.js';
import type { Aggregation } from '../settings.js';
import type { FieldSelection } from './field-selection.js';
import type {
  AggregateStatistic,
  BucketRequest,
  Buckets,
  Column,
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

export interface RollupTimes {
  readonly clock: Seconds;
  readonly rawFrom: Seconds;
}

type Reading = Pick<RollupSource, 'columns' | 'formula' | 'lookBack'>;

export function planRollup(
  rollup: Rollup,
  selection: FieldSelection,
  statistic: RowStatistic | WhisperStatistic,
  request: BucketRequest,
  { clock, rawFrom }: RollupTimes,
): RollupSource {
  const { start, step, leaf } = request;
  const isPooled = selection.series.length > 1;
  const finished = start + alignDown(clock - start, step);
  const rows = new RowsPlanner(rollup, selection, step);
  let reading: Reading;
  if (statistic.kind === 'whisper') reading = rows.whisper(statistic, leaf.name);
  else if (statistic.kind === 'rate') reading = rows.rate(statistic, start < rawFrom);
  else reading = rollup.managed ? rows.aggregate(statistic) : rows.declared(statistic.aggregation);
  return {
    kind: 'rollup',
    every: rollup.every,
    // The unfinished bucket is left to raw data, unless that does not last a whole step.
    until: finished < rawFrom ? finished + step : finished,
    lookAhead: alignUp(rollup.revisedFor, step) / step,
    ...(isPooled && { pool: { isBackfilled: rollup.place.isBackfilled === true } }),
    rawFrom,
    ...reading,
  };
}

/** Chooses the parts of a rollup's rows that a statistic needs, and whether InfluxDB folds them into buckets. */
class RowsPlanner {
  constructor(
    private readonly rollup: Rollup,
    private readonly selection: FieldSelection,
    private readonly step: Seconds,
  ) {}

  /** Its rows need not be on its interval, so InfluxDB puts them into buckets. */
  declared(aggregation: Aggregation): Reading {
    const parts: Aggregation[] = aggregation === 'mean' && hasTotals(this.rollup) ? ['sum', 'count'] : [aggregation];
    const values = parts.map((part) => this.#column(part, part === 'count' ? 'sum' : part));
    return { columns: [...values, this.#column(parts[0]!, 'count')], formula: { kind: 'declared' }, lookBack: 0 };
  }

  aggregate(statistic: AggregateStatistic): Reading {
    const { aggregation } = statistic;
    const isFolded = this.selection.series.length > 1 || this.#isWorthFolding;
    if (statistic.withGaps) return this.#parts(statistic, ['count', 'gaps'], isFolded);
    if (aggregation !== 'min' && aggregation !== 'max' && aggregation !== 'last') {
      const unsummed = this.rollup.hasDoubtfulSums(this.selection) ? (['unsummed'] as const) : [];
      return this.#parts(statistic, aggregation === 'count' ? ['count'] : ['sum', 'count', ...unsummed], isFolded);
    }
    // An extreme is left out where it is the last point, and that where it is the only one, and so the sum.
    const parts: RowPart[] = ['count', 'sum', 'last', ...(aggregation === 'last' ? [] : [aggregation])];
    const reading = this.#parts(statistic, parts, isFolded);
    if (!isFolded) return reading;
    const count = typedField(this.rollup.stored(this.selection, 'count').field, 'float');
    const columns = reading.columns.map((column, i) => ({
      ...column,
      aggregation: i < parts.length ? aggregation : column.aggregation,
      // An emptied row holds zeros, which only sums can take in.
      where: parts[i] === 'sum' && aggregation !== 'last' ? ql`${count} = 1` : ql`${count} > 0`,
    }));
    return { ...reading, columns };
  }

  /** A row of one point, or of a gauge, holds no changes. They then come from the last values of neighbouring rows. */
  rate(statistic: RateStatistic, lacksRawData: boolean): Reading {
    const { every } = this.rollup;
    const parts = partsOfRate(statistic);
    const needsValues =
      lacksRawData || 2 * statistic.interval > every || parts.includes('min') || parts.includes('max');
    if (!needsValues) return this.#parts(statistic, parts, this.#isWorthFolding && mayFoldFirst(statistic));
    const reach = Math.max(LOOK_BACK_ROWS * every, 2 * statistic.interval);
    return {
      ...this.#parts(statistic, ['count', 'sum', 'last', 'gauge', 'offset', ...parts], false),
      lookBack: Math.ceil(reach / this.step),
    };
  }

  whisper(rule: WhisperPropagation, name: string): Reading {
    const { every, place } = this.rollup;
    const extremes = WHISPER_PARTS[rule.method].filter((part) => part === 'min' || part === 'max');
    const parts: RowPart[] = [...ARCHIVE_ROW_PARTS, 'last', ...extremes];
    // Rows go by the name that carbon was sent. A tagged name that is made of InfluxDB's tags may match other rules.
    const isAsSent = !name.includes(';') || this.selection.series[0]!.tags.size === 0;
    return {
      columns: parts.map((part) => this.#column(part, 'stored')),
      formula: { kind: 'whisper', rule, parts, every, isCurrent: place.followsRules === true && isAsSent },
      // Telling an imported point from a lone one takes those just before it.
      lookBack: 1,
    };
  }

  get #isWorthFolding(): boolean {
    return this.step / this.rollup.every > MOST_ROWS_TO_FOLD && !this.rollup.place.hasRevisions;
  }

  #parts(statistic: RowStatistic, parts: readonly RowPart[], isFolded: boolean): Reading {
    const columns = parts.map((part) => this.#column(part, isFolded ? 'sum' : 'stored'));
    if (isFolded) columns.push(this.#column(parts[0]!, 'count'));
    return { columns, formula: { kind: 'parts', statistic, parts, isFolded, every: this.rollup.every }, lookBack: 0 };
  }

  #column(part: Aggregation | RowPart, readAs: Column['aggregation']): Column {
    const { rollup, selection } = this;
    const keepsType = !rollup.managed && (part === 'min' || part === 'max' || part === 'first' || part === 'last');
    return {
      ...selection,
      ...rollup.stored(selection, part),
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
function partsOfRate({ aggregation, rate, configuredInterval }: RateStatistic): RowPart[] {
  const isPerSecond = rate.name === 'perSecond';
  const hasValues = aggregation !== 'count';
  // An extreme is left out where the sum gives it.
  const summaryOf = (changes: 'rise' | 'rate' | 'fall' | 'reset'): RowPart[] => {
    if (aggregation === 'min' || aggregation === 'max')
      return [`${changes}Sum`, `${changes}${aggregation === 'min' ? 'Min' : 'Max'}`];
    return hasValues ? [`${changes}Sum`] : [];
  };
  const parts: RowPart[] = ['rises', ...summaryOf('rise')];
  const isByRate = hasValues && isPerSecond && aggregation !== 'mean' && aggregation !== 'weight';
  if ((hasValues && isPerSecond) || configuredInterval) parts.push('riseTime');
  if (isByRate || configuredInterval) parts.push('interval');
  if (isByRate) parts.push(...summaryOf('rate'));

  const hasBounds = rate.name !== 'derivative';
  if (hasBounds && rate.maxValue !== undefined) parts.push('max');
  if (hasBounds && rate.minValue !== undefined) parts.push('min');
  if (hasBounds && rate.maxValue === undefined && rate.minValue === undefined) return parts;
  parts.push('falls', ...summaryOf(hasBounds && rate.maxValue === undefined ? 'reset' : 'fall'));
  if ((hasValues && isPerSecond) || configuredInterval) parts.push('fallTime');
  return parts;
}
