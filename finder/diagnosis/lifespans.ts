import { chunks, getOrInsert, groupBy } from '../../src/base/collections.js';
import { MINUTE, type Seconds } from '../../src/base/time.js';
import type { Hit, SectionIndex } from '../index/section-index.js';
import type { InfluxClient } from '../influx/client.js';
import { allOf, identifier, LATEST_TIME, select, timeWithin, typedField } from '../influx/influxql.js';
import { halves, readInParts } from '../influx/read-in-parts.js';
import { tagsIdentity } from '../influx/series-key.js';
import { BOOLEAN } from '../schema/fields.js';
import { SeriesChoice } from '../schema/series-choice.js';

const SERIES_PER_STATEMENT = 2000;
/** In a rolling update, the old sender and the new one both run for a moment. */
const HANDOVER: Seconds = 5 * MINUTE;

const keyOf = ({ series, field }: Hit): string => `${series} ${field}`;

/** The times of a series' first and last points. */
export interface Lifespan {
  readonly first: Seconds;
  readonly last: Seconds;
}

/** A database and its index. */
export interface Indexed {
  readonly client: InfluxClient;
  readonly index: SectionIndex;
  /** Undefined stands for the default one. */
  readonly policies: readonly (string | undefined)[];
}

/** When some fields of some series were written. One that has no raw points collides with nothing. */
export async function readLifespans({ client, index, policies }: Indexed, hits: Iterable<Hit>) {
  const lifespans = new Map<string, Lifespan>();
  const choices = new Map<number, SeriesChoice>();
  const { seriesGroup } = index.arrays;
  for (const alike of groupBy(hits, ({ series, field }) => `${seriesGroup[series]!} ${field}`)) {
    const group = seriesGroup[alike[0]!.series]!;
    const choice = getOrInsert(
      choices,
      group,
      () => new SeriesChoice(Array.from(index.membersOf(group), (one) => index.series(one))),
    );
    const { name, types } = index.field(alike[0]!.field);
    for (const some of chunks(alike, SERIES_PER_STATEMENT)) {
      const series = some.map((hit) => index.series(hit.series));
      const keys = new Map(series.map(({ tags }, i) => [tagsIdentity(tags), keyOf(some[i]!)]));
      const columns = [typedField(name, types === BOOLEAN ? 'boolean' : 'float')];
      const from = [identifier(series[0]!.measurement)];
      for (const policy of policies) {
        const read = ({ start, end }: { start: Seconds; end: Seconds }) => {
          const where = allOf([timeWithin(start, end), choice.condition(series)]);
          const ends = [false, true].map((newestFirst) =>
            select({ columns, from, where, perSeries: true, newestFirst, limit: 1 }),
          );
          return client.query(ends, { policy });
        };
        const replies = await readInParts({ start: -LATEST_TIME, end: LATEST_TIME }, read, { byTime: halves });
        for (const { tags = {}, values } of replies.flat(2)) {
          const [key, time] = [keys.get(tagsIdentity(Object.entries(tags))), Number(values?.[0]?.[0])];
          if (key === undefined) continue;
          const { first, last } = lifespans.get(key) ?? { first: time, last: time };
          lifespans.set(key, { first: Math.min(first, time), last: Math.max(last, time) });
        }
      }
    }
  }
  const of = (hit: Hit) => lifespans.get(keyOf(hit));
  return { of, followEachOther: (some: readonly Hit[]) => followEachOther(some.map(of)) };
}

/** Whether each series ends before the next begins, as when a sender is replaced. Together they are then one history. */
export function followEachOther(lifespans: readonly (Lifespan | undefined)[]): boolean {
  const inOrder = lifespans.filter((one) => one !== undefined).sort((a, b) => a.first - b.first);
  return inOrder.slice(1).every((later, i) => {
    const earlier = inOrder[i]!;
    const overlap = earlier.last - later.first;
    // A second sender that has only just begun also overlaps briefly, but the first has then not stopped.
    const isHandover =
      overlap < Math.min(HANDOVER, (earlier.last - earlier.first) / 10, 4 * (later.last - earlier.last));
    return overlap < 0 || isHandover;
  });
}
