import { LEVELS } from '../../../src/tick/alerts/event.js';
import type { Clock } from '../../../src/base/clock.js';
import { toMilliseconds } from '../../../src/tick/data/time.js';
import type { RunningNode } from '../../../src/tick/engine/running-node.js';
import type { RunningTask } from '../../../src/tick/engine/running-task.js';
import type { Metrics } from '../../core/monitoring/metrics.js';
import type { Outbox } from '../delivery/outbox.js';
import type { Alerts } from './alerts.js';
import type { Engine } from './engine.js';
import type { Health } from './health.js';

/** How far a task's clock is behind now. Under `follow` that is `tasks.lag` at least. */
export const secondsBehind = (task: RunningTask, clock: Clock): number =>
  Math.max(0, clock.now() - toMilliseconds(task.clock)) / 1000;

interface Measured {
  readonly clock: Clock;
  readonly engine: Engine;
  readonly outbox: Outbox;
  readonly health: Health;
  readonly alerts: Alerts;
  readonly catalog: { readonly tasks: ReadonlyMap<string, unknown> };
}

export function registerTaskMetrics(
  metrics: Metrics,
  { clock, engine, outbox, health, alerts, catalog }: Measured,
): void {
  const perTask = (name: string, help: string, read: (task: RunningTask) => number): void =>
    metrics.labelledGauge(name, help, {
      labels: ['task'],
      combine: 'sum',
      read: () => engine.tasks.map((task) => [{ task: task.id }, read(task)] as const),
    });
  const sum = (read: (node: RunningNode) => number) => (task: RunningTask) =>
    task.nodes.reduce((total, node) => total + read(node), 0);

  metrics.gauge('tasks_defined', 'Tasks that are defined.', () => catalog.tasks.size);
  metrics.gauge('tasks_running', 'Tasks that run.', () => engine.tasks.length);
  metrics.gauge(
    'task_deliveries_waiting',
    'Alerts, posts, writes and events that their receivers have not taken yet.',
    () => [...outbox.queues.values()].reduce((total, { waiting }) => total + waiting, 0),
  );
  perTask('task_behind_seconds', "How far a task's clock is behind now.", (task) => secondsBehind(task, clock));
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
        health.problems.flatMap(({ kind, tasks }) =>
          (tasks.length > 0 ? tasks : ['']).map((task) => [{ task, kind }, 1] as const),
        ),
    },
  );
  metrics.labelledGauge('task_alerts_firing', 'Alerts that are not OK.', {
    labels: ['level'],
    combine: 'sum',
    read() {
      const firing = alerts.levels.all.map(({ event }) => event);
      return LEVELS.slice(1).map(
        (level) => [{ level: level.toLowerCase() }, firing.filter((event) => event.level === level).length] as const,
      );
    },
  });
}
