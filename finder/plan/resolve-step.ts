import type { Seconds } from '../../src/base/time.js';
import { leastCommonMultiple } from '../../src/graphite/series/arithmetic.js';
import { alignUp, gridFor } from '../../src/graphite/series/grid.js';
import { coveringIntervals, stepForRollups } from './expiry.js';
import { horizon, type PlanContext, policiesFor, type SectionLayout, sectionOf } from './section-layout.js';
import type { PathPlan, SelectedLeaf, SeriesPart } from './series-plan.js';

const NO_WARNINGS: readonly string[] = [];

/**
 * The first multiple of a series' interval from the range's step on, so that all buckets hold equally many points;
 * unless a single bucket would then outgrow the view.
 */
export function stepOf({ request: { view }, description: { interval } }: SelectedLeaf, section: SectionLayout) {
  const step = section.rules.step(view);
  if (interval === undefined || interval < 1) return step;
  const raised = alignUp(step, interval);
  if (raised > view.until - view.from) return step;
  const rollup = section.rollups.findLast(({ every }) => step % every === 0);
  if (!rollup || raised % rollup.every === 0 || interval > step) return raised;
  // Leaving the rollup's grid would mean reading all the raw data.
  const onBoth = alignUp(step, leastCommonMultiple(interval, rollup.every));
  return onBoth <= 2 * step ? onBoth : step;
}

/** A path that no function needs anything of: its points, thinned to the step by its own aggregation. */
export function resolvePath(selected: SelectedLeaf, context: PlanContext): PathPlan {
  const { leaf, request, description } = selected;
  const section = sectionOf(leaf, context);
  const policiesOfStep = (step: Seconds) => policiesFor(section, step, request.from, context.clock);
  const ofData = stepOf(selected, section);
  const retainedFrom = horizon(section, policiesOfStep(ofData), context.clock);
  const { expired } = description;
  const rollups = expired ? [expired.rollup] : coveringIntervals(leaf, ofData, request.from, retainedFrom, context);
  const step = stepForRollups(ofData, rollups);

  const grid = gridFor(request, step);
  const aggregation = section.rules.aggregation(leaf.path);
  const policies = policiesOfStep(step);
  const part: SeriesPart = {
    leaf,
    statistic: { kind: 'aggregate', aggregation },
    start: grid.start,
    end: grid.end,
    step,
    policies,
    interval: description.interval,
    rawFrom: expired?.rawFrom ?? horizon(section, policies, context.clock),
    // An integral's buckets depend on where the query begins and ends.
    isReusable: aggregation !== 'integral',
  };
  const configuredStep = section.rules.step(request.view);
  return { kind: 'path', selected, grid, part, configuredStep, warnings: NO_WARNINGS };
}
