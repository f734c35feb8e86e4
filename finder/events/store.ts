import { randomBytes } from 'node:crypto';
import { messageOf } from '../../src/base/failure.js';
import type { Log } from '../observer.js';
import type { CallOptions, EventDatabase } from './database.js';
import type { EventContent, Period } from './event.js';
import {
  idFrom,
  lines,
  type TimelineSlot,
  readIdRow,
  readTimeRow,
  SLOTS,
  statements,
  type StoredEvent,
} from './format.js';

/** Past this many ids, reading every event is quicker than asking for each. */
const MAX_LOOKUPS = 2000;

function randomId(): number {
  return Number(randomBytes(8).readBigUInt64BE() >> 11n) || 1;
}

/**
 * The events that we keep. InfluxDB has no transactions, so every change is ordered around one point, the record by
 * id: what is written before it changes no answer, and what is written after it only removes leftovers.
 */
export class EventStore {
  #lastOrder = 0;

  constructor(
    readonly database: EventDatabase,
    private readonly log: Log,
  ) {}

  /** Those of the events that exist. */
  async byIds(ids: ReadonlySet<number>, call: CallOptions): Promise<Map<number, StoredEvent>> {
    const found = new Map<number, StoredEvent>();
    const asked = ids.size > MAX_LOOKUPS ? [statements.everyId()] : [...ids].map(statements.byId);
    await this.database.read(asked, call, (row) => {
      const event = readIdRow(row);
      if (event && ids.has(event.id)) found.set(event.id, event);
    });
    return found;
  }

  async get(id: number, call: CallOptions): Promise<StoredEvent | undefined> {
    return (await this.byIds(new Set([id]), call)).get(id);
  }

  /** Calls `take` once for each event of the period, in no order. */
  async scan(period: Period, call: CallOptions, take: (event: StoredEvent) => void): Promise<void> {
    const taken = new Set<number>();
    const referred = new Set<number>();
    await this.database.read([statements.timeline(period)], call, (row) => {
      const entry = readTimeRow(row);
      if (!entry || taken.has(entry.place.id)) return;
      if (entry.copy) take(entry.copy);
      (entry.copy ? taken : referred).add(entry.place.id);
    });
    for (const event of (await this.byIds(referred, call)).values()) {
      if (event.when >= period.from && event.when <= period.until && !taken.has(event.id)) take(event);
    }
  }

  /** Those of the tags that some event has, at any time. */
  async tagsInUse(tags: readonly string[], call: CallOptions): Promise<string[]> {
    const used: string[] = [];
    await this.database.read(tags.map(statements.tagInUse), call, (_, statement) => used.push(tags[statement]!));
    return used;
  }

  async add(content: EventContent, call: CallOptions): Promise<StoredEvent> {
    const order = Math.max(Date.now() * 1000, this.#lastOrder + 1);
    this.#lastOrder = order;
    const event = { ...content, ...(await this.#freeSlot(randomId(), content.when, call)), order };
    // Until it is listed, nobody knows its id. Listed first, it could be seen and not be deleted.
    await this.database.write([...lines.tagsUsed(event), lines.created(event)], call);
    await this.database.write([lines.copy(event)], call);
    return event;
  }

  /** Adds events whose ids and places follow from their origins, so that adding them again changes nothing. */
  async addOnce(incoming: readonly { content: EventContent; origin: string }[], call: CallOptions): Promise<void> {
    const events = incoming.map(({ content, origin }) => {
      const id = idFrom(origin);
      return { ...content, id, slot: id % SLOTS, order: content.when * 1e6, origin };
    });
    await this.database.write([...events.flatMap(lines.tagsUsed), ...events.map(lines.created)], call);
    await this.database.write(events.map(lines.copy), call);
  }

  /** The references stay for good, so that of two edits at once only the last to write its record shows. */
  async edit(id: number, changes: Partial<EventContent>, call: CallOptions): Promise<StoredEvent | undefined> {
    const old = await this.get(id, call);
    if (!old) return undefined;
    const { when = old.when } = changes;
    const event = { ...old, ...changes, ...(when !== old.when && (await this.#freeSlot(id, when, call))) };
    await this.database.write([lines.reference(old), lines.reference(event), ...lines.tagsUsed(event)], call);
    await this.database.write([lines.edited(event)], call);
    await this.#cleanUp(lines.tagsDropped(old, event.tags), call);
    return event;
  }

  /** Returns the events that existed. Nothing uses DELETE, which InfluxDB 3 lacks. */
  async delete(ids: ReadonlySet<number>, call: CallOptions): Promise<StoredEvent[]> {
    const events = [...(await this.byIds(ids, call)).values()];
    await this.database.write(events.map(lines.reference), call);
    await this.database.write(events.map(lines.deleted), call);
    const leftovers = events.flatMap((event) => [lines.cleared(event), ...lines.tagsDropped(event, [])]);
    await this.#cleanUp(leftovers, call);
    return events;
  }

  async #freeSlot(id: number, when: number, call: CallOptions): Promise<TimelineSlot> {
    for (let slot = id % SLOTS; ; slot = (slot + 1) % SLOTS) {
      let holder = id;
      await this.database.read([statements.atSlot({ id, when, slot })], call, (row) => {
        holder = readTimeRow(row)?.place.id ?? id;
      });
      if (holder === id) return { id, when, slot };
    }
  }

  /** The change has been made, so a failure here is not the caller's. */
  async #cleanUp(leftovers: readonly string[], call: CallOptions): Promise<void> {
    await this.database.write(leftovers, call).catch((error: unknown) => {
      this.log.warn({}, `An event was changed, but its old tags may still count as in use: ${messageOf(error)}`);
    });
  }
}
