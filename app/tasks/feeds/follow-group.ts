import {
  earlier,
  type FollowedTask,
  Follower,
  isOverlong,
  lackingSelections,
  LONGEST_LOOK_INTERVAL,
  type InputPoints,
  inputsOf,
  type PointInput,
  ReadFailure,
  type RunRead,
  type SeriesPoints,
  type TaskPointSource,
  type TimeSpan,
} from '../../../finder/points/index.js';
import { backoff, sleep } from '../../../src/base/clock.js';
import { groupBy } from '../../../src/base/collections.js';
import { messageOf } from '../../../src/base/failure.js';
import { fromSeconds, type Nanos, SECOND, toMilliseconds } from '../../../src/tick/data/time.js';
import type { PointSelection } from '../../../src/tick/engine/definition.js';
import { noneIfMissing } from '../../../finder/influx/index.js';
import { isOutage, joinOutage, leaveOutage } from '../runner/outages.js';
import { type FeedContext, limitCatchUp } from './feed-context.js';

const RETRIES = { firstMs: 250, longestMs: 5000 };
const LATE_CHECKS = { leastMs: 2000, longestMs: toMilliseconds(LONGEST_LOOK_INTERVAL), share: 0.01 };
/** If a read takes this long and the one before did not, InfluxDB has stood still, and so have the agents' writes. */
const STALL_MS = 5000;

export interface FollowListener {
  read(input: PointInput, found: readonly SeriesPoints[], span?: TimeSpan): void;
  /** The tasks have taken the late points that were stored by `lookedAt`. */
  lookedBack(input: PointInput, lookedAt: number): void;
}

/** The clusters that answer do not have the tasks' databases. The one that is down is the problem. */
class NothingToRead extends Error {}

/** The stream tasks that select the same points, and so share their reads. No group waits for another. */
export class FollowGroup {
  tasks: readonly FollowedTask[] = [];
  readonly inputs: readonly PointInput[];
  readonly #follower: Follower;
  readonly #busy = new Set<FollowedTask>();
  /** When each task next looks for late series, by `Clock.elapsed`. */
  readonly #nextLooks = new WeakMap<FollowedTask, number>();
  /** The clusters whose last read failed, and which are being tried apart from the others. */
  readonly #down = new Map<string, unknown>();
  readonly #failures = new Map<string, number>();
  #polledAt = -Infinity;
  #wasStalled = false;

  constructor(
    private readonly context: FeedContext,
    sources: readonly TaskPointSource[],
    private readonly selections: readonly PointSelection[],
    private readonly run: RunRead,
    private readonly listener: FollowListener,
  ) {
    this.inputs = inputsOf(sources, selections);
    this.#follower = new Follower(run);
  }

  isDown({ source }: PointInput): boolean {
    return this.#down.has(source.cluster);
  }

  /** Starts the reads that are due. A timer's time is read up to at once, so that its intervals have equal arrivals. */
  poll(target: Nanos, everyMs: number): void {
    const idle = this.tasks.filter((each) => !this.#busy.has(each) && each.task.clock < target);
    const hasTimerDue = idle.some(({ task }) => task.hasTimers && (task.nextTimer()?.time ?? target) < target);
    const waitedMs = this.context.clock.elapsed() - this.#polledAt;
    const hasNewTask = idle.some((each) => !this.#nextLooks.has(each));
    if (waitedMs < (hasTimerDue || hasNewTask ? Math.min(everyMs, 1000) : everyMs)) return;
    this.#polledAt = this.context.clock.elapsed();
    for (const { task } of idle) limitCatchUp(this.context, task, task.clock, target);
    for (const cohort of groupBy(idle, ({ task }) => task.clock)) void this.#catchUp(cohort, target);
  }

  readonly #isRunning = (followed: FollowedTask): boolean =>
    !this.context.signal.aborted && this.context.engine.followed(followed.task.id) === followed;

  async #catchUp(cohort: readonly FollowedTask[], target: Nanos): Promise<void> {
    for (const each of cohort) this.#busy.add(each);
    try {
      for (let from = cohort[0]!.task.clock; from < target && from <= this.context.engine.now();) {
        const tasks = cohort.filter((each) => this.#isRunning(each) && each.task.clock === from);
        if (tasks.length === 0) return;
        from = (await this.#advance(tasks, target)) ?? target;
      }
    } catch (error) {
      const isRead = error instanceof ReadFailure;
      if (isRead && !this.#down.has(error.input.source.cluster)) void this.#retryCluster(error);
      else if (!isRead && !(error instanceof NothingToRead))
        this.#report(
          cohort,
          'read',
          (id) => `The task ${id} cannot read its points, and will catch up when it can: ${messageOf(error)}`,
        );
      this.#reportDown(cohort);
    } finally {
      for (const each of cohort) this.#busy.delete(each);
    }
  }

  /** Gives the time that the tasks have reached, unless they could not move. */
  async #advance(tasks: readonly FollowedTask[], target: Nanos): Promise<Nanos | undefined> {
    const { clock, health, settings } = this.context;
    const [from, began] = [tasks[0]!.task.clock, clock.elapsed()];
    const inputs = this.inputs.filter(({ source }) => !this.#down.has(source.cluster));
    const clusters = new Set(inputs.map(({ source }) => source.cluster));
    this.#reportDown(tasks);
    if (inputs.length === 0) return undefined;
    const skipped = [...this.#down.keys()];
    const hasUnreadCluster = tasks.some(({ cursors }) =>
      [...cursors.unreadSince.keys()].some((cluster) => clusters.has(cluster)),
    );
    const isLookDue = tasks.some((each) => began >= (this.#nextLooks.get(each) ?? -Infinity));
    let lookedAt = began;
    let lookFailure: unknown;
    const { until, hasCheckedForLate } = await this.#follower.advance({
      tasks,
      inputs,
      target: tasks.reduce((end, { task }) => task.reachable(end), target),
      oldest: earlier(from, target - fromSeconds(settings().catchUp)) - 1n,
      isRunning: this.#isRunning,
      check: (reads) => {
        lookedAt = clock.elapsed();
        this.#noteStall(tasks, lookedAt - began);
        this.#checkDatabases(tasks, reads, skipped.length > 0);
        for (const { cursors } of tasks)
          for (const cluster of skipped) if (!cursors.unreadSince.has(cluster)) cursors.unreadSince.set(cluster, from);
      },
      // A deadman must know of every late series before it fires.
      checksForLate: (end) =>
        hasUnreadCluster ||
        isLookDue ||
        (end === target && tasks.some(({ task }) => (task.nextTimer()?.time ?? end + 1n) <= end)),
      onLateCheckFailed(failure) {
        // The punctual series must not wait for the late ones, unless the cluster is down.
        if (hasUnreadCluster || (isOutage(failure.cause) && !isOverlong(failure.cause))) throw failure;
        lookFailure = failure.cause;
      },
      onRead: this.listener.read.bind(this.listener),
    });
    for (const cluster of clusters) {
      this.#failures.delete(cluster);
      for (const { task, cursors } of tasks) {
        cursors.unreadSince.delete(cluster);
        leaveOutage(health, cluster, task.id);
        health.clear('feed', `cluster ${cluster} ${task.id}`);
      }
    }
    for (const { task } of tasks) health.clear('feed', `read ${task.id}`);
    if (!hasCheckedForLate) return until;
    const leastMs = Math.max(LATE_CHECKS.leastMs, (settings().lag * 1000) / 2);
    const pause = Math.min(LATE_CHECKS.longestMs, Math.max(leastMs, (clock.elapsed() - lookedAt) / LATE_CHECKS.share));
    for (const each of tasks) this.#nextLooks.set(each, (lookFailure ? clock.elapsed() : began) + pause);
    if (lookFailure) {
      this.#report(tasks, 'look', (id) => `The task ${id} cannot look for late series: ${messageOf(lookFailure)}`);
      return until;
    }
    for (const { task } of tasks) health.clear('feed', `look ${task.id}`);
    if (until === target) for (const input of inputs) this.listener.lookedBack(input, lookedAt);
    return until;
  }

  /** A database need be on only one cluster. Throws if there is nothing to read, so that the clock stands still. */
  #checkDatabases(tasks: readonly FollowedTask[], reads: readonly InputPoints[], isClusterDown: boolean): void {
    const { engine, health } = this.context;
    const lacking = lackingSelections(this.selections, reads).filter(
      ({ selection }) => !engine.isLoopbackTarget(selection),
    );
    const [first] = lacking;
    if (first && lacking.length === this.selections.length)
      throw isClusterDown ? new NothingToRead() : (first.error as Error);
    if (first && !isClusterDown) {
      const { db, rp } = first.selection;
      this.#report(
        tasks,
        'database',
        (id) => `The task ${id} cannot read ${db}.${rp}, and runs on its other databases: ${messageOf(first.error)}`,
      );
    } else for (const { task } of tasks) health.clear('feed', `database ${task.id}`);
  }

  #noteStall(tasks: readonly FollowedTask[], milliseconds: number): void {
    const isStalled = milliseconds > Math.max(STALL_MS, this.context.settings().lag * 1000);
    if (isStalled && !this.#wasStalled)
      for (const { task } of tasks)
        for (const { source } of this.inputs) task.noteOutage(this.#nowMinusLag(), source.cluster);
    this.#wasStalled = isStalled;
  }

  #nowMinusLag(): Nanos {
    return this.context.engine.now() - fromSeconds(this.context.settings().lag);
  }

  #report(tasks: readonly FollowedTask[], subject: string, message: (id: string) => string): void {
    for (const { task } of tasks.filter(this.#isRunning))
      this.context.health.report('feed', `${subject} ${task.id}`, [task.id], message(task.id));
  }

  #reportDown(tasks: readonly FollowedTask[]): void {
    for (const [cluster, error] of this.#down) {
      if (isOutage(error))
        for (const { task } of tasks.filter(this.#isRunning)) joinOutage(this.context.health, cluster, task.id, error);
      else
        this.#report(
          tasks,
          `cluster ${cluster}`,
          (id) => `The task ${id} cannot read its points, and will catch up when it can: ${messageOf(error)}`,
        );
      this.#holdDeadmen(cluster);
    }
  }

  /** A cluster that has never given a task a point has no hosts that it could take for dead. */
  #holdDeadmen(cluster: string): void {
    for (const { task, cursors } of this.tasks)
      if (cursors.clusters.size === 0 || cursors.clusters.has(cluster)) task.noteOutage(this.#nowMinusLag(), cluster);
  }

  /** Leaves a cluster out until a small read of it succeeds, so that one which hangs holds up no other. */
  async #retryCluster({ input, cause }: ReadFailure): Promise<void> {
    const { clock, signal } = this.context;
    const { source, selection } = input;
    this.#down.set(source.cluster, cause);
    while (!signal.aborted && this.tasks.length > 0) {
      const failures = (this.#failures.get(source.cluster) ?? 0) + 1;
      this.#failures.set(source.cluster, failures);
      await sleep(clock, backoff(failures, RETRIES), signal);
      const until = this.#nowMinusLag();
      try {
        await this.run(input, (each) => source.count(selection, { from: until - SECOND / 1000n, until }, each)).catch(
          noneIfMissing,
        );
        break;
      } catch (error) {
        this.#down.set(source.cluster, error);
      }
    }
    this.#holdDeadmen(source.cluster);
    this.#down.delete(source.cluster);
    this.#polledAt = -Infinity;
  }
}
