import { Events } from '../../finder/events/events.js';
import type { Observer } from '../../finder/observer.js';
import type { Config } from './config.js';

/** Events live on the first section's server. The caller closes them. */
export function openEvents({ finder, events }: Config, observer: Observer): Events {
  return new Events(finder.sections[0]!.connection, events, observer);
}
