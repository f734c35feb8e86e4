import { Failure } from '../../src/base/failure.js';
import type { Seconds } from '../../src/base/time.js';
import { alignDown, alignUp } from '../../src/graphite/series/grid.js';
import type { Rollup } from '../schema/rollup.js';
import type { Aggregation } from '../settings.js';
import { hasBothTypes, separateSelections } from './field-selection.js';
import type { Leaf } from './leaf.js';
import { mergesTypes, rollupsFitting, serves, servesRate } from './plan-rollup.js';
import type { BucketRequest } from './read-plan.js';
import { horizon, type PlanContext, policiesFor, sectionOf } from './section-layout.js';
import type { SelectedLeaf } from './series-plan.js';
import { WHISPER_PARTS } from './whisper-propagation.js';

// What changes for a range that reaches back past the raw data.

/** Each is one of a bucket's own values, or lies between them; so another of the list is a fair picture of it. */
const TYPICAL: readonly Aggregation[] = ['mean', 'median', 'mode', 'last', 'first', 'max', 'min'];

function nameOf({ fields: [{ series, field }] }: Leaf) {
  return { measurement: series.measurement, field: field.name };
}

/** Finest first. */
export function rollupsOfLeaf(leaf: Leaf, context: PlanContext): Rollup[] {
  const { rollups } = sectionOf(leaf, context);
  return rollups.length === 0
    ? []
    : rollups.filter((rollup) => !rollup.place.isHidden && rollup.holds(nameOf(leaf))).reverse();
}

/**
 * The intervals of the rollups that reach back to `from`, finest first; failing that, of the one that reaches furthest.
 * None if raw data reaches that far, or further than they do.
 */
export function coveringIntervals(leaf: Leaf, step: Seconds, from: Seconds, rawFrom: Seconds, context: PlanContext) {
  if (alignDown(from, step) + step >= rawFrom) return [];
  const reach = (rollup: Rollup): Seconds => rollup.horizon(context.clock);
  const older = rollupsOfLeaf(leaf, context).filter((rollup) => reach(rollup) < rawFrom);
  const covering = older.filter((rollup) => reach(rollup) <= from + Math.max(step, rollup.every));
  const chosen = covering.length > 0 ? covering : older.sort((a, b) => reach(a) - reach(b)).slice(0, 1);
  return chosen.map(({ every }) => every);
}

/** Whether the rows of a leaf's rollup say how many points they lack, from a time on. Several series' rows cannot. */
export function rowsCountGaps(leaf: Leaf, every: Seconds, from: Seconds, context: PlanContext): boolean {
  const { gapsFrom = Infinity } = rollupsOfLeaf(leaf, context).find((rollup) => rollup.every === every)?.place ?? {};
  return leaf.fields.length === 1 && (gapsFrom === 0 || gapsFrom <= from);
}

/** A range whose history is in rows that cannot be read must not look empty. */
export function refuseIfRowsAreUnreadable({ leaf, request, description }: SelectedLeaf, context: PlanContext): void {
  const section = sectionOf(leaf, context);
  for (const rollup of section.rollups) {
    const { unreadable } = rollup.place;
    if (unreadable === undefined || leaf.isEmpty || !rollup.holds(nameOf(leaf))) continue;
    const retainedFrom = horizon(section, policiesFor(section, 1, request.from, context.clock), context.clock);
    const rawFrom = description.expired?.rawFrom ?? description.rawFrom ?? retainedFrom;
    const start = Math.max(request.from, rollup.horizon(context.clock));
    if (start + rollup.every > rawFrom || start >= request.until) continue;
    throw new Failure('storage', `Part of the range is older than the raw data of ${section.name}. ${unreadable}`);
  }
}

/** The step, raised if need be to one that a rollup with one of these intervals can give. */
export function stepForRollups(step: Seconds, intervals: readonly Seconds[]): Seconds {
  return intervals.length === 0 || intervals.some((every) => step % every === 0) ? step : alignUp(step, intervals[0]!);
}

/** What is shown where raw data is gone and no rollup keeps the statistic. */
export interface ExpiredReplacement {
  /** Unset: nothing would be a fair picture. */
  readonly aggregation?: Aggregation | undefined;
  readonly factor: number;
  readonly warning: string;
}

/** Undefined if the request needs none. */
export function replacementFor(request: BucketRequest, context: PlanContext): ExpiredReplacement | undefined {
  const { leaf, statistic, step, interval } = request;
  if (request.start >= request.rawFrom || statistic.kind === 'transformed') return undefined;
  const name = nameOf(leaf);
  const rollups = rollupsFitting(sectionOf(leaf, context), request).filter((rollup) => rollup.holds(name));
  if (rollups.length === 0) return undefined;
  const isKept = (wanted: Aggregation): boolean => rollups.some((rollup) => serves(rollup, name, wanted));
  const replacement = (
    what: string,
    aggregation: Aggregation | undefined,
    shown: string,
    factor = 1,
  ): ExpiredReplacement => {
    const there = aggregation ? `${shown} is shown there` : 'it is empty there';
    const warning = `Part of the range is older than the raw data and no rollup keeps its ${what}: ${there}`;
    return { aggregation, factor, warning };
  };

  if (statistic.kind === 'rate') {
    const hasChanges = (rollup: Rollup): boolean =>
      servesRate(rollup, name, statistic) &&
      Math.max(request.start, rollup.horizon(context.clock)) >= (rollup.place.changesFrom || -Infinity);
    if (rollups.some(hasChanges) && !leaf.fields.some(hasBothTypes)) return undefined;
    const { aggregation, rate, interval: apart } = statistic;
    // The changes from step to step say nothing of how many there were.
    if (aggregation === 'weight' || aggregation === 'count') return undefined;
    const perPoint = rate.name === 'perSecond' ? 1 / step : apart / step;
    const factor = aggregation === 'sum' ? (perPoint * step) / apart : perPoint;
    const near = (['last', 'max', 'mean'] as const).find(isKept);
    return replacement('rate', near, `the change of the ${near ?? ''} from step to step`, factor);
  }
  if (statistic.kind === 'whisper') {
    if (leaf.fields.length === 1 && rollups.some(({ managed }) => managed)) return undefined;
    const [own] = WHISPER_PARTS[statistic.archives.length === 1 ? 'last' : statistic.method];
    const near = [own, ...(own === 'sum' ? [] : TYPICAL)].find(isKept);
    return replacement('archive', near, `the ${near ?? ''}`);
  }
  const { aggregation } = statistic;
  const columns = mergesTypes(rollups) ? leaf.fields : separateSelections(leaf);
  if (partsOf(aggregation, columns.length > 1)?.every(isKept)) return undefined;
  if (aggregation === 'sum' && interval && isKept('mean')) {
    return replacement(aggregation, 'mean', 'the mean times the usual number of points', step / interval);
  }
  const near = TYPICAL.includes(aggregation) ? TYPICAL.find(isKept) : undefined;
  return replacement(aggregation, near, `the ${near ?? ''}`);
}

/** The aggregations of each selection that make up the whole's; undefined if only the points themselves can. */
export function partsOf(aggregation: Aggregation, hasSeveralSelections: boolean): readonly Aggregation[] | undefined {
  if (aggregation === 'spread') return ['min', 'max'];
  if (!hasSeveralSelections) return [aggregation];
  if (aggregation === 'mean') return ['sum', 'count'];
  return ['sum', 'count', 'min', 'max', 'integral'].includes(aggregation) ? [aggregation] : undefined;
}
