import { Failure } from '../../src/base/failure.js';
import type { Event, EventContent } from './event.js';
import type { EventQuery, Events } from './events.js';
import type { EventStore } from './store.js';

/** What requests may do with events. */
export interface EventAccess extends Pick<Events, 'find' | 'newest' | 'times' | 'ids'> {
  readonly store: Pick<EventStore, 'get' | 'add' | 'edit' | 'delete'>;
}

/** The events that have one of `ownTags`. Any other is treated as if it did not exist. */
export function restrictEvents(events: EventAccess, ownTags: readonly string[]): EventAccess {
  const { store } = events;
  const isOwn = ({ tags }: Pick<Event, 'tags'>): boolean => tags.some((tag) => ownTags.includes(tag));
  // The usual mode ignores tags that no event has, which would tell whether another team uses a tag.
  const narrowed = <Query extends EventQuery>(query: Query): Query => ({
    ...query,
    mode: query.mode === 'union' ? 'union' : 'intersection',
    isVisible: isOwn,
  });
  const checkTags = ({ tags }: Partial<EventContent>): void => {
    if (tags && !isOwn({ tags }))
      throw new Failure('forbidden', `The event needs one of the tags ${ownTags.join(', ')}`);
  };
  const get: EventStore['get'] = async (id, call) => {
    const event = await store.get(id, call);
    return event && isOwn(event) ? event : undefined;
  };
  return {
    find: (query, call) => events.find(narrowed(query), call),
    newest: (query, count, scope) => events.newest(narrowed(query), count, scope),
    times: (period, tags, scope) => events.times(narrowed(period), tags, scope),
    ids: (query, scope) => events.ids(narrowed(query), scope),
    store: {
      get,
      async add(content, call, key) {
        checkTags(content);
        // A key names an event, which must not be another team's.
        return store.add(content, call, key && JSON.stringify([ownTags, key]));
      },
      async edit(id, changes, call) {
        checkTags(changes);
        return (await get(id, call)) && store.edit(id, changes, call);
      },
      async delete(ids, call) {
        const found = await Promise.all(Array.from(ids, (id) => get(id, call)));
        const own = new Set(found.flatMap((event) => event?.id ?? []));
        return store.delete(own, call);
      },
    },
  };
}
