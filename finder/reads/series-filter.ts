import type { IndexedSeries } from '../index/section-index.js';
import { allOf, anyOf, type Ql, tagEquals, UNFILTERABLE_TAG } from '../influx/influxql.js';

/** Beyond this, listing every series costs more than a series that is newer than the index could. */
const LONGEST_EXACT_LIST = 500;
/** Counting siblings must stay cheap next to the fetch itself. */
const MAX_SIBLINGS_PER_SERIES = 200;

/**
 * A condition that selects these series of one measurement, or undefined for all of it.
 * Unless `exact`, it may select more, for the caller to tell apart by their tags.
 */
export function seriesFilter(series: readonly IndexedSeries[], exact: boolean): Ql | undefined {
  const first = series[0]!;
  const { siblings } = first;
  const mayShorten = !exact || series.length > LONGEST_EXACT_LIST;
  if (mayShorten && series.length === siblings.count) return undefined;

  const keys = new Set(siblings.tagKeys());
  for (const { tags } of series) for (const key of tags.keys()) keys.add(key);
  keys.delete(UNFILTERABLE_TAG);
  // `canAggregateTogether` keeps such series out of pools, so their filter need not be exact.
  if (siblings.mayLackColumns) for (const key of keys) if (series.some(({ tags }) => !tags.has(key))) keys.delete(key);
  const shared = [...keys].filter((key) => series.every(({ tags }) => tags.get(key) === first.tags.get(key)));
  const varying = [...keys].filter((key) => !shared.includes(key));
  const tagsOf = ({ tags }: IndexedSeries, chosen: string[]) =>
    chosen.map((key) => [key, tags.get(key) ?? ''] as const);
  const condition = (one: IndexedSeries, chosen: string[]): Ql | undefined =>
    allOf(tagsOf(one, chosen).map(([key, value]) => tagEquals(key, value)));

  const sharedIsEnough =
    varying.length === 0 ||
    (mayShorten &&
      siblings.count <= series.length * MAX_SIBLINGS_PER_SERIES &&
      siblings.countWith(tagsOf(first, shared)) === series.length);
  const alternatives = sharedIsEnough ? undefined : anyOf(series.map((one) => condition(one, varying)!));
  return allOf([condition(first, shared), alternatives]);
}
