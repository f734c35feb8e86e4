// How an event is stored when it is added, as in version 1 of the format. It is a promise: see docs/internals/event-format.md.
import { digest } from '../../src/base/digest.js';
import { Failure } from '../../src/base/failure.js';
import type { Seconds } from '../../src/base/time.js';
import { excerpt } from '../../src/base/excerpt.js';
import { formatLine } from '../../src/base/line-protocol.js';
import type { Span } from '../../src/graphite/series/grid.js';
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
/** Each event by id, as it was added. Version 1 also edited and deleted it here. */
const BY_ID = 'plumbago_event_ids';
/** Each event by time: a copy, or if version 1 has edited it, a reference. */
const BY_TIME = 'plumbago_events';
const BY_TAG = 'plumbago_event_tags';

/** The values of the only tag, and so the series of each measurement. */
export const LANES = 64;
/** The slots in one second: a lane and a nanosecond. */
export const SLOTS = LANES * 1e9;
/** The nanoseconds that the points of one tag, or the changes of one event, are spread over. */
export const WINDOW = 2 ** 30;

/** An event's position in the by-time measurement. */
export interface TimelineSlot {
  readonly id: number;
  readonly when: Seconds;
  readonly slot: number;
}

export interface StoredEvent extends Event, TimelineSlot {
  /** For an imported event, the digest of what the file said. The stored format gives it this name. */
  readonly origin?: string | undefined;
}

/** The first 52 bits of a digest, plus one. */
export function idFrom(hex: string): number {
  return parseInt(hex.slice(0, 13), 16) + 1;
}

export interface PointKey {
  readonly measurement: string;
  readonly lane: number;
  /** Nanoseconds, which outgrow a number. */
  readonly time: bigint;
}

const idPoint = (id: number): PointKey => ({ measurement: BY_ID, lane: id % LANES, time: BigInt(id) });

export const timePoint = ({ when, slot }: TimelineSlot): PointKey => ({
  measurement: BY_TIME,
  lane: slot % LANES,
  time: BigInt(when) * 1_000_000_000n + BigInt(Math.floor(slot / LANES)),
});

export function tagPoint(hex: string, id: number): PointKey {
  const time = BigInt(parseInt(hex.slice(0, 5), 16) * WINDOW + (id % WINDOW));
  return { measurement: BY_TAG, lane: parseInt(hex.slice(5, 7), 16) % LANES, time };
}

/** Every field is a string, so none is a metric. JSON leaves no line break, NUL or lone surrogate in one. */
export function line({ measurement, lane, time }: PointKey, fields: Record<string, string>): string {
  return formatLine(measurement, [['lane', String(lane)]], Object.entries(fields), time);
}

function record({ id, when, slot, order, origin, what, tags, data }: StoredEvent): string {
  return JSON.stringify({ v: VERSION, id, when, slot, order, origin, what, tags, data });
}

/** Line protocol, in nanoseconds. */
export const lines = {
  created: (event: StoredEvent) => line(idPoint(event.id), { event: record(event), deleted: '' }),
  copy: (event: StoredEvent) => line(timePoint(event), { event: record(event) }),
  tagsUsed: ({ id, tags }: Event) =>
    Array.from(new Set(searchableTags(tags)), digest).map((hex) => line(tagPoint(hex, id), { tag: hex })),
  erased: ({ id }: TimelineSlot) => line(idPoint(id), { event: '', deleted: 'yes' }),
  cleared: (place: TimelineSlot) => line(timePoint(place), { event: '', ref: '' }),
};

const ID_COLUMNS = ['event', 'deleted'];
const TIME_COLUMNS = ['event', 'ref'];

function atPoint(columns: readonly string[], { measurement, lane, time }: PointKey): Ql {
  const where = ql`${tagEquals('lane', String(lane))} AND time = ${nanoseconds(time)}`;
  return select({ columns: columns.map(identifier), from: [identifier(measurement)], where });
}

export const ALL_TIME: Period = { from: 0, until: LATEST_TIME };
/** An id is stored as that many nanoseconds. */
export const ID_SPAN: Span = { start: 0, end: Math.ceil(2 ** 53 / 1e9) };

export function spanOf({ from, until }: Period): Span {
  return { start: from, end: until + 1 };
}

/** A statement that can be asked for any part of a span. */
export type SpanStatement = (span: Span) => Ql;

export function spanStatement(measurement: string, columns: readonly string[], limit?: number): SpanStatement {
  return ({ start, end }) =>
    select({ columns: columns.map(identifier), from: [identifier(measurement)], where: timeWithin(start, end), limit });
}

/** The window that begins at a point. */
export function inWindow({ lane, time }: PointKey): Ql {
  const window = ql`time >= ${nanoseconds(time)} AND time < ${nanoseconds(time + BigInt(WINDOW))}`;
  return ql`${tagEquals('lane', String(lane))} AND ${window}`;
}

export const statements = {
  byId: (id: number) => atPoint(ID_COLUMNS, idPoint(id)),
  everyId: spanStatement(BY_ID, ID_COLUMNS),
  atSlot: (place: TimelineSlot) => atPoint(TIME_COLUMNS, timePoint(place)),
  timeline: spanStatement(BY_TIME, TIME_COLUMNS),
  /** A row for each event that has had the tag. */
  tagUses(tag: string, limit: number) {
    const hex = digest(tag);
    const where = ql`${inWindow(tagPoint(hex, 0))} AND ${identifier('tag')} = ${literal(hex)}`;
    return select({ columns: [identifier('tag')], from: [identifier(BY_TAG)], where, limit });
  },
};

/** Its first cell is the time, in nanoseconds. */
export type EventRow = readonly Cell[];

export function parseRecord(cell: Cell, version: number): object {
  try {
    const parsed = JSON.parse(String(cell)) as { v: unknown };
    if (parsed.v === version) return parsed;
  } catch {
    // Reported below.
  }
  const problem = `A stored event is not in format version ${version}; a newer Plumbago may have written it`;
  throw new Failure('storage', `${problem}: ${excerpt(String(cell))}`);
}

const readRecord = (cell: Cell) => parseRecord(cell, VERSION) as StoredEvent;

/** A row of `byId` or `everyId`. */
export function readIdRow([, event, deleted]: EventRow): StoredEvent | undefined {
  return event && !deleted ? readRecord(event) : undefined;
}

/** A row of `atSlot` or `timeline`. A reference has no `copy`. */
export function readTimeRow([, event, ref]: EventRow): { place: TimelineSlot; copy?: StoredEvent } | undefined {
  if (ref) return { place: readRecord(ref) };
  if (!event) return undefined;
  const copy = readRecord(event);
  return { place: copy, copy };
}
