import { getOrInsert } from '../../src/base/collections.js';
import { fromSeconds, toMilliseconds } from '../../src/tick/data/time.js';
import type { TaskCatalog } from './definitions/catalog.js';
import type { WriteFeed } from './feeds/write-feed.js';
import type { Alerts } from './runner/alerts.js';
import { type Engine, RELOAD_TIME } from './runner/engine.js';
import type { Health } from './runner/health.js';
import { MemoryGuard } from './runner/memory-guard.js';
import type { SteadyClock } from './runner/steady-clock.js';
import type { Store } from './storage/store.js';
import type { TaskServices } from './task-services.js';
import { DroppedPoints } from './watch/dropped-points.js';

const LONGEST_SWEEP_INTERVAL_MS = 600_000;
const REVIEW_INTERVAL_MS = 5000;
const TROUBLE_SHOWN_MS = 600_000;
const DAMAGE_SHOWN_MS = 3_600_000;

export interface UpkeepDependencies {
  readonly clock: SteadyClock;
  readonly store: Store;
  readonly services: TaskServices;
  readonly health: Health;
  readonly engine: Engine;
  readonly alerts: Alerts;
  readonly catalog: TaskCatalog;
  readonly writes: WriteFeed;
}

/** What has to be looked at every second. */
export class TaskUpkeep {
  readonly #memory = new MemoryGuard();
  /** Since when each task that has alerts has been disabled, by `Clock.elapsed`. */
  readonly #disabledSince = new Map<string, number>();
  readonly #dropped: DroppedPoints;
  #sweptAt: number;
  #reviewedAt = -Infinity;

  constructor(private readonly dependencies: UpkeepDependencies) {
    this.#dropped = new DroppedPoints(dependencies.clock, dependencies.health);
    this.#sweptAt = dependencies.clock.elapsed();
  }

  run(): void {
    const { engine, services, health } = this.dependencies;
    this.#memory.check(engine.tasks, services.config);
    this.#endAlertsOfStoppedTasks();
    this.#announceOverdue();
    this.#sweep();
    this.#reportTasks();
    this.#reportServer();
    health.update();
  }

  #endAlertsOfStoppedTasks(): void {
    const { clock, alerts, catalog, store } = this.dependencies;
    const now = clock.elapsed();
    for (const id of this.#disabledSince.keys())
      if (catalog.tasks.get(id)?.status !== 'disabled') this.#disabledSince.delete(id);
    for (const id of alerts.levels.taskIds) {
      const status = catalog.tasks.get(id)?.status;
      // A task whose record is damaged has not been deleted, and nothing says that its alerts are over.
      if (status === undefined && store.get(['task', id]) === undefined) alerts.endTask(id, 'its task was deleted');
      if (status === 'disabled' && now - getOrInsert(this.#disabledSince, id, () => now) >= toMilliseconds(RELOAD_TIME))
        alerts.endTask(id, 'its task was disabled');
    }
  }

  #announceOverdue(): void {
    const { clock, engine } = this.dependencies;
    if (clock.elapsed() - this.#reviewedAt < REVIEW_INTERVAL_MS) return;
    this.#reviewedAt = clock.elapsed();
    for (const task of engine.tasks) task.announceOverdue();
  }

  #sweep(): void {
    const { clock, engine, alerts, services, writes } = this.dependencies;
    const { forgetAfter } = services.settings;
    if (clock.elapsed() - this.#sweptAt < Math.min(LONGEST_SWEEP_INTERVAL_MS, forgetAfter * 250)) return;
    this.#sweptAt = clock.elapsed();
    const now = engine.now();
    writes.forgetIdle();
    services.forgetIdle();
    alerts.forgetEvents((id) => (engine.task(id)?.clock ?? now) - fromSeconds(forgetAfter));
    engine.forgetIdle();
  }

  #reportTasks(): void {
    const { engine, health } = this.dependencies;
    for (const task of engine.tasks) {
      const { id, nodes, suspension } = task;
      this.#dropped.check(task);
      if (suspension)
        health.report('limit', id, [id], `The task ${id} is suspended until it is enabled anew: ${suspension}`);
      else health.clear('limit', id);
      for (const node of nodes) {
        const message = node.trouble && `${node.name} of the task ${id}: ${node.trouble.message}`;
        if (message) health.report('limit', `${id} ${node.name}`, [id], message, { lastsMs: TROUBLE_SHOWN_MS });
        node.trouble = undefined;
      }
    }
  }

  #reportServer(): void {
    const { clock, store, services, engine, health } = this.dependencies;
    const ids = engine.tasks.map(({ id }) => id);
    const { jumpMs } = clock;
    if (jumpMs === 0) health.clear('clock', '');
    else
      health.report(
        'clock',
        '',
        [],
        `The clock has jumped by ${Math.round(jumpMs / 1000)} s. Tasks follow it only if that lasts`,
      );

    const { lackingGlobals = [], alertmanagers } = services.settings.receivers;
    const lack = `The config sends every alert to ${lackingGlobals.join(', ')} (global = true), which Plumbago cannot deliver to; set tasks.alertmanager`;
    if (lackingGlobals.length > 0 && !alertmanagers) health.report('start', '/global', ids, lack);
    else health.clear('start', '/global');

    for (const [key, reason] of store.damage) {
      const [kind = '', id = ''] = key.split('/');
      const tasks = ['task', 'state', 'level'].includes(kind) ? [id] : [];
      const message = `The record ${key} in tasks.data_dir is damaged, and was passed over: ${reason}`;
      health.report('storage', key, tasks, message, { lastsMs: DAMAGE_SHOWN_MS });
    }
    store.damage.clear();
  }
}
