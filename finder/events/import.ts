import { chunks } from '../../src/base/collections.js';
import { badRequest, messageOf } from '../../src/base/failure.js';
import type { EditedFields } from './changes.js';
import type { DatabaseCallOptions } from './database.js';
import { contentDigest, differingFields, type EventContent } from './event.js';
import { digest } from '../../src/base/digest.js';
import {
  ALL_TIME,
  idFrom,
  lines,
  type TimelineSlot,
  readTimeRow,
  SLOTS,
  spanOf,
  statements,
  type StoredEvent,
} from './format.js';
import { asFields, readEvent } from './input.js';
import type { EventStore } from './store.js';

const EVENTS_PER_BATCH = 10_000;

export interface ImportedEvent {
  readonly content: EventContent;
  /** The same on every import of this event, and for no other. */
  readonly origin: string;
  /** The ids that it may have, the best first: its own, then one made from its origin. */
  readonly ids: readonly number[];
}

function readId(value: unknown): number | undefined {
  if (value === undefined || value === null) return undefined;
  const id = typeof value === 'string' && /^\s*\d+\s*$/.test(value) ? Number(value) : value;
  if (typeof id === 'number' && Number.isSafeInteger(id)) return id;
  throw badRequest('"id" must be a whole number below 2^53');
}

/** Checks all of a `get_data` answer, so that a bad event stops the import before anything is written. */
export function readImport(list: unknown, zone: string): ImportedEvent[] {
  if (!Array.isArray(list)) throw badRequest('The file must hold a JSON array of events, as /events/get_data gives');
  const repeats = new Map<string, number>();
  return list.map((item: unknown, i) => {
    try {
      const fields = asFields(item);
      const content = readEvent(fields, zone);
      const id = readId(fields.id);
      const key = contentDigest(content);
      // Equal events without ids are told apart by their count.
      if (id === undefined) repeats.set(key, (repeats.get(key) ?? 0) + 1);
      const origin = digest([key, id ?? `#${repeats.get(key)!}`]);
      return { content, origin, ids: id !== undefined && id > 0 ? [id, idFrom(origin)] : [idFrom(origin)] };
    } catch (error) {
      throw badRequest(`Event ${i + 1} of ${list.length}: ${messageOf(error)}. Nothing was imported`);
    }
  });
}

const slotKey = ({ when, slot }: Omit<TimelineSlot, 'id'>): string => `${when} ${slot}`;

/** The id at each slot of the timeline. */
async function readIdsBySlot(store: EventStore, call: DatabaseCallOptions): Promise<Map<string, number>> {
  const idsBySlot = new Map<string, number>();
  await store.database.readSpan(statements.timeline, spanOf(ALL_TIME), call, (row) => {
    const place = readTimeRow(row)?.place;
    if (place) idsBySlot.set(slotKey(place), place.id);
  });
  return idsBySlot;
}

/** Adds the events that are not there yet, and finishes those that an interrupted import left unlisted. */
export async function importEvents(
  store: EventStore,
  incoming: readonly ImportedEvent[],
  call: DatabaseCallOptions = {},
) {
  const histories = await store.histories(new Set(incoming.flatMap(({ ids }) => ids)), call);
  const stored = new Map([...histories].flatMap(([id, { event }]) => (event ? [[id, event]] : [])));
  const idsBySlot = await readIdsBySlot(store, call);
  const created = new Set<StoredEvent>();
  const unlisted: StoredEvent[] = [];
  let renumbered = 0;

  function create({ content, origin, ids }: ImportedEvent, order: number): StoredEvent {
    const id = ids.find((each) => !stored.has(each));
    if (id === undefined) throw badRequest(`Event ${order + 1}: other events have its ids, ${ids.join(' and ')}`);
    let slot = id % SLOTS;
    while ((idsBySlot.get(slotKey({ when: content.when, slot })) ?? id) !== id) slot = (slot + 1) % SLOTS;
    const event = { ...content, id, slot, order, origin };
    if (id !== ids[0]) renumbered++;
    stored.set(id, event);
    created.add(event);
    return event;
  }

  const versionsOf = (event: StoredEvent) => histories.get(event.id)?.versions ?? [event];
  function storedForm({ ids, origin, content }: ImportedEvent): StoredEvent | undefined {
    // An event that was posted here has a random id, so the file's is that one, however it was edited since.
    const isSameEvent = (event: StoredEvent | undefined): boolean =>
      event !== undefined &&
      (event.origin === undefined ||
        versionsOf(event).some(
          (version) => version.origin === origin || contentDigest(version) === contentDigest(content),
        ));
    return ids.map((id) => stored.get(id)).find(isSameEvent);
  }
  // Two servers give their events the same ids, so an id alone does not show that an event was edited at its source.
  const sharingIds = incoming.filter(({ ids }) => ids.length > 1 && stored.has(ids[0]!));
  const unchanged = new Set(sharingIds.filter((each) => storedForm(each)?.id === each.ids[0]));
  const isKnownSource = unchanged.size > 0 && sharingIds.every((each) => unchanged.has(each) || !storedForm(each));
  const outdated = new Map<StoredEvent, ImportedEvent>();
  function earlierForm(each: ImportedEvent): StoredEvent | undefined {
    const event = each.ids.length > 1 ? stored.get(each.ids[0]!) : undefined;
    if (!event || created.has(event) || outdated.has(event)) return undefined;
    const { when, what, data } = each.content;
    const isRelated = (old: StoredEvent): boolean =>
      isKnownSource
        ? old.when === when || old.what === what || (data !== '' && old.data === data)
        : sharingIds.length === 1 && old.when === when && differingFields(old, each.content).length === 1;
    if (!versionsOf(event).some(isRelated)) return undefined;
    outdated.set(event, each);
    return event;
  }

  for (const [order, each] of incoming.entries()) {
    const event = storedForm(each) ?? earlierForm(each) ?? create(each, order);
    const isListed = idsBySlot.has(slotKey(event)) || Boolean(histories.get(event.id)?.changes.length);
    if (isListed && !created.has(event)) continue;
    idsBySlot.set(slotKey(event), event.id);
    unlisted.push(event);
  }
  const added = [...new Set(unlisted)];
  const wasDeleted = (event: StoredEvent): boolean => created.has(event) && histories.has(event.id);
  await store.restore(
    added.filter(wasDeleted).map((event) => ({ event, history: histories.get(event.id)! })),
    call,
  );
  for (const batch of chunks(
    added.filter((event) => !wasDeleted(event)),
    EVENTS_PER_BATCH,
  )) {
    await store.database.write(batch.flatMap(lines.tagsUsed), call);
    await store.database.write(batch.filter((event) => created.has(event)).map(lines.created), call);
    await store.database.write(batch.map(lines.copy), call);
  }
  for (const [event, newer] of outdated) await store.edit(event.id, changesAtSource(versionsOf(event), newer), call);
  const [updated, present] = [outdated.size, incoming.length - added.length - outdated.size];
  return { added: added.length, updated, present, renumbered, replaced: [...outdated.keys()] };
}

/** The fields that the source has changed since the last import, but for those that have been edited here. */
function changesAtSource(versions: readonly StoredEvent[], { content, origin }: ImportedEvent): EditedFields {
  const present = versions.at(-1)!;
  const imported = versions.filter((version, i) => version.origin !== versions[i - 1]?.origin);
  const isUntouched = (key: keyof EventContent): boolean =>
    versions.every(
      (version, i) => imported.includes(version) || digest(version[key]) === digest(versions[i - 1]![key]),
    );
  const keys = differingFields(content, present).filter(isUntouched);
  return { ...Object.fromEntries(keys.map((key) => [key, content[key]])), origin };
}
