import type { AlertEvent } from '../../../src/tick/alerts/event.js';
import type { Topics } from '../../../src/tick/alerts/topics.js';
import type { Pipeline } from '../../../src/tick/engine/definition.js';
import { lackingName } from '../../../src/tick/handlers/built-in.js';
import type { Receivers } from '../../../src/tick/handlers/receivers.js';
import { audienceOf } from '../../../src/tick/nodes/alert-events.js';
import { OWN_TOPIC } from '../notify/labels.js';

/** The handlers that Plumbago lacks and an event is meant for: in its script, on its topics, or in the config. */
export function lackingHandlersOf(
  event: AlertEvent,
  pipeline: Pipeline | undefined,
  topics: Topics,
  receivers: Receivers,
): string[] {
  const node = pipeline?.nodes.find(({ name }) => name === event.node);
  const names = node ? audienceOf(event.task, node, 'main', receivers).topics : event.task ? [] : [OWN_TOPIC];
  // A handler that matches only on `changed()` must still count when the level is sent again.
  const { handlers } = topics.follow(names, { ...event, previousLevel: 'OK' });
  const kinds = [...(node?.handlers ?? []), ...handlers].map(({ kind }) => kind);
  const all = [...kinds, ...(receivers.lackingGlobals ?? [])].flatMap((kind) => lackingName(kind) ?? []);
  return [...new Set(all)].sort();
}
