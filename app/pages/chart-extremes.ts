import { Failure } from '../../src/base/failure.js';
import type { RenderRequest } from '../../src/graphite/evaluation/render.js';
import { pairByName } from '../../src/graphite/evaluation/summaries.js';
import type { SeriesList } from '../../src/graphite/functions/api/context.js';
import { DRAWN } from '../../src/graphite/series/need.js';
import type { Series } from '../../src/graphite/series/series.js';

/** The bands of more lines than this would cover each other. */
export const MOST_BANDS = 4;

/** The least and the greatest stored points behind a series: of each step, or of the whole range. */
export interface Extremes {
  readonly lows: Series;
  readonly highs: Series;
}

/** Evaluates the targets again for their peaks. Undefined if that would pass a limit. */
export async function findExtremes(
  lists: readonly SeriesList[],
  evaluate: (need: RenderRequest['need']) => Promise<readonly SeriesList[]>,
): Promise<Map<Series, Extremes> | undefined> {
  const layout = lists.flat().length <= MOST_BANDS ? DRAWN : ({ kind: 'whole' } as const);
  const by = (aggregation: 'min' | 'max') =>
    evaluate({ kind: 'buckets', aggregation, layout, by: 'The legend', transforms: [], acceptsSteps: true });
  try {
    const [minima, maxima] = await Promise.all([by('min'), by('max')]);
    const extremes = new Map<Series, Extremes>();
    for (const [i, list] of lists.entries()) {
      const highsOf = pairByName(list, maxima[i]!);
      for (const [series, lows] of pairByName(list, minima[i]!)) {
        const highs = highsOf.get(series);
        // A function that is defined by step has no points behind its values.
        if (lows?.sampling && highs?.sampling) extremes.set(series, { lows, highs });
      }
    }
    return extremes;
  } catch (error) {
    if (error instanceof Failure && error.kind === 'over-limit') return undefined;
    throw error;
  }
}
