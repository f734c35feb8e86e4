import { getOrInsert } from '../../base/collections.js';
import type { Seconds } from '../../base/time.js';
import type { SeriesList } from '../functions/api/context.js';
import { aggregationOf } from '../functions/api/needs.js';
import { BucketFolder } from '../series/bucket-folder.js';
import { alignUp } from '../series/grid.js';
import type { Need } from '../series/need.js';
import { reduceAll, REDUCERS, type ReducerName } from '../series/reducers.js';
import type { Series } from '../series/series.js';

// Legends, filters and sorts judge a series by its stored points, while it is drawn from other buckets. So their input
// is evaluated once more for each summary, and the lists are paired up.

/** Buckets this long are cheap to read, and settle soon enough for the cache. */
const LEAST_STEP: Seconds = 600;

/** Undefined if the values that are shown must do. */
export function summaryNeed(
  reducer: ReducerName,
  by: string,
  step: Seconds,
  outer: Need | undefined,
): Need | undefined {
  const aggregation = aggregationOf(reducer);
  // The current value is the last that is drawn. Only under another need is that not at hand.
  if (!aggregation || (aggregation === 'last' && !outer)) return undefined;
  return { by, aggregation, step: alignUp(LEAST_STEP, step), counted: aggregation === 'mean' || undefined };
}

/** The summaries of one call's input. */
export class Summaries {
  readonly #partners = new Map<ReducerName, ReadonlyMap<Series, Series | undefined>>();

  /** `lists` has the input as it was evaluated for each reducer. */
  constructor(shown: SeriesList, lists: ReadonlyMap<ReducerName, SeriesList>) {
    for (const [reducer, list] of lists) this.#partners.set(reducer, pairByName(shown, list));
  }

  of(series: Series, reducer: ReducerName): number {
    const partner = this.#partners.get(reducer)?.get(series);
    if (!partner?.sampling) return reduceAll(REDUCERS[reducer], series.values);
    const { counts } = partner.sampling;
    const usable = Math.min(partner.values.length, Math.ceil((partner.end - partner.start) / partner.step));
    const folder = new BucketFolder({ start: 0, step: 1, length: 1 }, aggregationOf(reducer)!);
    for (let i = 0; i < usable; i++) folder.add(0, partner.values[i]!, counts?.[i] ?? 1);
    return reducer === 'count' ? folder.counts[0]! : folder.values[0]!;
  }
}

/** Namesakes pair up in order. A name that holds a value can differ between the lists; its position then decides. */
function pairByName(shown: SeriesList, others: SeriesList): Map<Series, Series | undefined> {
  const byName = new Map<string, Series[]>();
  for (const series of others.toReversed()) getOrInsert(byName, series.name, () => []).push(series);
  const isSameLength = shown.length === others.length;
  return new Map(
    shown.map((series, i) => [series, byName.get(series.name)?.pop() ?? (isSameLength ? others[i] : undefined)]),
  );
}
