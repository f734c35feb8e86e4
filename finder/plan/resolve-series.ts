import { refuseIfRowsAreUnreadable } from './expiry.js';
import { resolveNeed } from './resolve-need.js';
import { resolvePath } from './resolve-step.js';
import { resolveWhisper } from './resolve-whisper.js';
import { type PlanContext, sectionOf } from './section-layout.js';
import type { SelectedLeaf, SeriesPlan } from './series-plan.js';

/** Gives a described leaf its grid, and the buckets to fill it from. Pure. */
export function resolveSeries(selected: SelectedLeaf, context: PlanContext): SeriesPlan {
  refuseIfRowsAreUnreadable(selected, context);
  if (sectionOf(selected.leaf, context).rules.isWhisper) return resolveWhisper(selected, context);
  const { need } = selected.request;
  return need ? resolveNeed(selected, need, context) : resolvePath(selected, context);
}
