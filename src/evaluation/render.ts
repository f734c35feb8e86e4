import { abortFailure } from '../query/budget.js';
import type { Series } from '../series/series.js';
import { Evaluation, type RenderRequest } from './evaluation.js';
import { Carried } from './frame.js';

export { TargetFailure } from '../target/target-failure.js';
export type { RenderRequest } from './evaluation.js';

/** Parses and checks every target, then evaluates them all at once. Blank targets yield nothing. */
export async function renderTargets(targets: readonly string[], request: RenderRequest): Promise<Series[]> {
  const { signal, budget } = request.scope;
  budget.check();
  const evaluation = new Evaluation(request);
  const frame = { range: request.range, carried: new Carried(request.xFilesFactor ?? 0), nesting: 0 };
  let onAbort = (): void => undefined;
  // A custom function may never return.
  const aborted = new Promise<never>((_, reject) => {
    onAbort = () => reject(abortFailure(signal));
    signal.addEventListener('abort', onAbort);
  });
  try {
    const series = (await Promise.race([evaluation.evaluateTargets(targets, frame), aborted])).flat();
    if (series.length === 0 && evaluation.firstDropped) throw evaluation.firstDropped;
    return series;
  } finally {
    evaluation.end();
    signal.removeEventListener('abort', onAbort);
  }
}
