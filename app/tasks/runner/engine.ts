import { digest } from '../../../finder/events/format.js';
import { messageOf } from '../../../src/base/failure.js';
import { Inhibitions } from '../../../src/tick/alerts/inhibitions.js';
import { type EventState, Topics } from '../../../src/tick/alerts/topics.js';
import type { Point } from '../../../src/tick/data/messages.js';
import { PointFault } from '../../../src/tick/data/point-fault.js';
import { decodeState, encodeState } from '../../../src/tick/data/saved-state.js';
import type { Dbrp } from '../../../src/tick/data/series.js';
import { fromMilliseconds, fromSeconds, type Nanos } from '../../../src/tick/data/time.js';
import type { Pipeline } from '../../../src/tick/engine/definition.js';
import type { Ports } from '../../../src/tick/engine/ports.js';
import { Router } from '../../../src/tick/engine/router.js';
import { RunningTask } from '../../../src/tick/engine/running-task.js';
import type { ProcessContext } from '../../core/job.js';
import type { Delivery } from '../delivery/delivery.js';
import { Outbox } from '../delivery/outbox.js';
import type { Store } from '../storage/store.js';
import type { Surroundings } from '../surroundings.js';
import { Dispatch } from './dispatch.js';
import { Health } from './health.js';
import { type OutputHost, TaskOutputs } from './task-outputs.js';

/** Nodes' state is rebuilt when this differs. Definitions, alert levels and deliveries do not depend on it. */
const STATE_VERSION = 1;
/** Written points cannot be had again, so this bounds what a kill loses. */
const SAVE_EVERY_MS = 7000;
/** What can be read again needs saving only with its results, and now and then to shorten the catching up. */
const SAVE_REPLAYABLE_EVERY_MS = 60_000;
const COMMIT_DELAY_MS = 10;
/** `kapacitor reload` disables and enables. Within this time, `follow` goes on without a gap. */
const RELOAD_MS = 60_000;
const STOP_GRACE_MS = 3000;

export const wallTime = (): Nanos => fromMilliseconds(Date.now());

interface Entry {
  readonly task: RunningTask;
  /** Of the script and vars that the state belongs to. */
  readonly fingerprint: string;
  savedAt: number;
  /** How long its last save took. */
  saveMs: number;
  mustSave: boolean;
}

/**
 * The running tasks, and the one rule that keeps them from losing or repeating anything: a task's results are written
 * in the same transaction as the state that produced them, and sent only afterwards.
 */
export class Engine implements OutputHost {
  readonly health: Health;
  readonly topics: Topics;
  readonly outbox: Outbox;
  readonly outputs: TaskOutputs;
  readonly dispatch: Dispatch;
  /** Set by whoever knows the definitions. */
  usesReceiver: (delivery: Delivery) => boolean = () => true;
  /** How long the last commit took to prepare. */
  lastSaveMs = 0;
  readonly #inhibitions = new Inhibitions();
  readonly #entries = new Map<string, Entry>();
  readonly #lastClocks = new Map<string, Nanos>();
  readonly #looping = new Set<string>();
  #router: Router | undefined;
  #commits = Promise.resolve();
  #commitTimer: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(
    readonly context: ProcessContext,
    readonly surroundings: Surroundings,
    readonly store: Store,
  ) {
    this.health = new Health(context.log, (problem, hasEnded) => this.outputs.announce(problem, hasEnded));
    this.topics = new Topics({
      deliver: ({ topic, id, kind, options }, event) =>
        this.outputs.add({
          kind: 'alert',
          task: event.task,
          event,
          handler: { kind, options },
          subscription: { topic, id },
        }),
      changed: (topic, id, state) =>
        store.stage(['alert', digest([topic, id])], state && encodeState({ topic, state })),
    });
    const definitions = {
      topicHandler: this.topics.handler.bind(this.topics),
      usesReceiver: (delivery: Delivery) => this.usesReceiver(delivery),
    };
    this.dispatch = new Dispatch(context, surroundings, this.health, definitions, store);
    this.outbox = new Outbox(store, this.dispatch, () => surroundings.settings.limits.queued);
    this.outputs = new TaskOutputs(this, this.outbox, this.dispatch, surroundings, context.log, store);
    for (const { value } of store.entries(['alert'])) {
      const { topic, state } = decodeState(value) as { topic: string; state: EventState };
      this.topics.ensure(topic).events.set(state.id, state);
    }
  }

  get tasks(): RunningTask[] {
    return [...this.#entries.values()].map(({ task }) => task);
  }

  get router(): Router {
    return (this.#router ??= new Router(this.tasks.filter(({ pipeline }) => pipeline.type === 'stream')));
  }

  task(id: string): RunningTask | undefined {
    return this.#entries.get(id)?.task;
  }

  fingerprintOf(id: string): string | undefined {
    return this.#entries.get(id)?.fingerprint;
  }

  /** Whether a running task feeds this database and policy, which then need not exist in InfluxDB. */
  isLoopbackTarget({ db, rp }: Dbrp): boolean {
    const nodes = this.tasks
      .flatMap(({ pipeline }) => pipeline.nodes)
      .filter(({ definition }) => definition.name === 'kapacitorLoopback');
    return nodes.some(({ settings }) => settings.database === db && settings.retentionPolicy === rp);
  }

  portsFor(id: string, scope = 'main'): Ports {
    const outputs = this.outputs.forTask(id, { isReplay: scope !== 'main' });
    return {
      environment: this.surroundings.environment,
      outputs,
      topics: this.topics,
      inhibitions: this.#inhibitions,
      scope,
    };
  }

  /** Starts a task, or replaces one that runs. It keeps its state if the fingerprint is the same, and its clock anyway. */
  start(id: string, pipeline: Pipeline, fingerprint: string): void {
    const running = this.#entries.get(id);
    const saved = running ? this.#save(running) : this.store.get(['state', id]);
    running?.task.stop();
    const [version, savedFingerprint, clock, state] = (saved?.split('\n') ?? []) as (string | undefined)[];
    const { feed, lag } = this.surroundings.settings;
    const isFollowing = pipeline.type === 'stream' && feed === 'follow';
    const fresh = isFollowing ? (this.#lastClocks.get(id) ?? wallTime() - fromSeconds(lag)) : wallTime();
    const create = (start: Nanos | string) => new RunningTask(id, pipeline, this.portsFor(id), start);
    let task: RunningTask | undefined;
    try {
      if (state !== undefined && Number(version) === STATE_VERSION && savedFingerprint === fingerprint)
        task = create(state);
    } catch (error) {
      this.context.log.error(
        { task: id },
        `The task starts afresh, since its saved state cannot be read: ${messageOf(error)}`,
      );
    }
    task ??= create(clock === undefined ? fresh : BigInt(clock));
    const entry = { task, fingerprint, savedAt: 0, saveMs: 0, mustSave: true };
    if (!running && !this.#isReplayable(entry)) task.jump(wallTime());
    this.#entries.set(id, entry);
    this.#router = undefined;
  }

  /** Stops a task and drops its state. Its alerts' levels stay. */
  stop(id: string): void {
    const task = this.task(id);
    this.store.stage(['state', id], undefined);
    this.health.forgetTask(id);
    if (!task) return;
    task.stop();
    this.#entries.delete(id);
    this.#router = undefined;
    this.#lastClocks.set(id, task.clock);
    setTimeout(() => this.#lastClocks.get(id) === task.clock && this.#lastClocks.delete(id), RELOAD_MS).unref();
  }

  /** Stops a task but keeps its state, from which `start` goes on. */
  pause(id: string): void {
    const entry = this.#entries.get(id);
    if (!entry) return;
    const saved = this.#save(entry);
    this.stop(id);
    this.store.stage(['state', id], saved);
  }

  produced(id: string): void {
    const entry = this.#entries.get(id);
    if (entry && this.#isReplayable(entry)) entry.mustSave = true;
    this.#commitTimer ??= setTimeout(() => void this.commit().catch(() => undefined), COMMIT_DELAY_MS);
  }

  loopback(from: string, point: Point): void {
    this.#looping.add(from);
    try {
      for (const task of this.router.tasksFor(point.series)) {
        if (this.#looping.has(task.id))
          throw new PointFault(`the point would come back to the task ${task.id} in a loop`);
        task.push(point);
        this.produced(task.id);
      }
      this.produced(from);
    } finally {
      this.#looping.delete(from);
    }
  }

  /** Writes what is staged, with the state of each task that is due, and then lets the outbox send. */
  commit({ everything = false } = {}): Promise<void> {
    const commit = this.#commits.then(async () => {
      clearTimeout(this.#commitTimer);
      this.#commitTimer = undefined;
      if (this.#isClosed) return;
      const began = performance.now();
      for (const [id, entry] of this.#entries)
        if (everything || this.#isDue(entry)) this.store.stage(['state', id], this.#save(entry));
      this.outputs.flushLines();
      this.lastSaveMs = performance.now() - began;
      const release = this.outbox.prepareRelease();
      await this.store.flush();
      this.health.clear('storage', '');
      release();
    });
    this.#commits = commit.catch((error: unknown) => {
      this.health.report(
        'storage',
        '',
        this.#entries.keys(),
        `Cannot write to tasks.data_dir, so nothing is sent: ${messageOf(error)}`,
      );
    });
    return commit;
  }

  async close(): Promise<void> {
    for (const task of this.tasks) task.stop();
    await this.commit({ everything: true }).catch(() => undefined);
    await this.outbox.stop(STOP_GRACE_MS);
    await this.commit().catch(() => undefined);
    this.#isClosed = true;
    await this.#commits;
    await this.store.close();
  }

  #isReplayable({ task }: Entry): boolean {
    return task.pipeline.type === 'batch' || this.surroundings.settings.feed === 'follow';
  }

  #isDue(entry: Entry): boolean {
    const age = Date.now() - entry.savedAt;
    if (entry.mustSave) return true;
    // A state that takes long to save is saved less often, so that saving takes at most a tenth of the time.
    if (age < 10 * entry.saveMs) return false;
    return this.#isReplayable(entry) ? age >= SAVE_REPLAYABLE_EVERY_MS : entry.task.hasChanged && age >= SAVE_EVERY_MS;
  }

  #save(entry: Entry): string {
    const began = Date.now();
    const saved = `${STATE_VERSION}\n${entry.fingerprint}\n${entry.task.clock}\n${entry.task.save()}`;
    entry.savedAt = Date.now();
    entry.saveMs = entry.savedAt - began;
    entry.mustSave = false;
    return saved;
  }
}
