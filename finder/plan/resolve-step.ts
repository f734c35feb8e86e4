import type { Seconds } from '../../src/base/time.js';
import { leastCommonMultiple } from '../../src/graphite/series/arithmetic.js';
import { alignUp, gridFor, type TimeRange } from '../../src/graphite/series/grid.js';
import { coveringIntervals, stepForRollups } from './expiry.js';
import type { Statistic } from './read-plan.js';
import { horizon, type PlanContext, policiesFor, type SectionLayout, sectionOf } from './section-layout.js';
import type { SelectedLeaf, SeriesPlan } from './series-plan.js';
import type { Spacing } from './spacing.js';

const NO_WARNINGS: readonly string[] = [];

/** The step that the config gives a leaf over the render's range. */
export function configuredStepOf({ leaf, request }: SelectedLeaf, { rules }: SectionLayout): Seconds {
  return Math.max(rules.step(request.view), rules.interval(leaf.path) ?? 0);
}

/**
 * The first multiple of a regular interval from the step on, so that all buckets hold equally many points; unless a
 * single bucket would then outgrow the view.
 */
export function stepForSpacing(step: Seconds, spacing: Spacing | undefined, view: TimeRange, section: SectionLayout) {
  if (!spacing?.isRegular || spacing.interval < 1) return step;
  const raised = alignUp(step, spacing.interval);
  if (raised > view.until - view.from) return step;
  const rollup = section.rollups.findLast(({ every }) => step % every === 0);
  if (!rollup || raised % rollup.every === 0 || spacing.interval > step) return raised;
  // Leaving the rollup's grid would mean reading all the raw data.
  const onBoth = alignUp(step, leastCommonMultiple(spacing.interval, rollup.every));
  return onBoth <= 2 * step ? onBoth : step;
}

/** A series that is InfluxDB's buckets under one aggregation: a bare path, or any path outside exact mode. */
export function resolveBuckets(selected: SelectedLeaf, context: PlanContext): SeriesPlan {
  const { leaf, request, sample, olderRollup } = selected;
  const section = sectionOf(leaf, context);
  const { rules } = section;
  const configuredStep = configuredStepOf(selected, section);
  const policiesOfStep = (step: Seconds) => policiesFor(section, step, request.from, context.clock);
  // A coarser policy than the step asks for has its points further apart, whatever `deltas` says.
  const isCoarser =
    rules.retentionPolicies.length > 0 && policiesOfStep(configuredStep)[0] !== rules.policies(configuredStep)[0];
  const followsData = (rules.detectsIntervals && rules.interval(leaf.path) === undefined) || isCoarser;

  const ofData = followsData ? stepForSpacing(configuredStep, sample?.spacing, request.view, section) : configuredStep;
  const rawFrom = horizon(section, policiesOfStep(ofData), context.clock);
  const intervals = olderRollup ? [olderRollup] : coveringIntervals(leaf, ofData, request.from, rawFrom, context);
  const step = stepForRollups(ofData, intervals);

  const grid = gridFor(request, step);
  const aggregation = request.consolidation ?? rules.aggregation(leaf.path);
  const statistic: Statistic = { kind: 'aggregate', aggregation };
  const policies = policiesOfStep(step);
  const part = {
    leaf,
    statistic,
    start: grid.start,
    end: grid.end,
    step,
    policies,
    rawFrom: horizon(section, policies, context.clock),
    // An integral's buckets depend on where the query begins and ends.
    isReusable: aggregation !== 'integral',
  };
  return { selected, grid, parts: [part], followsData, configuredStep, warnings: NO_WARNINGS };
}
