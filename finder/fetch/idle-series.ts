import { getOrInsert } from '../../src/base/collections.js';
import type { QueryContext } from '../../src/base/query-context.js';
import { DAY } from '../../src/base/time.js';
import type { TimeRange } from '../../src/graphite/series/grid.js';
import type { FetchRequest } from '../../src/graphite/store/series-store.js';
import { seriesHash } from '../index/data/series-hash.js';
import { canTellPresence } from '../index/lifetime-tracker.js';
import type { Hit, SectionIndex } from '../index/section-index.js';
import { isRefusal } from '../influx/influx-error.js';
import { allOf, tagEquals, UNFILTERABLE_TAG } from '../influx/influxql.js';
import { placesOf, readEdges } from '../schema/presence.js';
import type { Section } from './section.js';

// Which series a find, a glob or a read may leave out for having no points.

/** Fewer idle series than this in a measurement cost less to read than to check. */
export const WORTH_CHECKING = 500;

/** Of a series' number in one index. */
export type SeriesTest = (series: number) => boolean;

/** Whether a series may have had points in a range, by the lifetimes. Undefined if all may. */
function aliveDuring({ lifetimes }: Section, index: SectionIndex, range: TimeRange): SeriesTest | undefined {
  const test = lifetimes?.during(range);
  return test && ((series) => test(index.arrays.seriesHash[series]!));
}

/** The series that a find or a completion lists. */
export function listedSeries(section: Section, index: SectionIndex, range: Partial<TimeRange>, { now }: QueryContext) {
  const { hideIdle } = section.settings;
  const from = range.from ?? (hideIdle === undefined ? -Infinity : Math.min(now, range.until ?? now) - hideIdle);
  return aliveDuring(section, index, { from, until: range.until ?? Infinity });
}

/** The series that a render's glob still matches under `hide_idle`. */
export function matchedSeries(section: Section, index: SectionIndex, { from, view }: FetchRequest) {
  const { hideIdle } = section.settings;
  if (hideIdle === undefined) return undefined;
  return aliveDuring(section, index, { from: Math.min(from, view.from) - hideIdle, until: Infinity });
}

/**
 * The series among the hits that InfluxDB says, right now, have no points for the request. It is asked only where the
 * lifetimes suggest many, or where the request could not be answered otherwise.
 */
export async function findEmptySeries(
  section: Section,
  index: SectionIndex,
  hits: readonly Hit[],
  { from, until, view }: FetchRequest,
  queryContext: QueryContext,
): Promise<ReadonlySet<number>> {
  const empty = new Set<number>();
  if (hits.length < WORTH_CHECKING || section.settings.fill.some(([, fill]) => fill === 'last_known')) return empty;
  // The last bucket can reach beyond the range by a step, which is at most this.
  const range = { from, until: until + Math.max(DAY, view.until - view.from) };
  const mustCheck = hits.length > queryContext.budget.limits.series;
  const isAlive = mustCheck ? () => false : aliveDuring(section, index, range);
  if (!isAlive) return empty;

  const { seriesGroup, groupSource, groupName, seriesHash: hashes } = index.arrays;
  const suspects = new Map<number, number[]>();
  for (const { series } of hits) {
    if (!isAlive(series)) getOrInsert(suspects, seriesGroup[series]!, () => []).push(series);
  }
  const checked = [...suspects].filter(
    ([group, own]) => own.length >= WORTH_CHECKING && groupSource[group] === 0 && canTellPresence(index, group),
  );
  const places = placesOf(section.settings, section.layout.rollups);
  if (checked.length === 0 || !places) return empty;
  const measurements = checked.map(([group, own]) => {
    const shared = index.sharedTags(own).filter(([key]) => key !== UNFILTERABLE_TAG);
    return { name: index.strings.text(groupName[group]!), where: allOf(shared.map((tag) => tagEquals(...tag))) };
  });
  const present = new Set<number>();
  try {
    await queryContext.waitForServers?.([section.cacheSpace]);
    const query = { measurements, edge: 'oldest', span: { start: range.from, end: range.until } } as const;
    await readEdges(section.client, places, query, queryContext, ({ name = '', tags = {} }) => {
      present.add(seriesHash(name, Object.entries(tags)));
    });
  } catch (error) {
    // One of InfluxDB's limits may forbid the check. The series are then read like any other.
    if (isRefusal(error)) return empty;
    throw error;
  }
  for (const [, own] of checked) for (const series of own) if (!present.has(hashes[series]!)) empty.add(series);
  queryContext.trace.record(() => ({
    kind: 'note',
    text: `${empty.size} series have no points in the range and are not read`,
  }));
  return empty;
}
