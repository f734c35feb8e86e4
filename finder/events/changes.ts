// What version 2 of the storage format adds to version 1: edits and deletions as points of their own, since InfluxDB 3
// does not promise that overwriting a point wins. It is a promise: see docs/internals/event-format.md.
import { randomInt } from 'node:crypto';
import type { Seconds } from '../../src/base/time.js';
import { identifier, literal, ql, select } from '../influx/influxql.js';
import { type Event, type EventContent, searchableTags } from './event.js';
import { digest } from '../../src/base/digest.js';
import {
  inWindow,
  LANES,
  line,
  parseRecord,
  type PointKey,
  type EventRow,
  SLOTS,
  spanStatement,
  type StoredEvent,
  tagPoint,
  timePoint,
  WINDOW,
} from './format.js';

const VERSION = 2;
/** Each change, by the event's id. */
const CHANGES = 'plumbago_event_changes';
/** By time: an event that is or was here has changes, so its copy does not count. */
const MARKS = 'plumbago_event_marks';
/** Beside a tag's point: the event may have lost the tag. */
const DROPS = 'plumbago_event_tag_drops';

/** With the window, this keeps the changes within the 104 days of shards that the ids have. */
const WINDOWS = 2 ** 23;

/** An import that brings an event up to date also notes which form of it the file had. */
export type EditedFields = Partial<EventContent & Pick<StoredEvent, 'origin'>>;

export type EventChange = {
  readonly id: number;
  /** Microseconds, and later than any change that its writer knew of. */
  readonly at: number;
  /** In the id's window. It is random, so changes that are made at once do not replace each other. */
  readonly place: number;
} & (
  | {
      readonly kind: 'edit';
      readonly set: EditedFields;
      readonly isPost?: true;
      /** The place of an earlier edit that then counts as never made. */
      readonly withdraws?: number;
    }
  | { readonly kind: 'delete' }
  | { readonly kind: 'restore'; readonly event: StoredEvent }
);

export type EventEdit = Extract<EventChange, { kind: 'edit' }>;

/** All that is stored under one id. */
export interface EventHistory {
  /** Unset once it is deleted. */
  readonly event: StoredEvent | undefined;
  /** Every form that it has had since it was last added, the present one included. */
  readonly versions: readonly StoredEvent[];
  readonly changes: readonly EventChange[];
}

/** An edit sets only the fields that it names, and does nothing to a deleted event. */
export function replay(added: StoredEvent | undefined, unordered: readonly EventChange[]): EventHistory {
  const changes = unordered.toSorted((a, b) => a.at - b.at || a.place - b.place);
  const withdrawn = new Set(changes.map((change) => (change.kind === 'edit' ? change.withdraws : undefined)));
  let versions = added ? [added] : [];
  for (const change of changes) {
    if (withdrawn.has(change.place)) continue;
    const latest = versions.at(-1);
    if (change.kind !== 'edit') versions = change.kind === 'restore' ? [change.event] : [];
    else if (latest) versions.push({ ...latest, ...change.set });
  }
  return { event: versions.at(-1), versions, changes };
}

export function firstChange(id: number, at: number) {
  return { id, at, place: randomInt(WINDOW) };
}

/** The members that every change has, for one that follows a history. */
export function nextChange(id: number, { changes }: EventHistory) {
  return firstChange(id, Math.max(Date.now() * 1000, (changes.at(-1)?.at ?? 0) + 1));
}

function changePoint(id: number, place: number): PointKey {
  return {
    measurement: CHANGES,
    lane: Math.floor(id / WINDOWS) % LANES,
    time: BigInt((id % WINDOWS) * WINDOW + place),
  };
}

const dropPoint = (hex: string, id: number): PointKey => ({ ...tagPoint(hex, id), measurement: DROPS });

export const changeLines = {
  change: (change: EventChange) =>
    line(changePoint(change.id, change.place), { change: JSON.stringify({ v: VERSION, ...change }) }),
  /** Takes the text out of a change that a deletion has made void. */
  erased: ({ id, place }: EventChange) => line(changePoint(id, place), { change: '' }),
  mark: (id: number, when: Seconds) =>
    line({ ...timePoint({ id, when, slot: randomInt(SLOTS) }), measurement: MARKS }, { id: String(id) }),
  tagsDropped({ id, tags }: Event, kept: readonly string[]): string[] {
    const stillUsed = new Set(searchableTags(kept));
    const dropped = new Set(searchableTags(tags).filter((tag) => !stillUsed.has(tag)));
    return Array.from(dropped, digest).map((hex) => line(dropPoint(hex, id), { tag: hex, id: String(id) }));
  },
};

export const changeStatements = {
  /** It may have the changes of other events too. */
  byId: (id: number) =>
    select({ columns: [identifier('change')], from: [identifier(CHANGES)], where: inWindow(changePoint(id, 0)) }),
  every: (limit?: number) => spanStatement(CHANGES, ['change'], limit),
  marks: spanStatement(MARKS, ['id']),
  drops(tag: string) {
    const hex = digest(tag);
    const where = ql`${inWindow(dropPoint(hex, 0))} AND ${identifier('tag')} = ${literal(hex)}`;
    return select({ columns: [identifier('id')], from: [identifier(DROPS)], where });
  },
};

/** A row of `byId` or `every`. */
export function readChangeRow([, change]: EventRow): EventChange | undefined {
  return change ? (parseRecord(change, VERSION) as EventChange) : undefined;
}
