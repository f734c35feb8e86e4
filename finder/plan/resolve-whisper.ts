import { formatDuration } from '../../src/base/duration.js';
import { gridFor } from '../../src/graphite/series/grid.js';
import { coveringIntervals, stepForRollups } from './expiry.js';
import type { Statistic } from './read-plan.js';
import { horizon, type PlanContext, policiesFor, sectionOf } from './section-layout.js';
import type { PathPlan, SelectedLeaf } from './series-plan.js';
import { WHISPER_PARTS } from './whisper-propagation.js';

/** Whisper mode: the archive that whisper would read for this fetch, whether or not finer data still exists. */
export function resolveWhisper(selected: SelectedLeaf, context: PlanContext): PathPlan {
  const { leaf, request, description } = selected;
  const section = sectionOf(leaf, context);
  const { schema, aggregation } = section.rules.whisperFile(leaf.name);
  const { method, xFilesFactor } = aggregation;
  const covering = schema.archives.findIndex(({ retention }) => retention >= context.now - request.from);
  const used = covering < 0 ? schema.archives : schema.archives.slice(0, covering + 1);
  const configuredStep = used.at(-1)!.step;
  // An import takes from an archive only what the finer one no longer has.
  const archives = used.map(({ step }, i) => ({
    step,
    importedBefore: context.clock - (used[i - 1]?.retention ?? 0) + step,
  }));

  const policies = policiesFor(section, configuredStep, request.from, context.clock);
  const rawFrom = horizon(section, policies, context.clock);
  const rollups = description.expired
    ? [description.expired.rollup]
    : coveringIntervals(leaf, configuredStep, request.from, rawFrom, context);
  const step = stepForRollups(configuredStep, rollups);
  const warnings: string[] = [];
  let statistic: Statistic = { kind: 'whisper', method, xFilesFactor, archives };
  if (step !== configuredStep) {
    statistic = { kind: 'aggregate', aggregation: WHISPER_PARTS[method][0] };
    warnings.push(
      `Part of the range is older than the raw data, and no rollup has whisper's step of ${formatDuration(configuredStep)}: the step is ${formatDuration(step)}`,
    );
  } else if (used.length === 1) {
    // In the finest archive, a point replaces the one before it in its slot.
    statistic = { kind: 'aggregate', aggregation: 'last' };
  }

  const grid = gridFor(request, step);
  const { start, end } = grid;
  const part = { leaf, statistic, start, end, step, policies, rawFrom, interval: used[0]!.step, isReusable: true };
  const whisperFile = `schema [${schema.name}] and aggregation [${aggregation.name}]`;
  return { kind: 'path', selected, grid, part, configuredStep, whisperFile, warnings };
}
