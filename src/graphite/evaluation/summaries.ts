import { getOrInsert } from '../../base/collections.js';
import type { SeriesList } from '../functions/api/context.js';
import type { BoundCall } from '../functions/api/definition.js';
import { reducedBy } from '../functions/api/needs.js';
import type { Need } from '../series/need.js';
import { last, reduceAll, REDUCERS, type ReducerName } from '../series/reducers.js';
import type { Series } from '../series/series.js';
import { acceptsSteps, completeNeed } from './need-routing.js';

// Legends, filters and sorts judge a series by its stored points, while it is drawn from other buckets. So their input
// is evaluated once more for each summary, and the lists are paired up.

export function summaryNeed(reducer: ReducerName, call: BoundCall): Need {
  return { ...completeNeed(reducedBy(reducer, { kind: 'whole' }), call.name), acceptsSteps: acceptsSteps(call) };
}

/** The summaries of one call's input. */
export class Summaries {
  readonly #partners = new Map<ReducerName, ReadonlyMap<Series, Series | undefined>>();

  /** `lists` has the input as it was evaluated for each reducer. */
  constructor(shown: SeriesList, lists: ReadonlyMap<ReducerName, SeriesList>) {
    for (const [reducer, list] of lists) this.#partners.set(reducer, pairByName(shown, list));
  }

  of(series: Series, reducer: ReducerName): number {
    const { values, sampling } = this.#partners.get(reducer)?.get(series) ?? series.with({ sampling: undefined });
    if (!sampling) return reduceAll(REDUCERS[reducer], values);
    const summary = reduceAll(last, values);
    return Number.isNaN(summary) && (reducer === 'count' || reducer === 'avg_zero') ? 0 : summary;
  }
}

/** Namesakes pair up in order. A name that holds a value can differ between the lists; its position then decides. */
export function pairByName(shown: SeriesList, others: SeriesList): Map<Series, Series | undefined> {
  const byName = new Map<string, Series[]>();
  for (const series of others.toReversed()) getOrInsert(byName, series.name, () => []).push(series);
  const isSameLength = shown.length === others.length;
  return new Map(
    shown.map((series, i) => [series, byName.get(series.name)?.pop() ?? (isSameLength ? others[i] : undefined)]),
  );
}
