import { Failure } from '../../src/base/failure.js';
import type { RenderRequest } from '../../src/graphite/evaluation/render.js';
import { pairByName } from '../../src/graphite/evaluation/summaries.js';
import type { SeriesList } from '../../src/graphite/functions/api/context.js';
import { type BucketLayout, DRAWN } from '../../src/graphite/series/need.js';
import type { Series } from '../../src/graphite/series/series.js';

/** The bands of more lines than this would cover each other. */
export const MOST_BANDS = 4;

interface Bounds {
  readonly lows: Series;
  readonly highs: Series;
}

/** The least and the greatest stored point behind a series. The range can begin before the first step that is drawn. */
export interface Extremes extends Bounds {
  readonly ofSteps: Bounds | undefined;
}

/** Evaluates the targets again for their peaks. Undefined if that would pass a limit. */
export async function findExtremes(
  lists: readonly SeriesList[],
  evaluate: (need: RenderRequest['need']) => Promise<readonly SeriesList[]>,
): Promise<Map<Series, Extremes> | undefined> {
  async function boundsOver(layout: BucketLayout): Promise<Map<Series, Bounds>> {
    const by = (aggregation: 'min' | 'max') =>
      evaluate({ kind: 'buckets', aggregation, layout, by: 'The legend', transforms: [], acceptsSteps: true });
    const [minima, maxima] = await Promise.all([by('min'), by('max')]);
    const bounds = new Map<Series, Bounds>();
    for (const [i, list] of lists.entries()) {
      const highsOf = pairByName(list, maxima[i]!);
      for (const [series, lows] of pairByName(list, minima[i]!)) {
        const highs = highsOf.get(series);
        // A function that is defined by step has no points behind its values.
        if (lows?.sampling && highs?.sampling) bounds.set(series, { lows, highs });
      }
    }
    return bounds;
  }
  try {
    const ofSteps = lists.flat().length <= MOST_BANDS ? await boundsOver(DRAWN) : undefined;
    const whole = await boundsOver({ kind: 'whole' });
    return new Map(Array.from(whole, ([series, bounds]) => [series, { ...bounds, ofSteps: ofSteps?.get(series) }]));
  } catch (error) {
    if (error instanceof Failure && error.kind === 'over-limit') return undefined;
    throw error;
  }
}
