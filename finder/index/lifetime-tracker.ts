import { chunks, getOrInsert } from '../../src/base/collections.js';
import { MINUTE, type Seconds } from '../../src/base/time.js';
import { wallClock } from '../clock.js';
import type { InfluxClient } from '../influx/client.js';
import { LATEST_TIME } from '../influx/influxql.js';
import { isTooLarge } from '../influx/read-in-parts.js';
import { BOOLEAN, NUMBER, WIDE_FIELDS } from '../schema/fields.js';
import { type EdgeQuery, placesOf, type PointsPlace, readEdges } from '../schema/presence.js';
import { rollupsAt } from '../schema/rollup.js';
import type { SectionSettings } from '../settings.js';
import { IntList } from './build/int-list.js';
import { seriesHash } from './data/series-hash.js';
import { lowerBound } from './data/string-table.js';
import { ALIVE, type LifetimeColumns, packLifetimes, sortLifetimes, toStoredTime } from './lifetimes.js';
import type { SectionIndex } from './section-index.js';

/** A series counts as alive until it has been silent for this long. Points may also come this late. */
const SILENCE: Seconds = 10 * MINUTE;
/** Small measurements are read together, up to about this many series at a time. */
const SERIES_PER_READ = 2000;
/** The next scan waits for this one's lifetimes. */
const LONGEST_READ_MS = 60_000;
/** Asking for all fields of all series would take InfluxDB gigabytes beyond this. */
const MOST_WIDE_PAIRS = 2_000_000;
const ALL_TIME = { start: -LATEST_TIME, end: LATEST_TIME };

/** What is known of one measurement. */
interface Known extends LifetimeColumns {
  /** How many series the index had of it. */
  readonly series: number;
  readonly readAt: Seconds;
}

/**
 * Keeps a section's lifetimes current, after each scan. Series that were idle are looked at every time. A measurement is
 * read whole when its series change, and three times in `reindex_interval`. What could not be read in time is dropped.
 */
export class LifetimeTracker {
  readonly #known = new Map<string, Known>();
  #checkedAt: Seconds = 0;

  constructor(
    private readonly client: InfluxClient,
    private readonly settings: SectionSettings,
  ) {}

  /** The packed lifetimes. No further whole read is begun after `allowanceMs`. */
  async update(index: SectionIndex, allowanceMs: number, signal: AbortSignal): Promise<Uint8Array> {
    const places = placesOf(this.settings, rollupsAt(this.settings, index.facts.rollups));
    const counts = places ? trackedMeasurements(index) : new Map<string, number>();
    const now = wallClock();
    const { reindexInterval } = this.settings;
    for (const [name, { readAt }] of this.#known) {
      if (!counts.has(name) || now - readAt > reindexInterval / 2) this.#known.delete(name);
    }
    if (places) {
      await this.#noticeResumed(places, now, signal);
      const deadline = performance.now() + allowanceMs;
      for (const names of this.#due(counts, now)) {
        if (performance.now() > deadline) break;
        await this.#readWhole(names, counts, places, signal);
      }
    }
    return packLifetimes(sortLifetimes([...this.#known.values()]));
  }

  async #noticeResumed(places: readonly PointsPlace[], now: Seconds, signal: AbortSignal): Promise<void> {
    const withIdle = [...this.#known].filter(([, { lasts }]) => lasts.some((last) => last !== ALIVE));
    const span = { start: this.#checkedAt - SILENCE, end: LATEST_TIME };
    const query = { measurements: withIdle.map(([name]) => ({ name })), edge: 'newest', span } as const;
    await this.#read(places, query, signal, (name, hash) => {
      const { hashes, lasts } = this.#known.get(name)!;
      const at = lowerBound(hashes, hash);
      if (hashes[at] === hash) lasts[at] = ALIVE;
    });
    this.#checkedAt = now;
  }

  /** In batches, the longest unread first. */
  #due(counts: ReadonlyMap<string, number>, now: Seconds): string[][] {
    const readAt = (name: string): Seconds => {
      const known = this.#known.get(name);
      return known && known.series === counts.get(name) ? known.readAt : 0;
    };
    const due = [...counts.keys()].filter((name) => now - readAt(name) >= this.settings.reindexInterval / 3);
    const batches: string[][] = [];
    let room = 0;
    for (const name of due.sort((a, b) => readAt(a) - readAt(b))) {
      if (room <= 0) batches.push([]);
      room = (room <= 0 ? SERIES_PER_READ : room) - counts.get(name)!;
      batches.at(-1)!.push(name);
    }
    return batches.flatMap((names) => chunks(names, SERIES_PER_READ / 10));
  }

  async #readWhole(
    names: readonly string[],
    counts: ReadonlyMap<string, number>,
    places: readonly PointsPlace[],
    signal: AbortSignal,
  ) {
    const readAt = wallClock();
    const measurements = names.map((name) => ({ name }));
    const rows = new Map<string, Record<keyof LifetimeColumns, IntList>>();
    const add = (name: string, hash: number, first: number, last: number): void => {
      const own = getOrInsert(rows, name, () => ({
        hashes: new IntList(),
        firsts: new IntList(),
        lasts: new IntList(),
      }));
      own.hashes.push(hash);
      own.firsts.push(first);
      own.lasts.push(last);
    };
    const isWhole =
      (await this.#read(places, { measurements, edge: 'oldest', span: ALL_TIME }, signal, (name, hash, time) =>
        add(name, hash, toStoredTime(time), 0),
      )) &&
      (await this.#read(places, { measurements, edge: 'newest', span: ALL_TIME }, signal, (name, hash, time) =>
        // A series that began between the two reads has no first time from the other.
        time > readAt - SILENCE
          ? add(name, hash, toStoredTime(time), ALIVE)
          : add(name, hash, toStoredTime(time), toStoredTime(time + 1)),
      ));
    for (const name of names) {
      const own = isWhole ? rows.get(name) : undefined;
      const columns = own && { hashes: own.hashes.view(), firsts: own.firsts.view(), lasts: own.lasts.view() };
      this.#known.set(name, { ...sortLifetimes(columns ? [columns] : []), series: counts.get(name)!, readAt });
    }
  }

  /** False if InfluxDB's limits do not allow it. Nothing is then known of those measurements. */
  async #read(
    places: readonly PointsPlace[],
    query: EdgeQuery,
    signal: AbortSignal,
    found: (measurement: string, hash: number, time: Seconds) => void,
  ): Promise<boolean> {
    try {
      await readEdges(
        this.client,
        places,
        query,
        { signal: AbortSignal.any([signal, AbortSignal.timeout(LONGEST_READ_MS)]) },
        ({ name = '', tags = {} }, time) => found(name, seriesHash(name, Object.entries(tags)), time),
      );
      return true;
    } catch (error) {
      if (!isTooLarge(error, { afterTimeouts: true })) throw error;
      for (const { name } of query.measurements) this.#known.delete(name);
      return false;
    }
  }
}

/** Each measurement with its number of series. */
function trackedMeasurements(index: SectionIndex): Map<string, number> {
  const { groupName, groupSource } = index.arrays;
  const counts = new Map<string, number>();
  groupName.forEach((name, group) => {
    if (groupSource[group] === 0 && canTellPresence(index, group)) {
      counts.set(index.strings.text(name), index.membersOf(group).length);
    }
  });
  return counts;
}

/**
 * A query has one type for a field, so it would miss the points of a field that has been both number and boolean. It
 * also opens every field for every series, which in a large and wide measurement would exhaust InfluxDB's memory.
 */
export function canTellPresence(index: SectionIndex, group: number): boolean {
  const { groupFieldSet, fieldTypes } = index.arrays;
  const fields = index.fieldsOfSet(groupFieldSet[group]!);
  if (fields.length > WIDE_FIELDS && fields.length * index.membersOf(group).length > MOST_WIDE_PAIRS) return false;
  return fields.every((field) => (fieldTypes[field]! & (NUMBER | BOOLEAN)) !== (NUMBER | BOOLEAN));
}
