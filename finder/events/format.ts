// Version 1 of the storage format. It is a promise: see docs/events.md.
import { createHash } from 'node:crypto';
import { Failure } from '../../src/base/failure.js';
import type { Seconds } from '../../src/base/time.js';
import { excerpt } from '../../src/base/excerpt.js';
import {
  identifier,
  LATEST_TIME,
  literal,
  nanoseconds,
  ql,
  type Ql,
  select,
  tagEquals,
  timeWithin,
} from '../influx/influxql.js';
import type { Cell } from '../influx/reply.js';
import { type Event, type Period, searchableTags } from './event.js';

const VERSION = 1;
/** Each event by id. Where the records disagree, this one holds. */
const BY_ID = 'plumbago_event_ids';
/** Each event by time: a copy, or once it has been edited, a reference. */
const BY_TIME = 'plumbago_events';
const BY_TAG = 'plumbago_event_tags';

/** The values of the only tag, and so the series of each measurement. */
const LANES = 64;
/** The slots in one second: a lane and a nanosecond. */
export const SLOTS = LANES * 1e9;
/** The nanoseconds that one tag's records are spread over. */
const TAG_WINDOW = 2 ** 30;

/** An event's position in the by-time measurement. */
export interface TimelineSlot {
  readonly id: number;
  readonly when: Seconds;
  readonly slot: number;
}

export interface StoredEvent extends Event, TimelineSlot {
  /** For an imported event, the digest of what the file said. */
  readonly origin?: string | undefined;
}

/** 128 bits of SHA-256, in hex, of a value as JSON. */
export function digest(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 32);
}

/** The first 52 bits of a digest, plus one. */
export function idFrom(hex: string): number {
  return parseInt(hex.slice(0, 13), 16) + 1;
}

interface PointKey {
  readonly measurement: string;
  readonly lane: number;
  /** Nanoseconds, which outgrow a number. */
  readonly time: bigint;
}

const idPoint = (id: number): PointKey => ({ measurement: BY_ID, lane: id % LANES, time: BigInt(id) });

const timePoint = ({ when, slot }: TimelineSlot): PointKey => ({
  measurement: BY_TIME,
  lane: slot % LANES,
  time: BigInt(when) * 1_000_000_000n + BigInt(Math.floor(slot / LANES)),
});

function tagPoint(hex: string, id: number): PointKey {
  const time = BigInt(parseInt(hex.slice(0, 5), 16) * TAG_WINDOW + (id % TAG_WINDOW));
  return { measurement: BY_TAG, lane: parseInt(hex.slice(5, 7), 16) % LANES, time };
}

/** Every field is a string, so none is a metric. JSON leaves no line break, NUL or lone surrogate in one. */
function line({ measurement, lane, time }: PointKey, fields: Record<string, string>): string {
  const pairs = Object.entries(fields).map(([name, text]) => `${name}="${text.replace(/["\\]/g, '\\$&')}"`);
  return `${measurement},lane=${lane} ${pairs.join(',')} ${time}`;
}

function record({ id, when, slot, order, origin, what, tags, data }: TimelineSlot & Partial<StoredEvent>): string {
  return JSON.stringify({ v: VERSION, id, when, slot, order, origin, what, tags, data });
}

function tagLines(id: number, tags: readonly string[], inUse: boolean): string[] {
  return [...new Set(tags)].map(digest).map((hex) => line(tagPoint(hex, id), { tag: inUse ? hex : '' }));
}

/** Line protocol, in nanoseconds. A field that a line leaves out keeps its value. */
export const lines = {
  created: (event: StoredEvent) => line(idPoint(event.id), { event: record(event), deleted: '' }),
  /** It leaves `deleted` alone, so that an edit which races a deletion cannot undo it. */
  edited: (event: StoredEvent) => line(idPoint(event.id), { event: record(event) }),
  deleted: ({ id }: TimelineSlot) => line(idPoint(id), { event: '', deleted: 'yes' }),
  copy: (event: StoredEvent) => line(timePoint(event), { event: record(event) }),
  reference: ({ id, when, slot }: TimelineSlot) =>
    line(timePoint({ id, when, slot }), { event: '', ref: record({ id, when, slot }) }),
  cleared: (place: TimelineSlot) => line(timePoint(place), { event: '', ref: '' }),
  tagsUsed: ({ id, tags }: Event) => tagLines(id, searchableTags(tags), true),
  tagsDropped({ id, tags }: Event, kept: readonly string[]) {
    const stillUsed = new Set(searchableTags(kept));
    const dropped = searchableTags(tags).filter((tag) => !stillUsed.has(tag));
    return tagLines(id, dropped, false);
  },
};

const ID_COLUMNS = ['event', 'deleted'].map(identifier);
const TIME_COLUMNS = ['event', 'ref'].map(identifier);

function atPoint(columns: readonly Ql[], { measurement, lane, time }: PointKey): Ql {
  const where = ql`${tagEquals('lane', String(lane))} AND time = ${nanoseconds(time)}`;
  return select({ columns, from: [identifier(measurement)], where });
}

export function timeIn({ from, until }: Period): Ql {
  return timeWithin(from, until + 1);
}

export const ALL_TIME: Period = { from: 0, until: LATEST_TIME };

export const statements = {
  byId: (id: number) => atPoint(ID_COLUMNS, idPoint(id)),
  everyId: () => select({ columns: ID_COLUMNS, from: [identifier(BY_ID)] }),
  atSlot: (place: TimelineSlot) => atPoint(TIME_COLUMNS, timePoint(place)),
  timeline: (period: Period) => select({ columns: TIME_COLUMNS, from: [identifier(BY_TIME)], where: timeIn(period) }),
  /** It has a row if some event has the tag. */
  tagInUse: (tag: string) => {
    const hex = digest(tag);
    const { lane, time } = tagPoint(hex, 0);
    const window = ql`time >= ${nanoseconds(time)} AND time < ${nanoseconds(time + BigInt(TAG_WINDOW))}`;
    const where = ql`${tagEquals('lane', String(lane))} AND ${window} AND ${identifier('tag')} = ${literal(hex)}`;
    return select({ columns: [identifier('tag')], from: [identifier(BY_TAG)], where, limit: 1 });
  },
};

export type Row = readonly Cell[];

function parseRecord(cell: Cell): StoredEvent {
  try {
    const parsed = JSON.parse(String(cell)) as StoredEvent & { v: unknown };
    if (parsed.v === VERSION) return parsed;
  } catch {
    // Reported below.
  }
  const problem = `A stored event is not in format version ${VERSION}; a newer Plumbago may have written it`;
  throw new Failure('storage', `${problem}: ${excerpt(String(cell))}`);
}

/** A row of `byId` or `everyId`. */
export function readIdRow([, event, deleted]: Row): StoredEvent | undefined {
  return event && !deleted ? parseRecord(event) : undefined;
}

/** A row of `atSlot` or `timeline`. A reference has no `copy`. */
export function readTimeRow([, event, ref]: Row): { place: TimelineSlot; copy?: StoredEvent } | undefined {
  if (ref) return { place: parseRecord(ref) };
  if (!event) return undefined;
  const copy = parseRecord(event);
  return { place: copy, copy };
}
