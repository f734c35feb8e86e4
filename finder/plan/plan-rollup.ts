import type { Seconds } from '../../src/base/time.js';
import { alignDown, alignUp } from '../../src/graphite/series/grid.js';
import { type FieldName, type Rollup, TRUE_COUNT } from '../schema/rollup.js';
import type { RowPart } from '../schema/rollup-row.js';
import type { Aggregation } from '../settings.js';
import type { FieldSelection } from './field-selection.js';
import type { Buckets, Column, RateStatistic, RollupSource, RowStatistic } from './read-plan.js';
import type { SectionLayout } from './section-layout.js';

/** InfluxDB sends a bucket of three aggregations at the cost of about eight stored rows. Up to that, they are folded here. */
const MOST_ROWS_TO_FOLD = 8;

/** Whether a rollup can give this aggregation of a field. */
export function serves(rollup: Rollup, name: FieldName, aggregation: Aggregation): boolean {
  const isKept = rollup.aggregations.includes(aggregation) || (aggregation === 'mean' && hasTotals(rollup));
  return isKept && rollup.holds(name);
}

export function servesRate({ place }: Rollup, { aggregation }: RateStatistic): boolean {
  return place.format === 2 && aggregation !== 'first' && aggregation !== 'last';
}

/** Whether InfluxDB can merge the rows of many series into this aggregation. */
export function servesPool(rollup: Rollup, { type }: FieldSelection, aggregation: Aggregation): boolean {
  const isOfRows = rollup.place.hasRevisions === true || needsTrueCounts(rollup, type, aggregation);
  return rollup.managed && !isOfRows && aggregation !== 'last';
}

/** Format 2 holds a field's numbers and booleans as one. While format 1 is read too, such a field keeps to that. */
export function mergesTypes(rollups: readonly Rollup[]): boolean {
  return rollups.some(({ place }) => place.format === 2) && rollups.every(({ place }) => place.format !== 1);
}

function hasTotals({ aggregations }: Rollup): boolean {
  return aggregations.includes('sum') && aggregations.includes('count');
}

function needsTrueCounts({ place }: Rollup, type: FieldSelection['type'], aggregation: string): boolean {
  return place.format === 1 && type === 'boolean' && (aggregation === 'sum' || aggregation === 'mean');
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
  statistic: RowStatistic,
  { start, step }: Buckets,
  { clock, rawFrom }: RollupTimes,
): RollupSource {
  const isPooled = selection.series.length > 1;
  const finished = start + alignDown(clock - start, step);
  return {
    kind: 'rollup',
    every: rollup.every,
    // The unfinished bucket is left to raw data, unless that does not last a whole step.
    until: finished < rawFrom ? finished + step : finished,
    lookAhead: alignUp(rollup.revisedFor, step) / step,
    ...(isPooled && { pool: { isBackfilled: rollup.place.isBackfilled === true } }),
    rawFrom,
    ...columnsAndFormula(rollup, selection, statistic, step),
  };
}

function columnsAndFormula(
  rollup: Rollup,
  selection: FieldSelection,
  statistic: RowStatistic,
  step: Seconds,
): Pick<RollupSource, 'columns' | 'formula'> {
  const aggregation = statistic.aggregation === 'weight' ? 'count' : statistic.aggregation;
  const { db, policy, format, hasRevisions } = rollup.place;
  const column = (part: Aggregation | RowPart | typeof TRUE_COUNT, readAs: Column['aggregation']): Column => {
    const keepsType = format !== 2 && (part === 'min' || part === 'max' || part === 'first' || part === 'last');
    return {
      ...selection,
      ...rollup.stored(selection, part),
      db,
      policy,
      type: keepsType ? selection.type : 'float',
      aggregation: readAs,
      step: readAs === 'stored' ? rollup.every : step,
    };
  };

  if (!rollup.managed) {
    // Its rows need not be on its interval, so InfluxDB puts them into buckets.
    const parts: readonly Aggregation[] =
      aggregation === 'mean' && hasTotals(rollup) ? ['sum', 'count'] : [aggregation];
    const values = parts.map((part) => column(part, part === 'count' ? 'sum' : part));
    return { columns: [...values, column(parts[0]!, 'count')], formula: { kind: 'declared' } };
  }
  if (needsTrueCounts(rollup, selection.type, aggregation)) {
    return {
      columns: ([TRUE_COUNT, 'count', 'min', 'max'] as const).map((part) => column(part, 'stored')),
      formula: { kind: 'booleans', gives: aggregation === 'mean' ? 'mean' : 'sum' },
    };
  }

  const parts = statistic.kind === 'rate' ? partsOfRate(statistic) : partsOfAggregate(rollup, selection, aggregation);
  const isFolded =
    selection.series.length > 1 ||
    (step / rollup.every > MOST_ROWS_TO_FOLD && !hasRevisions && mayFoldFirst(statistic));
  const formula = {
    kind: 'parts',
    statistic,
    parts,
    isFolded,
    mayWrap: format === 1 && parts.includes('sum') && parts.includes('min'),
  } as const;
  if (!isFolded) return { columns: parts.map((part) => column(part, 'stored')), formula };
  const columns = [...parts.map((part) => column(part, foldOf(part))), column(parts[0]!, 'count')];
  // An emptied row holds zeros, which only sums can take in.
  const isExtreme = format === 2 && statistic.kind === 'aggregate' && foldOf(parts[0]!) !== 'sum';
  const wherePositive = rollup.stored(selection, 'count').field;
  return { columns: isExtreme ? columns.map((one) => ({ ...one, wherePositive })) : columns, formula };
}

function foldOf(part: RowPart): Aggregation {
  return part === 'min' || part === 'max' || part === 'last' ? part : 'sum';
}

/** The extremes of changes, and rates that each have their own divisor, need every row by itself. */
function mayFoldFirst(statistic: RowStatistic): boolean {
  if (statistic.kind === 'aggregate') return true;
  const { aggregation, rate, configuredInterval } = statistic;
  if (configuredInterval) return false;
  return (
    aggregation === 'mean' ||
    aggregation === 'weight' ||
    aggregation === 'count' ||
    (aggregation === 'sum' && rate.name !== 'perSecond')
  );
}

/** The first is one that every usable row has. */
function partsOfAggregate(rollup: Rollup, name: FieldName, aggregation: Aggregation): RowPart[] {
  const isFormat1 = rollup.place.format === 1;
  // Format 1's count has no type: it also counts the strings or booleans that a field held in other shards.
  if (aggregation === 'count') return isFormat1 ? ['max', 'count'] : ['count'];
  if (aggregation === 'min' || aggregation === 'max' || aggregation === 'last') {
    return isFormat1 ? [aggregation] : [aggregation, 'count'];
  }
  if (!rollup.hasDoubtfulSums(name)) return ['sum', 'count'];
  return isFormat1 ? ['sum', 'count', 'min', 'max'] : ['sum', 'count', 'unsummed'];
}

function partsOfRate({ aggregation, rate, configuredInterval }: RateStatistic): RowPart[] {
  const isPerSecond = rate.name === 'perSecond';
  const ending = aggregation === 'min' ? 'Min' : aggregation === 'max' ? 'Max' : 'Sum';
  const hasValues = aggregation !== 'count';
  const parts: RowPart[] = ['rises'];
  if (hasValues) parts.push(`rise${ending}`);
  const isByRate = hasValues && isPerSecond && aggregation !== 'mean' && aggregation !== 'weight';
  if ((hasValues && isPerSecond) || configuredInterval) parts.push('riseTime');
  if (isByRate || configuredInterval) parts.push('interval');
  if (isByRate) parts.push(`rate${ending}`);

  const hasBounds = rate.name !== 'derivative';
  if (hasBounds && rate.maxValue !== undefined) parts.push('max');
  if (hasBounds && rate.minValue !== undefined) parts.push('min');
  if (hasBounds && rate.maxValue === undefined && rate.minValue === undefined) return parts;
  parts.push('falls');
  if (hasValues) parts.push(hasBounds && rate.maxValue === undefined ? `reset${ending}` : `fall${ending}`);
  if ((hasValues && isPerSecond) || configuredInterval) parts.push('fallTime');
  return parts;
}
