import { abortFailure } from '../../base/failure.js';
import type { SeriesList } from '../functions/api/context.js';
import { checkNameLengths } from '../series/names.js';
import type { Series } from '../series/series.js';
import { Evaluation, type RenderRequest } from './evaluation.js';
import { SharedState } from './frame.js';

export { TargetFailure } from '../target/target-failure.js';
export type { RenderRequest } from './evaluation.js';

/** Parses and checks every target, then evaluates them all at once. Blank targets yield nothing. */
export async function renderTargets(targets: readonly string[], request: RenderRequest): Promise<Series[]> {
  return (await renderEachTarget(targets, request)).flat();
}

/** The same, with a list for each target. */
export async function renderEachTarget(targets: readonly string[], request: RenderRequest): Promise<SeriesList[]> {
  const { signal, budget } = request.queryContext;
  budget.check();
  let interrupt!: (error: unknown) => void;
  // The answer does not wait for parts that are paused, or for a custom function that never returns.
  const interrupted = new Promise<never>((_, reject) => (interrupt = reject));
  const onAbort = (): void => interrupt(abortFailure(signal));
  const evaluation = new Evaluation(request, interrupt);
  const frame = {
    range: request.range,
    need: request.need,
    shared: new SharedState(request.xFilesFactor ?? 0),
    nesting: 0,
  };
  signal.addEventListener('abort', onAbort);
  try {
    const lists = await Promise.race([evaluation.evaluateTargets(targets, frame), interrupted]);
    const series = lists.flat();
    if (series.length === 0 && evaluation.firstDropped) throw evaluation.firstDropped;
    checkNameLengths(series);
    return lists;
  } finally {
    evaluation.end();
    signal.removeEventListener('abort', onAbort);
  }
}
