import { getOrInsert, groupBy } from '../../src/base/collections.js';
import { Semaphore } from '../../src/base/semaphore.js';
import type { Point } from '../../src/tick/data/messages.js';
import { compareTimes, DAY, MILLISECOND, MINUTE, type Nanos, SECOND } from '../../src/tick/data/time.js';
import type { Selection } from '../../src/tick/engine/definition.js';
import type { RunningTask } from '../../src/tick/engine/running-task.js';
import { isMissing } from '../influx/influx-error.js';
import { isTooLarge } from '../influx/read-in-parts.js';
import { type PointReader, selectionKey, type SeriesPoints, type TimeSpan } from './point-reader.js';

const POINTS_PER_STEP = 100_000;
const READS_AT_ONCE = 4;
const READ_TIMEOUT_MS = 15_000;

export interface FollowListener {
  /** Whether the task is still wanted, now that its points have come. */
  isRunning(task: RunningTask): boolean;
  /** A database or policy that need not exist, because a loopback feeds it. */
  isOptional(selection: Selection): boolean;
  read?(selection: Selection, span: TimeSpan, series: readonly SeriesPoints[]): void;
  /** After each step of a task: with the reason, if it could not be made. */
  stepped(task: RunningTask, failure?: unknown): void;
}

/**
 * Feeds stream tasks from stored points, in time order. A task's clock is the time up to which it has been fed, so a
 * task that was saved goes on exactly where it stopped. Tasks at the same time share their reads.
 */
export class Follower {
  /** How long a step of each selection can be, and still give about `POINTS_PER_STEP`. */
  readonly #steps = new Map<string, Nanos>();
  readonly #reads = new Semaphore(READS_AT_ONCE);

  constructor(
    private readonly reader: PointReader,
    private readonly maxPoints: () => number,
    private readonly listener: FollowListener,
  ) {}

  /** Moves each task one bounded step towards `target`. True if one that did not fail is still behind. */
  async step(tasks: readonly RunningTask[], target: Nanos, signal: AbortSignal): Promise<boolean> {
    const cohorts = groupBy(
      tasks.filter(({ clock }) => clock < target),
      ({ clock }) => clock,
    );
    const outcomes = await Promise.all(cohorts.map((cohort) => this.#stepCohort(cohort, target, signal)));
    return outcomes.includes(true);
  }

  async #stepCohort(tasks: readonly RunningTask[], target: Nanos, signal: AbortSignal): Promise<boolean> {
    const from = tasks[0]!.clock;
    const selections = new Map(
      tasks.flatMap((task) => task.selections.map((selection) => [selectionKey(selection), selection] as const)),
    );
    const until = [...selections.keys()]
      .map((key) => from + (this.#steps.get(key) ?? MINUTE))
      .reduce((a, b) => (a < b ? a : b), target);
    const span = { from, until };
    const results = await Promise.allSettled(
      [...selections.values()].map((selection) =>
        this.#reads.run(() => this.#read(selection, span, selections.size, signal)),
      ),
    );
    if (signal.aborted) return false;
    const resultOf = new Map([...selections.keys()].map((key, i) => [key, results[i]!]));
    const readers = new Map<string, RunningTask[]>();
    const fed: RunningTask[] = [];
    let isRetried = false;
    for (const task of tasks) {
      if (!this.listener.isRunning(task) || task.clock !== from) continue;
      const own = task.selections.map((selection) => resultOf.get(selectionKey(selection))!);
      const failure = own.find((result) => result.status === 'rejected');
      if (failure) this.listener.stepped(task, failure.reason);
      else if (own.some((result) => result.status === 'fulfilled' && !result.value)) isRetried = true;
      else {
        fed.push(task);
        for (const selection of task.selections) getOrInsert(readers, selectionKey(selection), () => []).push(task);
      }
    }
    const reads = [...readers].map(([key, takers]) => ({
      key,
      takers,
      series: (resultOf.get(key) as PromiseFulfilledResult<SeriesPoints[]>).value,
    }));
    for (const { key, series } of reads) this.listener.read?.(selections.get(key)!, span, series);
    feed(fed, reads, until);
    for (const task of fed) this.listener.stepped(task);
    return isRetried || (fed.length > 0 && until < target);
  }

  /** Undefined if the span holds too many points, and a shorter one should be tried. */
  async #read(
    selection: Selection,
    span: TimeSpan,
    sharers: number,
    stop: AbortSignal,
  ): Promise<SeriesPoints[] | undefined> {
    const key = selectionKey(selection);
    const length = span.until - span.from;
    const canShorten = length > MILLISECOND;
    const wanted = Math.max(1000, POINTS_PER_STEP / sharers);
    const timeout = AbortSignal.timeout(READ_TIMEOUT_MS);
    const either = new AbortController();
    const abort = (): void =>
      either.abort(
        timeout.aborted ? new Error(`InfluxDB did not answer within ${READ_TIMEOUT_MS / 1000} s`) : stop.reason,
      );
    for (const signal of [timeout, stop]) signal.addEventListener('abort', abort);
    try {
      stop.throwIfAborted();
      const series = await this.reader.read(
        selection,
        span,
        length > SECOND ? Math.min(2 * wanted, this.maxPoints()) : this.maxPoints(),
        either.signal,
      );
      const count = series.reduce((sum, { points }) => sum + points.length, 0);
      const step = this.#steps.get(key) ?? MINUTE;
      this.#steps.set(key, count < wanted / 4 && length * 2n > step && step < DAY ? step * 2n : step);
      return series;
    } catch (error) {
      if (isMissing(error) && this.listener.isOptional(selection)) return [];
      const isTooMuch = isTooLarge(error);
      if (canShorten && (isTooMuch || (timeout.aborted && length > SECOND))) this.#steps.set(key, length / 4n);
      if (canShorten && isTooMuch) return undefined;
      throw timeout.aborted ? either.signal.reason : error;
    } finally {
      for (const signal of [timeout, stop]) signal.removeEventListener('abort', abort);
    }
  }
}

/** Runs without a pause, so that no task is ever saved in the middle of a step. */
function feed(
  tasks: readonly RunningTask[],
  reads: readonly { takers: readonly RunningTask[]; series: readonly SeriesPoints[] }[],
  until: Nanos,
): void {
  const bySeries = reads
    .flatMap(({ takers, series }) => series.map((each) => ({ ...each, takers })))
    .sort((a, b) => Number(a.key > b.key) - Number(a.key < b.key));
  const queue: { time: Nanos; point: Point; takers: readonly RunningTask[] }[] = [];
  for (const { points, takers } of bySeries)
    for (const point of points) queue.push({ time: point.time, point, takers });
  const timed = tasks.filter((task) => task.hasTimers);
  let second = 0n;
  for (const { time, point, takers } of queue.sort(compareTimes)) {
    // One task's deadman can inhibit another's alerts, so timers keep pace even where a task gets no points.
    if (timed.length > 0 && time / SECOND !== second) {
      second = time / SECOND;
      for (const task of timed) task.advance(second * SECOND);
    }
    for (const task of takers) {
      task.advance(time);
      task.push(point);
    }
  }
  for (const task of tasks) task.advance(until);
}
