import {
  findLatest,
  type FollowedTask,
  LATE_WINDOW,
  MissedPoints,
  inputKey,
  type PointInput,
  type RunRead,
  selectionKey,
  type TaskPointSource,
} from '../../../finder/points/index.js';
import { repeat, sleep, withTimeout } from '../../../src/base/clock.js';
import { groupBy } from '../../../src/base/collections.js';
import { fromSeconds, MINUTE } from '../../../src/tick/data/time.js';
import type { Router } from '../../../src/tick/engine/router.js';
import type { RunningTask } from '../../../src/tick/engine/running-task.js';
import type { FeedContext } from './feed-context.js';
import { FollowGroup, type FollowListener } from './follow-group.js';
import { HostClocks } from './host-clocks.js';
import { ReadSlots } from './read-slots.js';

const TICK_MS = 100;
const READ_TIMEOUT_MS = 15_000;
const MISSED_SHOWN_MS = 600_000;
/** The sweep for points that are later than `LATE_WINDOW` takes this share of InfluxDB's time. */
const SWEEP = { share: 0.01, leastPauseMs: 10_000, longestChargedMs: 3000 };

export interface FollowOptions {
  /** The same list for as long as the config is the same. */
  readonly sources: () => readonly TaskPointSource[];
  /** How long saving the tasks' states last took. */
  readonly saveMs: () => number;
  readonly received: (points: number) => void;
  readonly missed: (points: number) => void;
}

/** Under `feed: follow`, reads new points from InfluxDB for the stream tasks. */
export class FollowFeed {
  /** Points that were older than their series' last one, by task. */
  readonly missedCounts = new WeakMap<RunningTask, number>();
  readonly #missed = new MissedPoints();
  readonly #slots: ReadSlots;
  readonly #hostClocks: HostClocks;
  #groups = new Map<string, FollowGroup>();
  #groupedFor: { router?: Router; sources?: readonly TaskPointSource[] } = {};

  constructor(
    private readonly context: FeedContext,
    private readonly options: FollowOptions,
  ) {
    this.#slots = new ReadSlots(context.clock, context.signal);
    this.#hostClocks = new HostClocks(context, () => [...this.#groups.values()], this.#runRead, options.received);
  }

  async run(): Promise<void> {
    const { clock, signal } = this.context;
    const jobs = [() => this.#poll(), () => this.#sweep(), () => this.#recount()];
    await Promise.all([...jobs.map((job) => repeat(clock, signal, job)), this.#hostClocks.run()]);
  }

  readonly #runRead: RunRead = (input, read) => {
    const { clock, signal } = this.context;
    const limit = {
      milliseconds: READ_TIMEOUT_MS,
      message: `InfluxDB did not answer within ${READ_TIMEOUT_MS / 1000} s`,
      signal,
    };
    return this.#slots.run(input, () => withTimeout(clock, limit, read));
  };

  readonly #listener: FollowListener = {
    read: (input, found, span) => {
      this.options.received(this.#missed.record(input, found, span));
      this.#hostClocks.heard(
        input,
        found.map(({ stored, points }) => ({ stored, time: points.at(-1)!.time })),
      );
    },
    lookedBack: (input, lookedAt) => {
      const count = this.#missed.settle(input, lookedAt);
      if (count > 0) this.#reportMissed(input, count);
    },
  };

  #poll(): number {
    const { engine, settings } = this.context;
    const { lag } = settings();
    const target = engine.now() - fromSeconds(lag);
    this.#regroup();
    // Polling adds a sixth to the lag, and slows down where saving large states would take over a tenth of the time.
    const everyMs = Math.max(Math.min(Math.max(200, (lag * 1000) / 6), 5000), 10 * this.options.saveMs());
    for (const group of this.#groups.values()) group.poll(target, everyMs);
    return TICK_MS;
  }

  #regroup(): void {
    const { engine } = this.context;
    const [router, sources] = [engine.router, this.options.sources()];
    if (router === this.#groupedFor.router && sources === this.#groupedFor.sources) return;
    const kept = sources === this.#groupedFor.sources ? this.#groups : undefined;
    for (const group of this.#groups.values()) group.tasks = [];
    this.#groupedFor = { router, sources };
    this.#groups = new Map();
    const keyOf = ({ task }: FollowedTask): string => task.selections.map(selectionKey).sort().join();
    for (const tasks of groupBy(
      router.tasks.flatMap(({ id }) => engine.followed(id) ?? []),
      keyOf,
    )) {
      const key = keyOf(tasks[0]!);
      const group =
        kept?.get(key) ??
        new FollowGroup(this.context, sources, tasks[0]!.task.selections, this.#runRead, this.#listener);
      group.tasks = tasks;
      this.#groups.set(key, group);
    }
  }

  /** Finds the series whose new points are too late for a group's own looks, and leaves them for its next advance. */
  async #sweep(): Promise<number> {
    const { clock, engine, settings, signal } = this.context;
    for (const group of [...this.#groups.values()]) {
      for (const input of group.inputs.filter((each) => !group.isDown(each))) {
        const { lag, catchUp } = settings();
        const [now, began] = [engine.now(), clock.elapsed()];
        const span = { from: now - fromSeconds(lag + catchUp), until: now - fromSeconds(lag) - LATE_WINDOW };
        // The group itself reports an InfluxDB that fails.
        const latest = await findLatest(input, span, this.#runRead).catch(() => undefined);
        // After a start, this is how the series that were silent before it become known.
        this.#hostClocks.heard(input, latest ?? []);
        for (const { task, cursors, swept } of latest ? group.tasks : []) {
          const start = cursors.startOfUnseenSeries(input.source.cluster, task.clock);
          // A new series is taken from here on, even if all its points come this late.
          for (const { stored } of latest!) if (cursors.get(stored.id) === undefined) cursors.begin(stored.id, start);
          const ahead = latest!.filter(({ stored, time }) => time > cursors.get(stored.id)!);
          if (ahead.length > 0) swept.set(inputKey(input), ahead);
        }
        const spentMs = clock.elapsed() - began;
        await sleep(clock, (latest ? spentMs : Math.min(spentMs, SWEEP.longestChargedMs)) / SWEEP.share, signal);
      }
    }
    return SWEEP.leastPauseMs;
  }

  async #recount(): Promise<number> {
    const { clock, engine, settings } = this.context;
    const every = Math.max(2, 2 * settings().lag);
    await this.#missed.recount(this.#runRead, engine.now() - fromSeconds(10 * every) - MINUTE, () => clock.elapsed());
    return every * 1000;
  }

  #reportMissed(input: PointInput, count: number): void {
    const { selection } = input;
    const key = selectionKey(selection);
    const tasks = this.context.engine.router.tasks.filter(({ selections }) =>
      selections.some((each) => selectionKey(each) === key),
    );
    for (const task of tasks) this.missedCounts.set(task, (this.missedCounts.get(task) ?? 0) + count);
    this.options.missed(count);
    const where = [selection.db, selection.rp, selection.measurement].filter(Boolean).join('.');
    const message = `Tasks missed ${count} point${count === 1 ? '' : 's'} of ${where} that came more than ${this.context.settings().lag} s late and after a newer point of the same series; raise tasks.lag`;
    this.context.health.report(
      'late',
      inputKey(input),
      tasks.map(({ id }) => id),
      message,
      { lastsMs: MISSED_SHOWN_MS },
    );
  }
}
