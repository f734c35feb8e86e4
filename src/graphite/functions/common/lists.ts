import { getOrInsert } from '../../../base/collections.js';
import { badRequest } from '../../../base/failure.js';
import { compareCodePoints } from '../../paths/code-points.js';
import type { Need } from '../../series/need.js';
import type { ReducerName } from '../../series/reducers.js';
import type { Series } from '../../series/series.js';
import type { FunctionContext, SeriesList } from '../api/context.js';

/** Changes only the names: values are shared, and combining functions still see the old path expression. */
export function renameEach(
  list: SeriesList,
  nameOf: (series: Series, index: number) => string,
  context: FunctionContext,
): Promise<Series[]> {
  return context.map(list, (series, index) => series.with({ name: nameOf(series, index) }));
}

export async function keepWhere(
  list: SeriesList,
  passes: (series: Series, index: number) => boolean,
  context: FunctionContext,
): Promise<Series[]> {
  const verdicts = await context.map(list, passes);
  return list.filter((_, i) => verdicts[i]);
}

/** The `summaries` for `hasValues`. The values at hand will do, unless a transform further out has changed them. */
export function summariesForHasValues(need: Need | undefined): ReducerName[] {
  return need?.transforms.length ? ['count'] : [];
}

export function hasValues(series: Series, context: FunctionContext): boolean {
  return context.summary(series, 'count') > 0;
}

export type Order = 'highest' | 'lowest';

/** Ties keep their order, and a series with no score counts as the lowest. */
export async function rankBy(
  list: SeriesList,
  score: (series: Series) => number,
  order: Order,
  context: FunctionContext,
): Promise<Series[]> {
  const scored = await context.map(list, (series) => {
    const value = score(series);
    return { series, key: (Number.isNaN(value) ? -Infinity : value) * (order === 'lowest' ? 1 : -1) };
  });
  return scored.sort((a, b) => a.key - b.key || 0).map(({ series }) => series);
}

export function sortedByName(list: SeriesList): SeriesList {
  return list.toSorted((a, b) => compareCodePoints(a.name, b.name));
}

export function onlySeries(list: SeriesList, argument: string): Series {
  if (list.length !== 1) throw badRequest(`${argument} must be 1 series, not ${list.length}`);
  return list[0]!;
}

/** Series by key, with the keys in order of first appearance. */
export async function groupSeries(
  list: SeriesList,
  keyOf: (series: Series) => string,
  context: FunctionContext,
): Promise<Map<string, Series[]>> {
  const groups = new Map<string, Series[]>();
  await context.map(list, (series) => {
    const key = keyOf(series);
    getOrInsert(groups, key, () => []).push(series);
    // Returned so that its length is checked.
    return key;
  });
  return groups;
}
