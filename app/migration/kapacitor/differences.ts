import { fitsPattern } from '../../../src/tick/alerts/id-pattern.js';
import type { Standing } from '../../tasks/api/standing.js';
import type { KapacitorEvent } from './kapacitor-api.js';

export interface KapacitorStanding {
  readonly enabled: readonly string[];
  readonly disabled: readonly string[];
  /** As `topic/id`. */
  readonly handlers: readonly string[];
  readonly events: readonly KapacitorEvent[];
}

export interface TaskDifference {
  readonly text: string;
  /** For a level: the later of the two servers' events, in epoch milliseconds. */
  readonly changedAt?: number;
}

function taskDifferences({ enabled, disabled, handlers }: KapacitorStanding, ours: Standing): TaskDifference[] {
  const tasks = new Map(ours.tasks.map((task) => [task.id, task]));
  const texts = [
    ...enabled.flatMap((id) => {
      const task = tasks.get(id);
      if (!task?.runs) return `The task ${id} runs in Kapacitor, and ${task ? 'not' : 'is missing'} here.`;
      return task.problems.map((problem) => `The task ${id} is failing here: ${problem}`);
    }),
    ...ours.tasks
      .filter(({ id, runs, wasImported }) => runs && !enabled.includes(id) && (wasImported || disabled.includes(id)))
      .map(
        ({ id }) => `The task ${id} runs here, and was ${disabled.includes(id) ? 'disabled' : 'deleted'} in Kapacitor.`,
      ),
    ...handlers.filter((key) => !ours.handlers.includes(key)).map((key) => `The handler ${key} is missing here.`),
  ];
  return texts.map((text) => ({ text }));
}

/** Levels are compared on the topics that the tasks of both name. An id that one has never seen is OK there. */
export function findDifferences(
  theirs: KapacitorStanding,
  ours: Standing,
): { differences: TaskDifference[]; compared: number } {
  const enabled = new Set(theirs.enabled);
  const nodes = ours.tasks.filter(({ id }) => enabled.has(id)).flatMap((task) => task.alertNodes);
  // A shared topic also keeps the last events of tasks that have been deleted.
  const isOfNode = ({ topic, id }: { topic: string; id: string }): boolean =>
    nodes.some(
      ({ topics, pattern }) => topics.includes(topic) && (topic.startsWith('main:') || fitsPattern(id, pattern)),
    );
  const byKey = <Event extends { topic: string; id: string }>(events: readonly Event[]) =>
    new Map(events.filter(isOfNode).map((event) => [JSON.stringify([event.topic, event.id]), event]));
  const names = new Map(ours.ownTopicNames);
  const renamed = theirs.events.map((event) => ({ ...event, topic: names.get(event.topic) ?? event.topic }));
  const [there, here] = [byKey(renamed), byKey(ours.events.filter(({ task }) => enabled.has(task)))];
  const all = new Map([...there, ...here].map(([key, { topic, id }]) => [key, { topic, id }]));
  const levels = [...all].flatMap(([key, { topic, id }]): TaskDifference[] => {
    const [a, b] = [there.get(key), here.get(key)];
    if ((a?.level ?? 'OK') === (b?.level ?? 'OK')) return [];
    const text = `${id} on ${topic} is ${a?.level ?? 'unknown'} in Kapacitor, and ${b?.level ?? 'unknown'} here.`;
    return [{ text, changedAt: Math.max(a ? Date.parse(a.time) : 0, b?.time ?? 0) }];
  });
  return {
    differences: [...taskDifferences(theirs, ours), ...levels],
    compared: new Set([...all.values()].map(({ id }) => id)).size,
  };
}
