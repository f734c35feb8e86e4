import { chunks, groupBy } from '../../src/base/collections.js';
import type { QueryContext } from '../../src/base/query-context.js';
import type { Span } from '../../src/graphite/series/grid.js';
import type { IndexedSeries } from '../index/section-index.js';
import { allOf, identifier, LATEST_TIME, select, timeWithin, typedField } from '../influx/influxql.js';
import { eachPart, halves, halvesOfList } from '../influx/read-in-parts.js';
import { tagsIdentity } from '../influx/series-key.js';
import type { Leaf } from '../plan/leaf.js';
import { seriesFilter } from '../reads/series-filter.js';
import type { Section } from './section.js';

const SERIES_PER_STATEMENT = 2000;

interface TextQuery extends Span {
  readonly some: readonly IndexedSeries[];
}

interface Text {
  readonly time: number;
  readonly value: string;
}

/** For each leaf, the latest value of a string field in any of its stored series. */
export async function latestTexts(
  leaves: readonly (Leaf | undefined)[],
  field: string,
  sections: readonly Section[],
  queryContext: QueryContext,
): Promise<(string | undefined)[]> {
  const found = sections.map(() => new Map<string, Text>());
  // InfluxDB has no field of this name, and refuses to be asked for one.
  const stored = field === 'time' ? [] : leaves.flatMap((leaf) => leaf?.fields ?? []);
  for (const own of groupBy(stored, ({ section, series }) => `${section} ${series.measurement}`)) {
    const section = sections[own[0]!.section]!;
    const distinct = new Map(own.map(({ series }) => [series.identity, series]));
    for (const series of chunks([...distinct.values()], SERIES_PER_STATEMENT)) {
      for (const policy of section.layout.rules.policies(1))
        await readNewest(section, policy, series, field, found[section.position]!, queryContext);
    }
  }
  return leaves.map((leaf) => {
    const texts = leaf?.fields.flatMap(({ section, series }) => found[section]!.get(series.identity) ?? []);
    return texts?.sort((a, b) => b.time - a.time)[0]?.value;
  });
}

async function readNewest(
  { client }: Section,
  policy: string | undefined,
  series: readonly IndexedSeries[],
  field: string,
  found: Map<string, Text>,
  { signal, trace }: QueryContext,
): Promise<void> {
  const { measurement } = series[0]!;
  const read = ({ start, end, some }: TextQuery) => {
    const statement = select({
      columns: [typedField(field, 'string')],
      from: [identifier(measurement)],
      where: allOf([timeWithin(start, end), seriesFilter(some, false)]),
      perSeries: true,
      newestFirst: true,
      limit: 1,
    });
    return client.query([statement], { policy, signal, trace, epoch: 'ms' });
  };
  const allTime = { start: -LATEST_TIME, end: LATEST_TIME, some: series };
  const byTime = (part: TextQuery) => halves(part).reverse();
  const bySeries = (part: TextQuery) => halvesOfList(part.some).map((some) => ({ ...part, some }));
  for await (const [replies] of eachPart(allTime, read, { byTime, bySeries })) {
    for (const { tags = {}, values: [[time, value] = []] = [] } of replies!) {
      const identity = measurement + tagsIdentity(Object.entries(tags));
      if (typeof value === 'string' && Number(time) > (found.get(identity)?.time ?? -Infinity))
        found.set(identity, { time: Number(time), value });
    }
    if (series.every(({ identity }) => found.has(identity))) return;
  }
}
