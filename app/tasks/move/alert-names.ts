import { ownTopic } from '../../../src/tick/alerts/event.js';
import { type IdPattern, idPattern } from '../../../src/tick/alerts/id-pattern.js';
import type { PlannedNode } from '../../../src/tick/engine/definition.js';
import { lineageOf } from '../../../src/tick/engine/lineage.js';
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

/** Of the ids that an alert node can give. */
export function idPatternOf(task: string, node: PlannedNode): IdPattern {
  const lineage = lineageOf(node);
  const renames = lineage.some(
    ({ definition, parents }) => parents.length > 1 || ['stats', 'union'].includes(definition.name),
  );
  const name = renames ? '' : lineage.find(({ definition }) => definition.name === 'from')?.settings.measurement;
  return idPattern(String(node.settings.id), task, (name ?? '') as string);
}
