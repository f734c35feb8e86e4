import { Failure } from '../../src/base/failure.js';
import type { Event, EventContent } from './event.js';
import type { EventQuery, Events } from './events.js';
import type { StoredEvent } from './format.js';
import type { EventStore } from './store.js';

/** What requests may do with events. */
export interface EventAccess extends Pick<Events, 'find' | 'newest' | 'times' | 'ids'> {
  readonly store: Pick<EventStore, 'get' | 'add' | 'edit' | 'delete'>;
}

/** A task's event is stored with an origin, which a posted one lacks, and has one of these sets of tags. */
function isFromTask(event: Event & Pick<StoredEvent, 'origin'>): boolean {
  const has = (...tags: string[]): boolean => tags.some((tag) => event.tags.includes(tag));
  const isAlert = has('alert') && has('ok', 'info', 'warning', 'critical');
  return (
    event.origin !== undefined &&
    (isAlert || has('scaling', 'task-change') || (has('task') && has('failing', 'recovered')))
  );
}

/**
 * The events that a user with a scope sees: those with one of `ownTags`, or with none given, all but the tasks', which
 * can tell of any series. Any other is treated as if it did not exist.
 */
export function restrictEvents(events: EventAccess, ownTags: readonly string[] | undefined): EventAccess {
  const { store } = events;
  const hasOwnTag = (tags: readonly string[]): boolean => tags.some((tag) => ownTags?.includes(tag));
  const isOwn = (event: Event): boolean => (ownTags ? hasOwnTag(event.tags) : !isFromTask(event));
  const narrowed = <Query extends EventQuery>(query: Query): Query => ({
    ...query,
    // The usual mode ignores tags that no event has, which would tell whether another team uses a tag.
    mode: ownTags && query.mode !== 'union' ? 'intersection' : query.mode,
    isVisible: isOwn,
  });
  const checkTags = ({ tags }: Partial<EventContent>): void => {
    if (ownTags && tags && !hasOwnTag(tags))
      throw new Failure('forbidden', `The event needs one of the tags ${ownTags.join(', ')}`);
  };
  const get: EventStore['get'] = async (id, call) => {
    const event = await store.get(id, call);
    return event && isOwn(event) ? event : undefined;
  };
  return {
    find: (query, call) => events.find(narrowed(query), call),
    newest: (query, count, queryContext) => events.newest(narrowed(query), count, queryContext),
    times: (period, tags, queryContext) => events.times(narrowed(period), tags, queryContext),
    ids: (query, queryContext) => events.ids(narrowed(query), queryContext),
    store: {
      get,
      async add(content, call, key) {
        checkTags(content);
        // A key names an event, which must not be another team's.
        return store.add(content, call, key && ownTags ? JSON.stringify([ownTags, key]) : key);
      },
      async edit(id, changes, call, seen) {
        checkTags(changes);
        return (await get(id, call)) && store.edit(id, changes, call, seen);
      },
      async delete(ids, call) {
        const found = await Promise.all(Array.from(ids, (id) => get(id, call)));
        const own = new Set(found.flatMap((event) => event?.id ?? []));
        return store.delete(own, call);
      },
    },
  };
}
