import { chunks, getOrInsert } from '../../src/base/collections.js';
import { DAY, HOUR, type Seconds } from '../../src/base/time.js';
import type { Span } from '../../src/graphite/series/grid.js';
import { wallClock } from '../clock.js';
import type { InfluxClient } from '../influx/client.js';
import { identifier, LATEST_TIME, ql, type Ql, seconds, select } from '../influx/influxql.js';
import { halves, isTooLarge, readInParts } from '../influx/read-in-parts.js';
import type { ReplySeries } from '../influx/reply.js';
import { type SeriesName, tagsIdentity } from '../influx/series-key.js';
import type { Catalog } from './catalog.js';

// InfluxDB 3 has no series index, so series are found by reading data: at first all of it, and then only what is new.

/** The stretches of history that are read one after another, by how far back each begins. Core's limit allows the first. */
const STRETCHES: readonly Seconds[] = [70 * HOUR, 30 * DAY, 365 * DAY, Infinity];
/** A first scan begins no further stretch after this long, so that the server can start to answer. */
const FIRST_SCAN_MS = 5000;
/** A new series may begin with points this old. */
const LATENESS: Seconds = HOUR;
/** Reading everything again finds backfilled series, and forgets those that have expired. */
const READ_ALL_EVERY: Seconds = DAY;
const STATEMENTS_PER_QUERY = 50;

/** How far listing has come. */
export interface ListingProgress {
  readonly until: Seconds;
  /** When all history was last read; 0 if it has not been. */
  readonly wholeAt: Seconds;
}

export interface DataListingOptions {
  readonly signal?: AbortSignal | undefined;
  /** The result of the last scan. */
  readonly earlier?: (Partial<ListingProgress> & { readonly series: Iterable<SeriesName> }) | undefined;
  /** Called after each reply, with the number of series so far. */
  readonly progress?: ((series: number) => void) | undefined;
}

/** The series, sorted so that the same data gives the same index. */
export async function listSeriesFromData(client: InfluxClient, catalog: Catalog, options: DataListingOptions) {
  const { signal, earlier, progress } = options;
  const now = wallClock();
  const began = performance.now();
  const found = new Map<string, Map<string, SeriesName>>();
  let count = 0;
  const add = (series: SeriesName): void => {
    const own = getOrInsert(found, series.measurement, () => new Map<string, SeriesName>());
    const before = own.size;
    count += own.set(tagsIdentity(series.tags), series).size - before;
  };
  const locate = await client.locator(signal);
  const databases = new Set(catalog.places.map((place) => locate(place).db));
  const measurements = [...new Set([...catalog.fields.keys(), ...catalog.renamed.keys()])];

  const ask = async (db: string, names: readonly string[], span: Span): Promise<void> => {
    const statements = names.map((name) => seriesStatement(name, span));
    await client.stream(statements, { db, signal }, () => ({ kind: 'rows', take: (_, series) => add(nameOf(series)) }));
    progress?.(count);
  };
  const read = async (span: Span): Promise<void> => {
    for (const db of databases) {
      for (const names of chunks(measurements, STATEMENTS_PER_QUERY)) {
        const readPart = (part: Listing) =>
          ask(db, part.names, part).catch((error: unknown) => {
            // History that is over the limit even for ten minutes cannot be rendered either.
            const isHopeless = span.end !== LATEST_TIME && smallerListings(part).length === 0;
            if (!isHopeless || !isTooLarge(error)) throw error;
          });
        await readInParts({ ...span, names }, readPart, { byTime: smallerListings });
      }
    }
  };

  let wholeAt = earlier?.wholeAt ?? 0;
  if (earlier?.until !== undefined && now - wholeAt < READ_ALL_EVERY) {
    for (const series of earlier.series) add(series);
    await read({ start: earlier.until - LATENESS, end: LATEST_TIME });
  } else {
    wholeAt = now;
    for (const [i, back] of STRETCHES.entries()) {
      if (!earlier && i > 0 && performance.now() - began > FIRST_SCAN_MS) {
        wholeAt = 0;
        break;
      }
      await read({ start: Math.max(-1, now - back), end: i === 0 ? LATEST_TIME : now - STRETCHES[i - 1]! + 1 });
    }
  }
  const byKey = <Value>(map: ReadonlyMap<string, Value>): Value[] => [...map.keys()].sort().map((key) => map.get(key)!);
  return { series: byKey(found).flatMap(byKey), listing: { until: now, wholeAt } satisfies ListingProgress };
}

/** Some measurements over a span. */
interface Listing extends Span {
  readonly names: readonly string[];
}

/** The limit is for each table, so only the tables that are over it have their time cut. */
function smallerListings(listing: Listing): Listing[] {
  return listing.names.length > 1 ? listing.names.map((name) => ({ ...listing, names: [name] })) : halves(listing);
}

function seriesStatement(measurement: string, { start, end }: Span): Ql {
  const after = ql`time > ${seconds(start)}`;
  const where = end === LATEST_TIME ? after : ql`${after} AND time <= ${seconds(end)}`;
  return select({ columns: [ql`count(*)`], from: [identifier(measurement)], where, perSeries: true });
}

function nameOf({ name = '', tags = {} }: ReplySeries): SeriesName {
  const present = Object.entries(tags).filter(([, value]) => value);
  return { measurement: name, tags: new Map(present.sort(([a], [b]) => (a < b ? -1 : 1))) };
}
