import { randomBytes } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { getOrInsert } from '../../src/base/collections.js';
import { messageOf } from '../../src/base/failure.js';
import type { Log } from '../observer.js';
import {
  type EventChange,
  changeLines,
  changeStatements,
  type EditedFields,
  firstChange,
  type EventEdit,
  type EventHistory,
  nextChange,
  readChangeRow,
  replay,
} from './changes.js';
import type { DatabaseCallOptions, EventDatabase } from './database.js';
import { contentDigest, type EventContent, type Period, searchableTags } from './event.js';
import { digest } from '../../src/base/digest.js';
import {
  ID_SPAN,
  idFrom,
  lines,
  readIdRow,
  readTimeRow,
  type EventRow,
  SLOTS,
  spanOf,
  statements,
  type StoredEvent,
  type TimelineSlot,
  WINDOW,
} from './format.js';

/** Past this many ids, reading every event is quicker than asking for each. */
const MAX_LOOKUPS = 1000;
/** Up to this many, one round trip counts for more than the number of statements. */
const FEW_IDS = 20;
/** A statement costs InfluxDB about as much as sending so many rows. */
const ROWS_PER_LOOKUP = 20;

/** The event is not as its editor last saw it, so the edit was not made. */
export class EditConflict extends Error {}

function randomId(): number {
  return Number(randomBytes(8).readBigUInt64BE() >> 11n) || 1;
}

/** What a repeated POST sets. It leaves a field that someone has edited since, unless it brings a new value for it. */
function retriedFields(content: EventContent, { versions, changes }: EventHistory): EditedFields {
  const edits = changes.flatMap((change) => (change.kind === 'edit' ? change : []));
  const posts = [versions[0]!, ...edits.filter(({ isPost }) => isPost).map(({ set }) => set)];
  const isLeft = ([key, value]: [string, unknown]): boolean =>
    edits.some(({ set, isPost }) => !isPost && key in set) &&
    posts.some((post) => isDeepStrictEqual(post[key as keyof EventContent], value));
  return Object.fromEntries(Object.entries(content).filter((field) => !isLeft(field)));
}

/**
 * The events that we keep. InfluxDB has no transactions, so each change commits by writing one InfluxDB point. What is
 * written before that changes no answer, and what is written after it only cleans up.
 */
export class EventStore {
  #lastOrder = 0;

  constructor(
    readonly database: EventDatabase,
    private readonly log: Log,
  ) {}

  /** Of those ids under which anything was ever stored. */
  async histories(ids: ReadonlySet<number>, call: DatabaseCallOptions): Promise<Map<number, EventHistory>> {
    const added = new Map<number, StoredEvent | undefined>();
    // Two ids can share a window, so a change can come twice.
    const changes = new Map<number, Map<number, EventChange>>();
    const takeRecord = (row: EventRow): void => {
      const id = Number(row[0]);
      if (ids.has(id)) added.set(id, readIdRow(row));
    };
    const takeChange = (row: EventRow): void => {
      const change = readChangeRow(row);
      if (change && ids.has(change.id)) getOrInsert(changes, change.id, () => new Map()).set(change.place, change);
    };
    if (ids.size <= FEW_IDS) {
      const asked = [...ids].flatMap((id) => [statements.byId(id), changeStatements.byId(id)]);
      await this.database.read(asked, call, (row, statement) => (statement % 2 === 0 ? takeRecord : takeChange)(row));
    } else {
      await this.#readChanges(ids, call, takeChange);
      // After a deletion or a restoration, the first record no longer counts.
      const open = [...ids].filter((id) => [...(changes.get(id)?.values() ?? [])].every(({ kind }) => kind === 'edit'));
      if (open.length > MAX_LOOKUPS) await this.database.readSpan(statements.everyId, ID_SPAN, call, takeRecord);
      else await this.database.read(open.map(statements.byId), call, takeRecord);
    }
    const known = new Set([...added.keys(), ...changes.keys()]);
    return new Map(Array.from(known, (id) => [id, replay(added.get(id), [...(changes.get(id)?.values() ?? [])])]));
  }

  /** All changes in one statement, unless they prove too many for that to be quicker than one for each id. */
  async #readChanges(
    ids: ReadonlySet<number>,
    call: DatabaseCallOptions,
    take: (row: EventRow) => void,
  ): Promise<void> {
    const limit = ids.size > MAX_LOOKUPS ? undefined : ROWS_PER_LOOKUP * ids.size;
    let rows = 0;
    await this.database.readSpan(changeStatements.every(limit), ID_SPAN, call, (row) => {
      rows++;
      take(row);
    });
    if (limit !== undefined && rows >= limit) await this.database.read([...ids].map(changeStatements.byId), call, take);
  }

  /** Those of the events that exist. */
  async byIds(ids: ReadonlySet<number>, call: DatabaseCallOptions): Promise<StoredEvent[]> {
    return [...(await this.histories(ids, call)).values()].flatMap(({ event }) => event ?? []);
  }

  async get(id: number, call: DatabaseCallOptions): Promise<StoredEvent | undefined> {
    return (await this.byIds(new Set([id]), call))[0];
  }

  /** Calls `take` once for each event of the period, in no order. */
  async scan(period: Period, call: DatabaseCallOptions, take: (event: StoredEvent) => void): Promise<void> {
    const span = spanOf(period);
    const taken = new Set<number>();
    const changed = new Set<number>();
    await this.database.readSpan(changeStatements.marks, span, call, ([, id]) => changed.add(Number(id)));
    await this.database.readSpan(statements.timeline, span, call, (row) => {
      const entry = readTimeRow(row);
      if (!entry || taken.has(entry.place.id) || changed.has(entry.place.id)) return;
      if (entry.copy) take(entry.copy);
      (entry.copy ? taken : changed).add(entry.place.id);
    });
    for (const event of await this.byIds(changed, call)) {
      if (event.when >= period.from && event.when <= period.until) take(event);
    }
  }

  /** Those of the tags that some event has, at any time. */
  async tagsInUse(tags: readonly string[], call: DatabaseCallOptions): Promise<string[]> {
    const doubted = tags.map(() => new Set<number>());
    await this.database.read(
      tags.map((tag) => changeStatements.drops(tag)),
      call,
      ([, id], i) => doubted[i]!.add(Number(id)),
    );
    // Among one row more than were dropped, one must be of an event that has kept the tag.
    const asked = tags.map((tag, i) => statements.tagUses(tag, doubted[i]!.size + 1));
    const doubtedPlaces = doubted.map((ids) => new Set(Array.from(ids, (id) => id % WINDOW)));
    const used = new Set<string>();
    await this.database.read(asked, call, ([time], i) => {
      if (!doubtedPlaces[i]!.has(Number(time) % WINDOW)) used.add(tags[i]!);
    });
    const toCheck = new Set(tags.flatMap((tag, i) => (used.has(tag) ? [] : [...doubted[i]!])));
    for (const event of await this.byIds(toCheck, call)) for (const tag of searchableTags(event.tags)) used.add(tag);
    return tags.filter((tag) => used.has(tag));
  }

  /** With the same `key` again, it leaves one event, which has the content that was sent last. */
  async add(content: EventContent, call: DatabaseCallOptions, key?: string): Promise<StoredEvent> {
    const order = Math.max(Date.now() * 1000, this.#lastOrder + 1);
    this.#lastOrder = order;
    const id = key === undefined ? randomId() : idFrom(digest(['key', key]));
    const history = key === undefined ? undefined : await this.#history(id, call);
    const isOvertaken = history?.changes.some(({ at }) => at > order && at <= Date.now() * 1000);
    if (history?.event && isOvertaken) return history.event;
    // Its marks list the event, even if the first attempt stopped before the copy.
    if (history?.event)
      return this.#edit(
        history.event,
        { ...nextChange(id, history), set: retriedFields(content, history), isPost: true },
        call,
      );
    const event = { ...content, ...(await this.#freeSlot(id, content.when, call)), order };
    if (history) {
      await this.restore([{ event, history }], call);
      return event;
    }
    // A write that timed out can still land, on top of its retry's record. As a change, each has its time.
    const asChange =
      key === undefined
        ? []
        : [changeLines.change({ ...firstChange(id, order), kind: 'edit', set: content, isPost: true })];
    // Until it is listed, nobody knows its id. Listed first, it could be seen and not be deleted.
    await this.database.write([...lines.tagsUsed(event), lines.created(event), ...asChange], call);
    const { versions = [], changes = [] } = (key === undefined ? undefined : await this.#history(id, call)) ?? {};
    if (changes.length <= 1) await this.database.write([lines.copy(event)], call);
    else if (versions.length === 0) await this.#eraseTexts([{ event: undefined, versions: [event], changes }], call);
    else
      await this.database.write(
        [...new Set(versions.map(({ when }) => when))].map((when) => changeLines.mark(id, when)),
        call,
      );
    return versions.at(-1) ?? event;
  }

  async #history(id: number, call: DatabaseCallOptions): Promise<EventHistory | undefined> {
    return (await this.histories(new Set([id]), call)).get(id);
  }

  /** Adds events whose ids and places follow from their origins, so that adding them again changes nothing. */
  async addOnce(
    incoming: readonly { content: EventContent; origin: string; order: number }[],
    call: DatabaseCallOptions,
  ): Promise<void> {
    const events = incoming.map(({ content, origin, order }) => {
      const id = idFrom(origin);
      return { ...content, id, slot: id % SLOTS, order, origin };
    });
    await this.database.write([...events.flatMap(lines.tagsUsed), ...events.map(lines.created)], call);
    await this.database.write(events.map(lines.copy), call);
  }

  /** Adds events under the ids of deleted ones. */
  async restore(
    all: readonly { event: StoredEvent; history: EventHistory }[],
    call: DatabaseCallOptions,
  ): Promise<void> {
    await this.database.write(
      all.flatMap(({ event }) => [changeLines.mark(event.id, event.when), ...lines.tagsUsed(event)]),
      call,
    );
    await this.database.write(
      all.map(({ event, history }) => changeLines.change({ ...nextChange(event.id, history), kind: 'restore', event })),
      call,
    );
  }

  /**
   * Edits that are made at once all hold, as far as they set different fields. With `seen`, the content digests that the
   * editor knows, it rejects with an `EditConflict` rather than replace any other content.
   */
  async edit(
    id: number,
    set: EditedFields,
    call: DatabaseCallOptions,
    seen?: readonly string[],
  ): Promise<StoredEvent | undefined> {
    const history = await this.#history(id, call);
    if (!history?.event) return undefined;
    const isUnseen = (event: StoredEvent): boolean => seen?.includes(contentDigest(event)) === false;
    if (isUnseen(history.event)) throw new EditConflict();
    const own = nextChange(id, history);
    const edited = await this.#edit(history.event, { ...own, set }, call);
    if (!seen) return edited;

    // InfluxDB has no conditional write. But of two editors who each write and then read, one at least sees the other.
    const after = (await this.#history(id, call))!;
    const withdrawal = { ...nextChange(id, after), kind: 'edit', set: {}, withdraws: own.place } as const;
    const { event: theirs } = replay(after.versions[0], [...after.changes, withdrawal]);
    if (!theirs || !isUnseen(theirs)) return theirs && edited;
    await this.database.write([...changeLines.tagsDropped(edited, []), changeLines.change(withdrawal)], call);
    throw new EditConflict();
  }

  async #edit(old: StoredEvent, edit: Omit<EventEdit, 'kind'>, call: DatabaseCallOptions): Promise<StoredEvent> {
    const event = { ...old, ...edit.set };
    const marks = [...new Set([old.when, event.when])].map((when) => changeLines.mark(old.id, when));
    await this.database.write([...marks, ...lines.tagsUsed(event), ...changeLines.tagsDropped(old, event.tags)], call);
    await this.database.write([changeLines.change({ ...edit, kind: 'edit' })], call);
    return event;
  }

  /** Returns the events that existed. Nothing uses DELETE, which InfluxDB 3 lacks. */
  async delete(ids: ReadonlySet<number>, call: DatabaseCallOptions): Promise<StoredEvent[]> {
    const histories = [...(await this.histories(ids, call)).values()];
    const all = histories.flatMap((history) => (history.event ? { event: history.event, history } : []));
    await this.database.write(
      all.flatMap(({ event }) => [changeLines.mark(event.id, event.when), ...changeLines.tagsDropped(event, [])]),
      call,
    );
    await this.database.write(
      all.map(({ event, history }) => changeLines.change({ ...nextChange(event.id, history), kind: 'delete' })),
      call,
    );
    if (all.length > 0)
      await this.#eraseTexts(
        all.map(({ history }) => history),
        call,
      );
    return all.map(({ event }) => event);
  }

  async #freeSlot(id: number, when: number, call: DatabaseCallOptions): Promise<TimelineSlot> {
    for (let slot = id % SLOTS; ; slot = (slot + 1) % SLOTS) {
      let holder = id;
      await this.database.read([statements.atSlot({ id, when, slot })], call, (row) => {
        holder = readTimeRow(row)?.place.id ?? id;
      });
      if (holder === id) return { id, when, slot };
    }
  }

  /** Where overwriting works, a deleted event's text does not stay behind. It is deleted either way. */
  async #eraseTexts(histories: readonly EventHistory[], call: DatabaseCallOptions): Promise<void> {
    const erasing = histories.flatMap(({ versions: [first], changes }) => [
      lines.erased(first!),
      ...(changes.some(({ kind }) => kind === 'restore') ? [] : [lines.cleared(first!)]),
      ...changes.filter(({ kind }) => kind !== 'delete').map(changeLines.erased),
    ]);
    try {
      if ((await this.database.client.capabilities(call.signal)).overwritesPoints)
        await this.database.write(erasing, call);
    } catch (error) {
      this.log.warn({}, `An event was deleted, but its text is still in the database: ${messageOf(error)}`);
    }
  }
}
