import { needToMeet, resolveNeed } from './resolve-need.js';
import { resolveBuckets } from './resolve-step.js';
import { resolveWhisper } from './resolve-whisper.js';
import { type PlanContext, sectionOf } from './section-layout.js';
import type { SelectedLeaf, SeriesPlan, StepContext } from './series-plan.js';

/** Gives a selected leaf its step and aggregation, by the mode of its section. Pure. */
export function resolveSeries(selected: SelectedLeaf, context: PlanContext & StepContext): SeriesPlan {
  if (sectionOf(selected.leaf, context).rules.mode === 'whisper') return resolveWhisper(selected, context);
  const need = needToMeet(selected, context);
  return need ? resolveNeed(selected, need, context) : resolveBuckets(selected, context);
}
