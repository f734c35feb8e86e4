import type { Logger } from 'pino';
import { Cursors, type FollowedTask, LATE_WINDOW } from '../../../finder/points/index.js';
import type { Clock } from '../../../src/base/clock.js';
import { messageOf } from '../../../src/base/failure.js';
import type { Point } from '../../../src/tick/data/messages.js';
import { PointFault } from '../../../src/tick/data/point-fault.js';
import type { Dbrp } from '../../../src/tick/data/series.js';
import { fromMilliseconds, fromSeconds, MINUTE, type Nanos, SECOND } from '../../../src/tick/data/time.js';
import { type AlertOutline, outlinesOf } from '../../../src/tick/engine/alert-outlines.js';
import type { Pipeline } from '../../../src/tick/engine/definition.js';
import type { Ports } from '../../../src/tick/engine/ports.js';
import { Router } from '../../../src/tick/engine/router.js';
import type { RunningNode } from '../../../src/tick/engine/running-node.js';
import { RunningTask, type TaskStart } from '../../../src/tick/engine/running-task.js';
import type { TaskSettings } from '../../config/tasks/settings.js';
import type { Store } from '../storage/store.js';
import type { Alerts } from './alerts.js';
import { formatSavedTask, parseSavedTask, type SavedTask } from './saved-task.js';

/** Written points cannot be had again, so this bounds what a kill loses. */
const SAVE_EVERY_MS = 7000;
/** What can be read again needs saving only with its results, and now and then to shorten the catching up. */
const SAVE_REPLAYABLE_EVERY_MS = 60_000;
/** `kapacitor reload` disables and enables. Within this time, a task goes on without a gap and its alerts stay open. */
export const RELOAD_TIME = MINUTE;
/** If the clock moves by more between two looks at it, it has jumped or this process has stood still. */
const LONGEST_STALL = 5n * SECOND;
/** A task of at most this `size` is saved with each result, even where its points cannot be read again. */
const SMALL_STATE = 500;
const LONGEST_CHAIN = 4;
/** Saved in the place of a disabled task's fingerprint, so that it starts again as after an edit. */
const DISABLED = '';

interface StartedTask {
  readonly task: RunningTask;
  readonly fingerprint: string;
  readonly outlines: readonly AlertOutline[];
  readonly followed: FollowedTask | undefined;
  savedAt: number;
  /** How long its last save took. */
  saveMs: number;
  /** It has produced something since then. */
  hasProduced: boolean;
}

export interface EngineOptions {
  readonly clock: Clock;
  readonly log: Logger;
  readonly store: Store;
  readonly alerts: Alerts;
  readonly settings: () => TaskSettings;
  readonly portsFor: (task: string) => Ports;
  readonly produced: (task: string) => void;
}

/** The running tasks, and the saving of their state. */
export class Engine {
  readonly #entries = new Map<string, StartedTask>();
  readonly #looping = new Set<string>();
  #router: Router | undefined;
  #lookedAt: Nanos | undefined;

  constructor(private readonly options: EngineOptions) {}

  get tasks(): RunningTask[] {
    return [...this.#entries.values()].map(({ task }) => task);
  }

  /** Of the stream tasks. It is a new one whenever a task has started or stopped. */
  get router(): Router {
    return (this.#router ??= new Router(this.tasks.filter(({ pipeline }) => pipeline.type === 'stream')));
  }

  task(id: string): RunningTask | undefined {
    return this.#entries.get(id)?.task;
  }

  nodeOf({ task, node }: { task: string; node: string }): RunningNode | undefined {
    return this.task(task)?.nodes.find(({ name }) => name === node);
  }

  /** The tasks that have not come to where they should have been at this time. */
  behind(time: Nanos): string[] {
    return this.tasks.filter(({ clock, pipeline }) => clock < this.#presentFor(pipeline, time)).map(({ id }) => id);
  }

  /** Set for a stream task under `feed: follow`. */
  followed(id: string): FollowedTask | undefined {
    return this.#entries.get(id)?.followed;
  }

  fingerprintOf(id: string): string | undefined {
    return this.#entries.get(id)?.fingerprint;
  }

  /** The time, for a feed that is about to move tasks. If it has jumped, the tasks are told first. */
  now(): Nanos {
    const now = fromMilliseconds(this.options.clock.now());
    const moved = now - (this.#lookedAt ?? now);
    this.#lookedAt = now;
    if (moved > LONGEST_STALL || moved < -LONGEST_STALL)
      for (const { task, followed } of this.#entries.values()) this.#resume(task, followed?.cursors, now);
    return now;
  }

  /** Whether a running task feeds this database and policy, which then need not exist in InfluxDB. */
  isLoopbackTarget({ db, rp }: Dbrp): boolean {
    const nodes = this.tasks
      .flatMap(({ pipeline }) => pipeline.nodes)
      .filter(({ definition }) => definition.name === 'kapacitorLoopback');
    return nodes.some(({ settings }) => settings.database === db && settings.retentionPolicy === rp);
  }

  /**
   * Starts a task, or replaces one that runs.
   * - New: under `follow`, it warms up on the points from before it.
   * - Resumed with the same fingerprint: it keeps its clock and all its state.
   * - Edited, or disabled for at most `RELOAD_TIME`: it `goesOn`, with the state of the unchanged nodes before its alerts.
   * - Disabled for longer: it starts at the present, with only its firing groups and those that a deadman watches.
   */
  start(id: string, pipeline: Pipeline, fingerprint: string): void {
    const { store, alerts, settings } = this.options;
    const now = this.now();
    const running = this.#entries.get(id);
    const saved = running ? this.#snapshot(running) : store.decode(['state', id], parseSavedTask);
    running?.task.stop();
    const outlines = outlinesOf(pipeline);
    alerts.carryOver(id, saved?.outlines, outlines);

    const isFollowing = pipeline.type === 'stream' && settings().feed === 'follow';
    const present = this.#presentFor(pipeline, now);
    const wasDisabled = saved?.fingerprint === DISABLED;
    const goesOn = saved !== undefined && (!wasDisabled || present - saved.clock <= RELOAD_TIME + LONGEST_STALL);
    const clock = goesOn && (isFollowing || !wasDisabled) ? saved.clock : present;
    // After a pause, a deadman still misses the hosts that it knew.
    const isRecent = saved !== undefined && present - saved.clock < fromSeconds(settings().forgetAfter);
    const state = goesOn || isRecent || alerts.levels.ofTask(id).length > 0 ? saved?.state : undefined;
    let start: TaskStart = { kind: 'new', clock };
    if (state)
      start = saved!.fingerprint === fingerprint ? { kind: 'saved', state } : { kind: 'edited', state, clock, goesOn };
    const task = this.#create(id, pipeline, start, clock);
    if (saved && saved.fingerprint !== fingerprint) task.reviewAlerts();

    // A task that has had points in another way must not get them again, and none may scale for what is past.
    const looksBack = !saved && !pipeline.nodes.some(({ definition }) => definition.name === 'swarmAutoscale');
    const cursors = isFollowing ? (saved?.cursors ?? new Cursors(looksBack ? 0n : clock)) : undefined;
    if (cursors && looksBack) task.isWarmingUp = true;
    else if (!cursors) task.endWarmUp();
    if (!goesOn) cursors?.skipTo(clock);
    if ((saved && !running && !wasDisabled) || task.clock > now) this.#resume(task, cursors, now);
    const followed = cursors && { task, cursors, swept: new Map() };
    this.#entries.set(id, { task, fingerprint, outlines, followed, savedAt: -Infinity, saveMs: 0, hasProduced: true });
    this.#router = undefined;
  }

  /**
   * - `pause`: it goes on from its state when it starts again.
   * - `disable`: it goes on as after an edit.
   * - `delete`: nothing is kept.
   */
  stop(id: string, how: 'pause' | 'disable' | 'delete'): void {
    const { store } = this.options;
    const entry = this.#entries.get(id);
    const saved = entry ? this.#snapshot(entry) : store.decode(['state', id], parseSavedTask);
    const kept =
      how === 'delete' ? undefined : saved && { ...saved, ...(how === 'disable' && { fingerprint: DISABLED }) };
    store.stage(['state', id], kept && formatSavedTask(kept));
    entry?.task.stop();
    this.#entries.delete(id);
    this.#router = undefined;
  }

  /** Stops a task, and lets another id start from its state as after an edit. */
  rename(from: string, to: string): void {
    const { store } = this.options;
    this.stop(from, 'disable');
    store.stage(['state', to], store.get(['state', from]));
  }

  /** Gives a point that a task has made to the tasks that select it. */
  loopback(from: string, point: Point, { skipsLoops = false } = {}): void {
    // Tasks that all read what all of them write would otherwise pass a point along every order of them.
    if (skipsLoops && this.#looping.size >= LONGEST_CHAIN) return;
    this.#looping.add(from);
    try {
      for (const task of this.router.tasksFor(point.series)) {
        if (!this.#looping.has(task.id)) task.push(point);
        else if (!skipsLoops) throw new PointFault(`the point would come back to the task ${task.id} in a loop`);
        this.options.produced(task.id);
      }
      this.options.produced(from);
    } finally {
      this.#looping.delete(from);
    }
  }

  /** Stages the state of each task that is due, or of all. */
  stageStates(producers: ReadonlySet<string> | 'all'): void {
    const { store, clock } = this.options;
    for (const [id, entry] of this.#entries) {
      entry.hasProduced ||= producers !== 'all' && producers.has(id);
      if (producers !== 'all' && !this.#isDue(entry)) continue;
      const began = clock.elapsed();
      store.stage(['state', id], formatSavedTask(this.#snapshot(entry)));
      entry.savedAt = clock.elapsed();
      entry.saveMs = entry.savedAt - began;
      entry.hasProduced = false;
    }
  }

  forgetIdle(): void {
    const { forgetAfter, catchUp } = this.options.settings();
    for (const { task, followed } of this.#entries.values()) {
      task.forgetIdle(fromSeconds(forgetAfter));
      followed?.cursors.forgetBefore(task.clock - fromSeconds(catchUp) - 2n * LATE_WINDOW);
    }
  }

  #presentFor({ type }: Pipeline, now: Nanos): Nanos {
    const { feed, lag } = this.options.settings();
    return type === 'stream' && feed === 'follow' ? now - fromSeconds(lag) : now;
  }

  #create(id: string, pipeline: Pipeline, start: TaskStart, clock: Nanos): RunningTask {
    const { portsFor, log } = this.options;
    try {
      return new RunningTask(id, pipeline, portsFor(id), start);
    } catch (error) {
      if (start.kind === 'new') throw error;
      const reason = error instanceof SyntaxError ? 'it is not JSON' : messageOf(error);
      log.error({ task: id }, `The task starts afresh, since its saved state cannot be read: ${reason}`);
      return new RunningTask(id, pipeline, portsFor(id), { kind: 'new', clock });
    }
  }

  /** Lets a task go on after a time in which it could not run. */
  #resume(task: RunningTask, cursors: Cursors | undefined, now: Nanos): void {
    const present = this.#presentFor(task.pipeline, now);
    if (task.clock > now) {
      task.rewind(present);
      cursors?.rewind(present, now);
    } else {
      cursors?.noteLeap({ from: task.clock, until: present });
      task.noteOutage(present);
      if (!this.#isReplayable(task)) task.jump(now);
    }
  }

  #isReplayable({ pipeline }: RunningTask): boolean {
    return pipeline.type === 'batch' || this.options.settings().feed === 'follow';
  }

  #isDue({ task, savedAt, saveMs, hasProduced }: StartedTask): boolean {
    const age = this.options.clock.elapsed() - savedAt;
    const isReplayable = this.#isReplayable(task);
    const mustSave = isReplayable || task.nodes.some(({ draining }) => draining !== undefined);
    if (hasProduced && (mustSave || task.size <= SMALL_STATE)) return true;
    // A state that takes long to save is saved less often, so that saving takes at most a tenth of the time.
    if (age < 10 * saveMs) return false;
    return isReplayable ? age >= SAVE_REPLAYABLE_EVERY_MS : task.hasChanged && age >= SAVE_EVERY_MS;
  }

  #snapshot({ task, fingerprint, outlines, followed }: StartedTask): SavedTask {
    return { fingerprint, clock: task.clock, state: task.save(), outlines, cursors: followed?.cursors };
  }
}
