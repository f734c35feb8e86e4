import { setMaxListeners } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import { digest } from '../../src/base/digest.js';
import { type Clock, repeat } from '../../src/base/clock.js';
import { Failure, messageOf } from '../../src/base/failure.js';
import { Inhibitions } from '../../src/tick/alerts/inhibitions.js';
import type { FiringAlert, LevelTable } from '../../src/tick/alerts/level-table.js';
import type { Ports } from '../../src/tick/engine/ports.js';
import { lackingName } from '../../src/tick/handlers/built-in.js';
import { dependsOnConfig } from '../../src/tick/handlers/check.js';
import type { Config } from '../config/config.js';
import type { JobStatus } from '../core/job.js';
import type { Metrics } from '../core/monitoring/metrics.js';
import { AlertCharts } from './backtest/alert-charts.js';
import { BacktestProcesses } from './backtest/backtest-processes.js';
import type { Caller } from './calls.js';
import { TaskCatalog } from './definitions/catalog.js';
import { loadDirectory } from './definitions/load.js';
import { TaskChanges } from './definitions/task-changes.js';
import type { Delivery } from './delivery/delivery.js';
import { Outbox } from './delivery/outbox.js';
import type { Network } from './delivery/sender.js';
import { BatchSchedule } from './feeds/batch-schedule.js';
import { FollowFeed } from './feeds/follow-feed.js';
import { Subscriptions } from './feeds/subscriptions.js';
import { WriteFeed } from './feeds/write-feed.js';
import { learnKnownHosts } from './move/known-hosts.js';
import { TakeOver } from './move/take-over.js';
import { chartLink } from './notify/chart-link.js';
import { Alerts, type AlertsListener } from './runner/alerts.js';
import { DeliveryStatus } from './runner/delivery-status.js';
import { Engine } from './runner/engine.js';
import { Health, type Problem } from './runner/health.js';
import { lackingHandlersOf } from './runner/lacking-handlers.js';
import { levelsOfFormat1 } from './runner/migrate-levels.js';
import { Notifications } from './runner/notifications.js';
import { Restore } from './runner/restore.js';
import { Sideloading } from './runner/sideloading.js';
import { SteadyClock } from './runner/steady-clock.js';
import { registerTaskMetrics } from './runner/task-metrics.js';
import { TaskOutputs } from './runner/task-outputs.js';
import { outputsOf } from './runner/task-ports.js';
import { Commits } from './storage/commits.js';
import type { Store } from './storage/store.js';
import type { TaskServices } from './task-services.js';
import { TaskUpkeep } from './upkeep.js';
import { MissingNames, type StoredNames } from './watch/missing-names.js';
import type { OwnProblem } from './watch/own-alerts.js';
import { SelfWatch } from './watch/self-watch.js';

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
  readonly names: StoredNames;
  /** What is wrong with the rest of the server. It never rejects. */
  readonly serverProblems: () => Promise<OwnProblem[]>;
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
  readonly network: Network;
  readonly notifications: Notifications;
  readonly alerts: Alerts;
  readonly engine: Engine;
  readonly catalog: TaskCatalog;
  readonly changes: TaskChanges;
  readonly sideloading: Sideloading;
  readonly missingNames: MissingNames;
  readonly backtests = new BacktestProcesses();
  readonly charts: AlertCharts;
  readonly writes: WriteFeed;
  readonly follow: FollowFeed;
  readonly stopping = new AbortController();
  pointsReceived = 0;
  readonly #inhibitions = new Inhibitions();
  readonly #batches: BatchSchedule;
  readonly takeOver: TakeOver;

  constructor(private readonly ports: RunnerPorts) {
    const { log, metrics, store, services, network } = ports;
    const clock = (this.clock = new SteadyClock(ports.clock));
    const settings = () => services.settings;
    const produced = (task: string): void => this.commits.produced(task);
    this.log = log;
    this.network = network;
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
      sender: { send: (deliveries, ...rest) => network.send(deliveries.map(this.#asOfNow), ...rest) },
      listener: this.deliveries,
      silences: {
        shouldTakeBack: (delivery) => this.notifications.notifier.shouldTakeBack(delivery),
        takeBack: (waiting, attempts) => this.notifications.notifier.takeBack(waiting, attempts),
      },
      isClosed: () => settings().isShadow,
      maxQueued: () => settings().limits.queued,
      isStillConfigured: (delivery) => this.catalog.namesReceiver(delivery),
    });
    this.outputs = new TaskOutputs(store, clock, this.outbox, produced);
    const notifications = (this.notifications = new Notifications({
      ...{ store, clock, health, network, services, outbox: this.outbox },
      restore: new Restore(store, clock, () => this.engine.tasks),
      send: (delivery) => this.outputs.add(delivery),
      isStillConfigured: (delivery) => !delivery.subscription || this.catalog.namesReceiver(delivery),
      firing: () => this.alerts.firing,
      withId: (id) => this.alerts.withId(id),
      varyingTagsOf: (event) => this.engine.nodeOf(event)?.behaviour.trendOf?.(event.group)?.varyingTags ?? [],
      tasksBehind: (time) => this.engine.behind(time),
      lackingHandlersOf: (event) => {
        const { pipeline } = this.engine.task(event.task) ?? this.catalog.compiled.get(event.task) ?? {};
        return lackingHandlersOf(event, pipeline, this.alerts.topics, settings().receivers);
      },
    }));
    const listener: AlertsListener = {
      produced,
      notify: (delivery) => notifications.notify(delivery),
      owes: (topic, id) => notifications.notifier.owes(topic, id),
      withdraw: (task, node, handler) => notifications.notifier.withdraw(task, node, handler),
      renamed: (from, to) => notifications.renamed(from, to),
      levelChanged: (event, from) => {
        notifications.levelChanged(event);
        if (event.task) this.outputs.levelChanged(event, from);
      },
    };
    const alerts = (this.alerts = new Alerts(store, clock, listener, this.outbox));
    const engine = (this.engine = new Engine({
      clock,
      log,
      store,
      alerts,
      settings,
      produced,
      portsFor: (id) => this.portsFor(id),
    }));
    this.catalog = new TaskCatalog({ clock, log, store, health, engine, alerts, services, outbox: this.outbox });
    this.changes = new TaskChanges(store, clock, this.outputs, this.catalog.tasks);
    this.sideloading = new Sideloading(services.sideloads, health, () => engine.tasks);
    this.charts = new AlertCharts(this.backtests, services, (id) => this.catalog.tasks.get(id));
    this.takeOver = new TakeOver({ store, clock, health, engine, alerts, services });
    this.missingNames = new MissingNames(clock, health, () => engine.tasks, {
      names: ports.names,
      feed: () => ({
        clusters: services.pointSources.map(({ cluster }) => cluster),
        isStored: settings().feed !== 'write',
      }),
    });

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
    const { store, services, network, serverProblems, report } = this.ports;
    const { catalog, alerts, clock, engine, health, commits, notifications } = this;
    notifications.start();
    if (store.openedFormat === 1) {
      const levels = levelsOfFormat1(store, (id) => catalog.pipelineOf(id), services.settings.receivers);
      alerts.levels.amend(levels, (alert) => alert);
    }
    const failure = commits.commit();
    if (failure !== undefined) throw failure as Error;
    this.#applyDefinitions({ hasNewSettings: true });
    const upkeep = new TaskUpkeep({ clock, store, services, health, engine, alerts, catalog, writes: this.writes });
    const watch = new SelfWatch({
      clock,
      health,
      network,
      services,
      serverProblems,
      problems: () => this.problems,
      levels: alerts.ownLevels,
    });
    const keepUp = (): number => {
      this.sideloading.update();
      upkeep.run();
      watch.update();
      notifications.update();
      commits.commit();
      notifications.tellAlertmanagers();
      report(this.#status());
      return UPKEEP_EVERY_MS;
    };
    const loops = [
      repeat(clock, this.stopping.signal, keepUp),
      watch.run(this.stopping.signal),
      this.missingNames.run(this.stopping.signal),
      learnKnownHosts(
        { store, clock, engine, catalog, services, takeOver: this.takeOver, produced: (id) => commits.produced(id) },
        this.stopping.signal,
      ),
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
    this.notifications.reviewSoon();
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

  /** A deleted task's last alerts may still wait for their receiver, but that fails nothing unless another names it. */
  get problems(): Problem[] {
    return this.health.problems.flatMap((problem) => {
      // A file that never loaded names a task that does not exist yet.
      const tasks = problem.tasks.filter((id) => problem.kind === 'file' || this.catalog.tasks.has(id));
      const isOfDeleted = problem.kind === 'receiver' && problem.tasks.length > 0 && tasks.length === 0;
      return isOfDeleted && !this.outbox.isWanted(problem.subject) ? [] : { ...problem, tasks };
    });
  }

  /** Called after a request that may have changed tasks. */
  commitChanges({ name }: Caller): void {
    this.changes.record(name ?? 'a client of the API');
    this.commits.commit();
  }

  /** Ends an alert by hand. It fires again if its next point says so. */
  clear(alert: FiringAlert, user?: string, comment?: string): void {
    const reason = `it was cleared${user ? ` by ${user}` : ''}${comment ? ` (${comment})` : ''}`;
    const node = this.engine.nodeOf(alert.event);
    if (node) node.behaviour.onClear!(alert.event.group, reason);
    else this.alerts.end(alert, reason);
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
        network: this.network,
        isShadow: () => this.services.settings.isShadow,
        loopback: (task, point) => engine.loopback(task, point),
        written(task, target, line) {
          for (const point of writes.pointsWritten(target, line)) engine.loopback(task, point, { skipsLoops: true });
        },
      }),
    };
  }

  #applyDefinitions({ hasNewSettings }: { hasNewSettings: boolean }): void {
    const { store, services } = this.ports;
    this.sideloading.reload();
    if (hasNewSettings) this.catalog.activate();
    loadDirectory(services.settings.loadDir, this.catalog, this.health);
    this.changes.record('the load directory');
    this.takeOver.apply();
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

  /** A topic's handler and the server's public URL may have been corrected since it was queued. */
  readonly #asOfNow = (delivery: Delivery): Delivery => {
    if (delivery.kind !== 'alert') return delivery;
    const { event, subscription } = delivery;
    const present = subscription && this.alerts.topics.handler(subscription.topic, subscription.id);
    const handler = present && !lackingName(present.kind) ? present : delivery.handler;
    return { ...delivery, handler, event: { ...event, link: chartLink(this.services.config.publicUrl, event) } };
  };

  #status(): JobStatus {
    const [first, ...others] = this.problems;
    if (!first) return { state: 'running', detail: `${this.engine.tasks.length} tasks run` };
    return { state: 'failing', detail: first.message + (others.length > 0 ? ` (and ${others.length} more)` : '') };
  }
}
