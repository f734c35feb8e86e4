import { LEVELS } from '../../../src/tick/alerts/event.js';
import type { EventState } from '../../../src/tick/alerts/topics.js';
import { toSeconds } from '../../../src/tick/data/time.js';
import type { RunningNode } from '../../../src/tick/engine/running-node.js';
import type { RunningTask } from '../../../src/tick/engine/running-task.js';
import { type Engine, wallTime } from './engine.js';

/** The alerts of running tasks that are not OK. */
export function firingAlerts(engine: Engine): EventState[] {
  const own = [...engine.topics.all]
    .filter(([name]) => name.startsWith('main:'))
    .flatMap(([, { events }]) => [...events.values()]);
  const isRunning = ({ task, node }: EventState): boolean =>
    engine.task(task)?.nodes.some(({ name }) => name === node) ?? false;
  return own.filter((event) => event.level !== 'OK' && !event.hasRecovered && isRunning(event));
}

/** How far a task's clock is behind now. Under `follow` that is `tasks.lag` at least. */
export const secondsBehind = ({ clock }: RunningTask): number => Math.max(0, toSeconds(wallTime() - clock));

export function registerTaskMetrics(engine: Engine, definedCount: () => number): void {
  const { metrics } = engine.context;
  const perTask = (name: string, help: string, read: (task: RunningTask) => number): void =>
    metrics.labelledGauge(name, help, {
      labels: ['task'],
      combine: 'sum',
      read: () => engine.tasks.map((task) => [{ task: task.id }, read(task)] as const),
    });
  const sum = (read: (node: RunningNode) => number) => (task: RunningTask) =>
    task.nodes.reduce((total, node) => total + read(node), 0);

  metrics.gauge('tasks_defined', 'Tasks that are defined.', definedCount);
  metrics.gauge('tasks_running', 'Tasks that run.', () => engine.tasks.length);
  metrics.gauge(
    'task_deliveries_waiting',
    'Alerts, posts, writes and events that their receivers have not taken yet.',
    () => [...engine.outbox.queues.values()].reduce((total, { waiting }) => total + waiting, 0),
  );
  perTask('task_behind_seconds', "How far a task's clock is behind now.", secondsBehind);
  perTask(
    'task_errors',
    'Points that a task has dropped, and queries that failed, since it started.',
    sum((node) => node.errors),
  );
  perTask(
    'task_groups',
    "Groups in a task's nodes.",
    sum((node) => node.groupCount),
  );
  perTask(
    'task_buffered_points',
    "Points that a task's nodes hold.",
    sum((node) => node.held),
  );
  metrics.labelledGauge(
    'task_failing',
    '1 for each kind of problem that a task has; with no task, for one of the server.',
    {
      labels: ['task', 'kind'],
      combine: 'max',
      read: () =>
        engine.health.problems.flatMap(({ kind, tasks }) =>
          (tasks.length > 0 ? tasks : ['']).map((task) => [{ task, kind }, 1] as const),
        ),
    },
  );
  metrics.labelledGauge('task_alerts_firing', 'Alerts that are not OK.', {
    labels: ['level'],
    combine: 'sum',
    read() {
      const firing = firingAlerts(engine);
      return LEVELS.slice(1).map(
        (level) => [{ level: level.toLowerCase() }, firing.filter((event) => event.level === level).length] as const,
      );
    },
  });
}
