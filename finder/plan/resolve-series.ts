import { needToMeet, resolveNeed } from './resolve-need.js';
import { resolveBuckets } from './resolve-step.js';
import type { PlanContext } from './section-layout.js';
import type { SelectedLeaf, SeriesPlan, StepContext } from './series-plan.js';

/** Gives a selected leaf its step and aggregation, by the mode of its section. Pure. */
export function resolveSeries(selected: SelectedLeaf, context: PlanContext & StepContext): SeriesPlan {
  const need = needToMeet(selected, context);
  return need ? resolveNeed(selected, need, context) : resolveBuckets(selected, context);
}
