import { mkdirSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { messageOf } from '../../src/base/failure.js';
import { fromSeconds } from '../../src/tick/data/time.js';
import type { AlertState } from '../../src/tick/nodes/alert.js';
import type { Config } from '../config/config.js';
import type { JobStatus, ProcessContext } from '../core/job.js';
import { REPORT_TASKS } from './calls.js';
import { Catalog } from './definitions/catalog.js';
import { loadDirectory } from './definitions/load.js';
import { BatchSchedule } from './feeds/batch-schedule.js';
import { FollowFeed } from './feeds/follow-feed.js';
import { WriteFeed } from './feeds/write-feed.js';
import { Engine, wallTime } from './runner/engine.js';
import { registerTaskMetrics } from './runner/task-metrics.js';
import { lockFolder } from './storage/folder-lock.js';
import { Store } from './storage/store.js';
import { Surroundings } from './surroundings.js';

const UPKEEP_EVERY_MS = 1000;
const LONGEST_SWEEP_INTERVAL_MS = 600_000;
const LIMIT_SHOWN_MS = 600_000;

/** All that runs in the tasks' process. */
export class Runner {
  readonly engine: Engine;
  readonly catalog: Catalog;
  readonly writes: WriteFeed;
  readonly follow: FollowFeed;
  readonly stopping = new AbortController();
  pointsReceived = 0;
  readonly #upkeep: NodeJS.Timeout;
  #sweptAt = Date.now();
  #reported: JobStatus | undefined;

  /** `describe` gives what `plumbago tasks list` is told. */
  static async open(context: ProcessContext, describe: (runner: Runner) => string): Promise<Runner> {
    const { dataDir } = context.services().config.tasks!;
    try {
      mkdirSync(dataDir, { recursive: true, mode: 0o700 });
    } catch (error) {
      throw new Error(`Cannot make tasks.data_dir: ${messageOf(error)}`, { cause: error });
    }
    let runner: Runner | undefined = undefined;
    if (!(await lockFolder(dataDir, () => (runner ? describe(runner) : ''))))
      context.log.warn(`Cannot lock ${dataDir}; make sure that no other server uses it`);
    runner = new Runner(context, new Store(dataDir));
    await runner.engine.commit();
    return runner;
  }

  private constructor(
    private readonly context: ProcessContext,
    store: Store,
  ) {
    const surroundings = new Surroundings(context.services().config, context.services, context.observer, store.id);
    this.engine = new Engine(context, surroundings, store);
    this.catalog = new Catalog(this.engine);
    const points = context.metrics.counter('task_points_total', 'Points that the feed has given to stream tasks.');
    const received = (count: number): void => {
      this.pointsReceived += count;
      points.inc(count);
    };
    this.writes = new WriteFeed(this.engine, received);
    this.follow = new FollowFeed(this.engine, received);
    registerTaskMetrics(this.engine, () => this.catalog.tasks.size);
    this.catalog.activate();
    loadDirectory(surroundings.settings.loadDir, this.catalog, this.engine.health);
    const feeds = [this.writes, this.follow, new BatchSchedule(this.engine)];
    Promise.all(feeds.map((feed) => feed.run(this.stopping.signal))).catch((error: unknown) => {
      // A feed that has stopped must not look like a quiet one. The next runner goes on from what is saved.
      context.log.error(`A feed failed: ${messageOf(error)}`);
      process.kill(process.pid, 'SIGTERM');
    });
    this.#upkeep = setInterval(() => this.#keepUp(), UPKEEP_EVERY_MS);
  }

  async reconfigure(config: Config): Promise<void> {
    const { surroundings, health } = this.engine;
    // The primary replaces this process then.
    if (config.tasks?.dataDir !== surroundings.settings.dataDir) return;
    const hasChanged = !isDeepStrictEqual(config.tasks, surroundings.settings);
    surroundings.configure(config);
    if (hasChanged) {
      for (const subject of health.subjects('feed')) health.clear('feed', subject);
      this.catalog.activate();
    }
    loadDirectory(config.tasks.loadDir, this.catalog, health);
    await this.engine.commit().catch(() => undefined);
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    clearInterval(this.#upkeep);
    await this.engine.close();
    this.engine.surroundings.close();
  }

  #keepUp(): void {
    const { engine } = this;
    const { health, surroundings } = engine;
    health.expire();
    this.#reportLimits();
    if (Date.now() - this.#sweptAt >= Math.min(LONGEST_SWEEP_INTERVAL_MS, surroundings.settings.forgetAfter * 250))
      this.#sweep();
    engine.commit().catch(() => undefined);
    const { problems } = health;
    const more = problems.length > 1 ? ` (and ${problems.length - 1} more)` : '';
    const status: JobStatus = problems[0]
      ? { state: 'failing', detail: problems[0].message + more }
      : { state: 'running', detail: `${engine.tasks.length} tasks run` };
    if (!isDeepStrictEqual(status, this.#reported)) this.context.primary.notify(REPORT_TASKS, status);
    this.#reported = status;
  }

  /** A node that drops points at a limit, or alerts for want of a handler, is not merely meeting odd data. */
  #reportLimits(): void {
    for (const { id, nodes, seconds, suspension } of this.engine.tasks) {
      if (suspension)
        this.engine.health.report(
          'limit',
          id,
          [id],
          `The task ${id} is suspended until it is enabled anew: ${suspension}`,
        );
      else this.engine.health.clear('limit', id);
      for (const { name, lastFault } of nodes) {
        if (
          !lastFault ||
          seconds - lastFault.at > 60 ||
          !/tasks\.limits\.|cannot deliver|Docker/.test(lastFault.reason)
        )
          continue;
        this.engine.health.report(
          'limit',
          `${id} ${name}`,
          [id],
          `${name} of the task ${id}: ${lastFault.reason}`,
          LIMIT_SHOWN_MS,
        );
      }
    }
  }

  /** Forgets idle groups, and the last events of ids that no group has any more. */
  #sweep(): void {
    const { tasks, topics, surroundings } = this.engine;
    const idleFor = fromSeconds(surroundings.settings.forgetAfter);
    this.#sweptAt = Date.now();
    this.writes.forgetIdle();
    surroundings.points.forgetIdle();
    const live = new Set<string>();
    for (const task of tasks) {
      task.forgetIdle(idleFor);
      for (const node of task.nodes.filter(({ planned }) => planned.definition.name === 'alert')) {
        for (const { raised } of node.states() as Iterable<AlertState>) if (raised) live.add(`${task.id} ${raised.id}`);
      }
    }
    for (const [name, { events }] of topics.all) {
      for (const { id, task, time } of events.values()) {
        const now = this.engine.task(task)?.clock ?? wallTime();
        if (time < now - idleFor && !live.has(`${task} ${id}`)) topics.set(name, id, undefined);
      }
    }
  }
}
