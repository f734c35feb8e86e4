import { restrictEvents } from '../../finder/events/index.js';
import type { User } from '../config/auth.js';
import type { Services } from './services.js';

/** The services as a user with a scope sees them. Scopes are enforced here, below every route, function, cache and shared read. */
export async function servicesFor({ series, eventTags }: User, services: Services): Promise<Services> {
  const { store, events } = services;
  return {
    ...services,
    store: series ? await store.restrictedTo(series) : store,
    events: restrictEvents(events, eventTags),
    // They hold the text of events that may be outside the scope.
    hiddenFields: eventTags ? services.config.events.sources.flatMap(({ what, data = what }) => [what, data]) : [],
  };
}
