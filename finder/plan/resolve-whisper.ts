import { formatDuration } from '../../src/base/duration.js';
import { gridFor } from '../../src/graphite/series/grid.js';
import { coveringIntervals, stepForRollups } from './expiry.js';
import { horizon, type PlanContext, policiesFor, sectionOf } from './section-layout.js';
import type { PathPlan, SelectedLeaf } from './series-plan.js';
import { propagationTo } from './whisper-propagation.js';

/** Whisper mode: the archive that whisper would read for this fetch, whether or not finer data still exists. */
export function resolveWhisper(selected: SelectedLeaf, context: PlanContext): PathPlan {
  const { leaf, request, description } = selected;
  const section = sectionOf(leaf, context);
  const file = section.rules.whisperFile(leaf.name);
  const { archives } = file.schema;
  const covering = archives.find(({ retention }) => retention >= context.now - request.from) ?? archives.at(-1)!;
  const configuredStep = covering.step;

  const policies = policiesFor(section, configuredStep, request.from, context.clock);
  const retainedFrom = horizon(section, policies, context.clock);
  // Whisper would hold nothing older, so that must not change the step.
  const from = Math.max(request.from, context.now - covering.retention);
  const rollups = description.expired
    ? [description.expired.rollup]
    : coveringIntervals(leaf, configuredStep, from, retainedFrom, context);
  // A path has rows only at the steps of its own archives.
  const hasRows = ({ step }: typeof covering): boolean => step >= configuredStep && rollups.includes(step);
  const nearest = stepForRollups(configuredStep, rollups);
  const isRaised = nearest !== configuredStep;
  const step = (isRaised ? archives.find(hasRows)?.step : undefined) ?? nearest;
  const warning = `Part of the range is older than the raw data, and no rollup has whisper's step of ${formatDuration(configuredStep)}: the step is ${formatDuration(step)}`;

  const grid = gridFor(request, step);
  const part = {
    leaf,
    statistic: { kind: 'whisper', ...propagationTo(step, file, context.clock) } as const,
    start: grid.start,
    end: grid.end,
    step,
    policies,
    rawFrom: description.expired?.rawFrom ?? retainedFrom,
    interval: archives[0]!.step,
    isReusable: true,
  };
  const whisperFile = `schema [${file.schema.name}] and aggregation [${file.aggregation.name}]`;
  return { kind: 'path', selected, grid, part, configuredStep, whisperFile, warnings: isRaised ? [warning] : [] };
}
