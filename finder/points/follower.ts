import { setImmediate } from 'node:timers/promises';
import { type Nanos, SECOND } from '../../src/tick/data/time.js';
import type { RunningTask } from '../../src/tick/engine/running-task.js';
import type { Cursors } from './cursors.js';
import { deliverPoints, SLICE_MS } from './deliver-points.js';
import { findLatest, type LateSeries, planLateReads } from './late-series.js';
import {
  earlier,
  later,
  type PointInput,
  inputKey,
  type SeriesPoints,
  type SeriesTime,
  type TimeSpan,
} from './point-source.js';
import { type InputPoints, type ReadFailure, type RunRead, StretchReader } from './stretch-reader.js';

/** In a read of no more series, each is checked for late points before its newer ones are taken. */
const FEW_SERIES = 100;

export interface FollowedTask {
  readonly task: RunningTask;
  readonly cursors: Cursors;
  /** Series that the sweep has found to be ahead of their cursors, by `inputKey`. */
  readonly swept: Map<string, SeriesTime[]>;
}

export interface Advance {
  /** Tasks whose clocks are equal. */
  readonly tasks: readonly FollowedTask[];
  readonly inputs: readonly PointInput[];
  readonly target: Nanos;
  /** No late point before this is taken. */
  readonly oldest: Nanos;
  /** Whether to ask which series have late points. Those that have newer points too are found anyway. */
  readonly checksForLate: (until: Nanos) => boolean;
  /** Is told if that cannot be found out, and throws if the tasks should not go on without. */
  readonly onLateCheckFailed: (failure: ReadFailure) => undefined;
  /** Whether the task is still wanted, now that its points have come. */
  readonly isRunning: (task: FollowedTask) => boolean;
  /** Throws if the tasks should not move on with only these reads. */
  readonly check: (reads: readonly InputPoints[]) => void;
  /** Is told what the tasks are about to get. `span` is unset for late points. */
  readonly onRead: (input: PointInput, found: readonly SeriesPoints[], span?: TimeSpan) => void;
}

export interface AdvanceResult {
  readonly until: Nanos;
  readonly hasCheckedForLate: boolean;
}

/**
 * Feeds stream tasks from stored points. A task's clock is the time up to which it has read, and its cursors say which
 * point of each series it had last. So a task that was saved goes on exactly where it stopped, and a series that is
 * stored late still reaches it, whole and in order.
 */
export class Follower {
  readonly #reader: StretchReader;

  constructor(private readonly run: RunRead) {
    this.#reader = new StretchReader(run);
  }

  /** Moves the tasks one bounded stretch towards the target. Rejects with a `ReadFailure`. */
  async advance(advance: Advance): Promise<AdvanceResult> {
    const { tasks, inputs, target } = advance;
    const from = tasks[0]!.task.clock;
    const { until, reads } = await this.#reader.next(
      inputs.map((input) => ({ input, from })),
      { from, until: target },
    );
    advance.check(reads);
    const hasCheckedForLate = advance.checksForLate(until);
    const swept = tasks.map((each) => [...each.swept]);
    const late = await this.#findLate(advance, from, reads, hasCheckedForLate);
    await this.#readLate(advance, from, late);
    for (const { task } of tasks.filter(advance.isRunning)) task.endWarmUp();
    for (const { input, found } of reads) advance.onRead(input, found, { from, until });
    await this.#deliver(advance, from, reads, until);
    tasks.forEach((each, i) => {
      for (const [key, found] of swept[i]!)
        if (each.swept.get(key) === found && inputs.some((input) => inputKey(input) === key)) each.swept.delete(key);
    });
    return { until, hasCheckedForLate };
  }

  async #findLate(
    { tasks, oldest, onLateCheckFailed }: Advance,
    clock: Nanos,
    reads: readonly InputPoints[],
    checksForLate: boolean,
  ) {
    const late = new Map<number, LateSeries>();
    const find = async ({ input, found, missing }: InputPoints): Promise<void> => {
      const starts = tasks.map(({ cursors }) => cursors.startOfUnseenSeries(input.source.cluster, clock));
      const lastOf = (id: number): Nanos =>
        later(
          oldest,
          tasks.reduce((least, { cursors }, i) => earlier(least, cursors.get(id) ?? starts[i]!), clock),
        );
      const note = ({ stored, time }: SeriesTime, last = lastOf(stored.id)): void => {
        if (time > last && last + 1n < clock) late.set(stored.id, { input, stored, from: last + 1n });
      };
      for (const { stored, points } of found) {
        const [last, { time }] = [lastOf(stored.id), points[0]!];
        // Once this point is taken, an earlier one would be older than the series' last.
        const mayHaveSkippedAPoint = 2n * (time - last) > 3n * (stored.shortestDistance ?? 0n);
        if (mayHaveSkippedAPoint || found.length <= FEW_SERIES) note({ stored, time }, last);
      }
      for (const { swept } of tasks) for (const each of swept.get(inputKey(input)) ?? []) note(each);
      if (!checksForLate || missing) return;
      const span = { from: later(oldest, starts.reduce(earlier)), until: clock };
      for (const each of (await findLatest(input, span, this.run).catch((failure: unknown) =>
        onLateCheckFailed(failure as ReadFailure),
      )) ?? [])
        note(each);
    };
    await Promise.all(reads.map(find));
    return late;
  }

  async #readLate(advance: Advance, clock: Nanos, late: ReadonlyMap<number, LateSeries>): Promise<void> {
    if (late.size === 0) return;
    const requests = planLateReads(late.values(), clock);
    let from = requests.map((request) => request.from).reduce(earlier);
    // Many series are read in short stretches at first, since one that is too large is read in vain.
    const reader = new StretchReader(
      this.run,
      late.size > FEW_SERIES ? (1_000_000n * SECOND) / BigInt(late.size) : clock - from,
    );
    while (from < clock && advance.tasks.some(advance.isRunning)) {
      const { until, reads } = await reader.next(requests, { from, until: clock });
      // A series may be in several reads, of which the longest has all its points.
      const longest = new Map<number, InputPoints>();
      for (const { input, found } of reads) {
        for (const each of found) {
          const { id } = each.stored;
          if (late.has(id) && each.points.length > (longest.get(id)?.found[0]!.points.length ?? 0))
            longest.set(id, { input, found: [each] });
        }
      }
      const wanted = [...longest].filter(([id]) => late.get(id)!.from < until).map(([, read]) => read);
      for (const { input, found } of wanted) advance.onRead(input, found);
      await this.#deliver(advance, clock, wanted);
      from = until;
    }
  }

  async #deliver(advance: Advance, clock: Nanos, reads: readonly InputPoints[], until?: Nanos): Promise<void> {
    for (let stop, from = clock; (stop = this.#deliverSlice(advance, from, reads, until)) !== undefined;) {
      if (until !== undefined) from = stop;
      await setImmediate();
    }
  }

  /** Gives the time of the first point that is left, if any is. */
  #deliverSlice(
    { tasks: all, isRunning, oldest }: Advance,
    clock: Nanos,
    reads: readonly InputPoints[],
    until?: Nanos,
  ): Nanos | undefined {
    const tasks = all.filter((each) => isRunning(each) && each.task.clock === clock);
    if (tasks.length === 0) return undefined;
    const wanted = reads.flatMap(({ input: { source }, found }) => {
      const starts = tasks.map(({ cursors }) => cursors.startOfUnseenSeries(source.cluster, clock));
      if (found.length > 0) for (const { cursors } of tasks) cursors.clusters.add(source.cluster);
      return found.map(({ stored, points }) => {
        let previous = tasks[0]?.cursors.get(stored.id);
        for (const { time } of points) {
          if (previous !== undefined && time > previous)
            stored.shortestDistance = earlier(stored.shortestDistance ?? time - previous, time - previous);
          previous = time;
        }
        const after = tasks.map(({ cursors }, i) => later(oldest, cursors.get(stored.id) ?? starts[i]!));
        const taken = after.reduce(earlier);
        return { stored, points: points[0]!.time > taken ? points : points.filter(({ time }) => time > taken), after };
      });
    });
    const stop = deliverPoints(
      tasks.map(({ task }) => task),
      wanted,
      until,
      SLICE_MS,
    );
    for (const { stored, points, after } of wanted) {
      const last = points.findLast(({ time }) => stop === undefined || time < stop);
      if (last) tasks.forEach(({ cursors }, i) => cursors.set(stored.id, later(last.time, after[i]!)));
    }
    return stop;
  }
}
