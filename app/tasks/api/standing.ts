import { isUnclaimed } from '../../../src/tick/alerts/level-table.js';
import { toMilliseconds } from '../../../src/tick/data/time.js';
import { globalHandlers } from '../../../src/tick/handlers/check.js';
import { audienceOf } from '../../../src/tick/nodes/alert-events.js';
import { idPatternOf, ownTopicNames } from '../move/alert-names.js';
import type { Runner } from '../runner.js';

export type Standing = ReturnType<typeof standing>;

/** What `tasks compare` holds against Kapacitor: the tasks, and the latest events of the topics that they name. */
export function standing({ catalog, engine, alerts, health, services, takeOver }: Runner) {
  const { receivers, feed, lag } = services.settings;
  const hasGlobals = globalHandlers(receivers).length + (receivers.lackingGlobals?.length ?? 0) > 0;
  const alertNodesOf = (id: string) =>
    (engine.task(id)?.pipeline.nodes ?? [])
      .filter(({ definition }) => definition.name === 'alert')
      .map((node) => ({
        // Kapacitor has a topic of its own only for a node with handlers.
        topics: audienceOf(id, node, 'main', receivers).topics.slice(hasGlobals || node.handlers.length > 0 ? 0 : 1),
        pattern: idPatternOf(id, node),
      }));
  return {
    lag: feed === 'follow' ? lag : 0,
    tasks: [...catalog.tasks.keys()].map((id) => ({
      id,
      runs: engine.task(id) !== undefined,
      problems: health.of(id).map(({ message }) => message),
      received: engine.task(id)?.nodes[0]!.collected ?? 0,
      wasImported: takeOver.wasImported(id),
      alertNodes: alertNodesOf(id),
    })),
    ownTopicNames: [...ownTopicNames(engine.tasks)],
    handlers: [...catalog.handlers.keys()],
    events: [...alerts.topics.all].flatMap(([topic, { events }]) =>
      [...events.values()].map(({ id, task, level, time }) => ({ topic, id, task, level, time: toMilliseconds(time) })),
    ),
    unjudged: [...new Set(alerts.levels.all.filter(isUnclaimed).map(({ event }) => event.id))],
  };
}
