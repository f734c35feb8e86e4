import { setMaxListeners } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import { digest } from '../../finder/events/format.js';
import { type Clock, repeat } from '../../src/base/clock.js';
import { Failure, messageOf } from '../../src/base/failure.js';
import { Inhibitions } from '../../src/tick/alerts/inhibitions.js';
import type { LevelTable } from '../../src/tick/alerts/level-table.js';
import type { Ports } from '../../src/tick/engine/ports.js';
import { dependsOnConfig } from '../../src/tick/handlers/check.js';
import type { Config } from '../config/config.js';
import type { JobStatus } from '../core/job.js';
import type { Metrics } from '../core/monitoring/metrics.js';
import { Catalog } from './definitions/catalog.js';
import { loadDirectory } from './definitions/load.js';
import type { Delivery } from './delivery/delivery.js';
import { Outbox } from './delivery/outbox.js';
import type { Network } from './delivery/sender.js';
import { BatchSchedule } from './feeds/batch-schedule.js';
import { FollowFeed } from './feeds/follow-feed.js';
import { Subscriptions } from './feeds/subscriptions.js';
import { WriteFeed } from './feeds/write-feed.js';
import { Alerts } from './runner/alerts.js';
import { DeliveryStatus } from './runner/delivery-status.js';
import { Engine } from './runner/engine.js';
import { Health } from './runner/health.js';
import { levelsOfFormat1 } from './runner/migrate-levels.js';
import { SteadyClock } from './runner/steady-clock.js';
import { registerTaskMetrics } from './runner/task-metrics.js';
import { TaskOutputs } from './runner/task-outputs.js';
import { outputsOf } from './runner/task-ports.js';
import { Commits } from './storage/commits.js';
import type { Store } from './storage/store.js';
import type { TaskServices } from './task-services.js';
import { Upkeep } from './upkeep.js';

const UPKEEP_EVERY_MS = 1000;
const STOP_GRACE_MS = 3000;
/** How long a write waits for its alerts to be sent, where they cannot be saved. */
const UNSAVED_PATIENCE_MS = 3000;

/** All that the runner knows of the world. */
export interface RunnerPorts {
  readonly clock: Clock;
  readonly log: Logger;
  readonly metrics: Metrics;
  readonly store: Store;
  readonly services: TaskServices;
  readonly network: Network;
  /** Is told every second, so that its silence shows a runner that is stuck. */
  readonly report: (status: JobStatus) => void;
}

/** Puts together all that runs in the tasks' process. */
export class Runner {
  readonly clock: SteadyClock;
  readonly log: Logger;
  readonly services: TaskServices;
  readonly health: Health;
  readonly commits: Commits;
  readonly deliveries: DeliveryStatus;
  readonly outbox: Outbox;
  readonly outputs: TaskOutputs;
  readonly alerts: Alerts;
  readonly engine: Engine;
  readonly catalog: Catalog;
  readonly writes: WriteFeed;
  readonly follow: FollowFeed;
  readonly stopping = new AbortController();
  pointsReceived = 0;
  readonly #inhibitions = new Inhibitions();
  readonly #batches: BatchSchedule;

  constructor(private readonly ports: RunnerPorts) {
    const { log, metrics, store, services, network } = ports;
    const clock = (this.clock = new SteadyClock(ports.clock));
    const settings = () => services.settings;
    const produced = (task: string): void => this.commits.produced(task);
    this.log = log;
    this.services = services;
    const health = (this.health = new Health(clock, log, (problem, hasEnded) =>
      this.outputs.announce(problem, hasEnded),
    ));
    this.commits = new Commits(store, clock, {
      prepare: (producers) => {
        this.engine.stageStates(this.stopping.signal.aborted ? 'all' : producers);
        this.outputs.flushLines();
      },
      finish: (failure) => this.#finishCommit(failure),
    });
    this.deliveries = new DeliveryStatus(store, clock, health, metrics);
    this.outbox = new Outbox({
      store,
      clock,
      sender: { send: (deliveries, ...rest) => network.send(deliveries.map(this.#withPresentHandler), ...rest) },
      listener: this.deliveries,
      maxQueued: () => settings().limits.queued,
      isNamed: (delivery) => this.catalog.namesReceiver(delivery),
    });
    this.outputs = new TaskOutputs(store, clock, this.outbox, produced);
    const alerts = (this.alerts = new Alerts(store, clock, this.outputs, this.outbox));
    const engine = (this.engine = new Engine({
      clock,
      log,
      store,
      alerts,
      settings,
      produced,
      portsFor: (id) => this.portsFor(id),
    }));
    this.catalog = new Catalog({ clock, log, store, health, engine, alerts, services, outbox: this.outbox });

    const points = metrics.counter('task_points_total', 'Points that the feed has given to stream tasks.');
    const missed = metrics.counter(
      'task_late_points_total',
      "Points that tasks missed, since they were older than their series' last.",
    );
    const received = (count: number): void => {
      this.pointsReceived += count;
      points.inc(count);
    };
    setMaxListeners(0, this.stopping.signal);
    const feed = { clock, engine, health, settings, signal: this.stopping.signal };
    this.writes = new WriteFeed(feed, new Subscriptions(feed, services, store.id), services, received);
    this.follow = new FollowFeed(feed, {
      sources: () => services.pointSources,
      saveMs: () => this.commits.lastMs,
      received,
      missed: (count) => missed.inc(count),
    });
    this.#batches = new BatchSchedule(feed, services);
    registerTaskMetrics(metrics, this);
  }

  /** Throws if the store cannot be written. `ended` rejects if a feed fails, and resolves once all have stopped. */
  start(): { ended: Promise<unknown> } {
    const { store, services, report } = this.ports;
    const { catalog, alerts, clock, engine, health, commits } = this;
    if (store.openedFormat === 1) {
      const levels = levelsOfFormat1(store, (id) => catalog.pipelineOf(id), services.settings.receivers);
      alerts.levels.amend(levels, (alert) => alert);
    }
    const failure = commits.commit();
    if (failure !== undefined) throw failure as Error;
    this.#applyDefinitions({ hasNewSettings: true });
    const upkeep = new Upkeep({ clock, store, services, health, engine, alerts, catalog, writes: this.writes });
    const keepUp = (): number => {
      upkeep.run();
      commits.commit();
      report(this.#status());
      return UPKEEP_EVERY_MS;
    };
    const loops = [
      repeat(clock, this.stopping.signal, keepUp),
      this.writes.run(),
      this.follow.run(),
      this.#batches.run(),
    ];
    return { ended: Promise.all(loops) };
  }

  reconfigure(config: Config): void {
    // The primary replaces this process then.
    if (config.tasks?.dataDir !== this.services.settings.dataDir) return;
    const hasNewSettings = !isDeepStrictEqual(config.tasks, this.services.settings);
    this.services.configure(config);
    if (hasNewSettings) for (const subject of this.health.subjects('feed')) this.health.clear('feed', subject);
    this.#applyDefinitions({ hasNewSettings });
  }

  async stop(): Promise<void> {
    this.health.update();
    this.stopping.abort();
    for (const task of this.engine.tasks) task.stop();
    // What cannot be saved would be lost, so it gets its chance to be sent.
    if (this.commits.commit() !== undefined) await this.outbox.idle(STOP_GRACE_MS);
    await this.outbox.stop(STOP_GRACE_MS);
    const failure = this.commits.commit();
    if (failure !== undefined) this.log.error(`The tasks' last state is lost: ${messageOf(failure)}`);
    this.commits.close();
    await this.ports.store.close();
    this.services.close();
  }

  /** Resolves once all that the points have led to is on disk, or else has been sent. */
  async write(text: string, parameters: URLSearchParams): Promise<void> {
    const { commits, outbox } = this;
    const firstDelivery = outbox.nextNumber;
    await this.writes.write(text, parameters);
    const failure = commits.isPending || this.health.has('storage', '') ? commits.commit() : undefined;
    if (failure === undefined || !outbox.holdsSince(firstDelivery)) return;
    await outbox.idle(UNSAVED_PATIENCE_MS);
    if (outbox.holdsSince(firstDelivery))
      throw new Failure('not-ready', `What these points led to can be neither saved nor sent: ${messageOf(failure)}`);
  }

  portsFor(id: string, levels: LevelTable = this.alerts.levels): Ports {
    const { outputs, commits, log, engine, writes } = this;
    return {
      environment: this.services.environment,
      levels,
      inhibitions: this.#inhibitions,
      outputs: outputsOf(id, {
        outputs,
        commits,
        log,
        network: this.ports.network,
        loopback: (task, point) => engine.loopback(task, point),
        written(task, target, line) {
          for (const point of writes.pointsWritten(target, line)) engine.loopback(task, point, { skipsLoops: true });
        },
      }),
    };
  }

  #applyDefinitions({ hasNewSettings }: { hasNewSettings: boolean }): void {
    const { store, services } = this.ports;
    if (hasNewSettings) this.catalog.activate();
    loadDirectory(services.settings.loadDir, this.catalog, this.health);
    const receivers = digest(services.settings.receivers);
    if (receivers !== store.get(['receivers'])) {
      this.outbox.sendAgain((delivery) => delivery.kind === 'alert' && dependsOnConfig(delivery.handler));
      store.stage(['receivers'], receivers);
    }
    // Whoever has just edited a file is watching the log.
    this.health.update();
    this.commits.commit();
  }

  /** A full disk stops nothing: at worst, a kill then repeats what was sent. */
  #finishCommit(failure: unknown): void {
    if (failure === undefined) this.health.clear('storage', '');
    else {
      const message = `${messageOf(failure)}. Alerts are still sent, but those that wait would not outlive a restart`;
      this.health.report(
        'storage',
        '',
        this.engine.tasks.map(({ id }) => id),
        message,
      );
    }
    this.outbox.release();
  }

  /** A topic's handler may have been corrected since. */
  readonly #withPresentHandler = (delivery: Delivery): Delivery => {
    if (delivery.kind !== 'alert' || !delivery.subscription) return delivery;
    const { topic, id } = delivery.subscription;
    return { ...delivery, handler: this.alerts.topics.handler(topic, id) ?? delivery.handler };
  };

  #status(): JobStatus {
    const [first, ...others] = this.health.problems;
    if (!first) return { state: 'running', detail: `${this.engine.tasks.length} tasks run` };
    return { state: 'failing', detail: first.message + (others.length > 0 ? ` (and ${others.length} more)` : '') };
  }
}
