import { ownTopic } from '../../../src/tick/alerts/event.js';
import type { RunningTask } from '../../../src/tick/engine/running-task.js';

/** Plumbago's name for each alert node's own topic, by Kapacitor's name for it. They can differ after a deadman. */
export function ownTopicNames(tasks: readonly RunningTask[]): Map<string, string> {
  return new Map(
    tasks.flatMap(({ id, pipeline }) =>
      pipeline.nodes
        .filter(({ definition }) => definition.name === 'alert')
        .map(({ name, kapacitorName }) => [ownTopic('main', id, kapacitorName), ownTopic('main', id, name)] as const),
    ),
  );
}
