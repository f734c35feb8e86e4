import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Follower } from '../../../finder/points/follower.js';
import { LatePoints } from '../../../finder/points/late-points.js';
import { selectionKey } from '../../../finder/points/point-reader.js';
import { messageOf } from '../../../src/base/failure.js';
import { fromSeconds, MINUTE } from '../../../src/tick/data/time.js';
import type { Selection } from '../../../src/tick/engine/definition.js';
import type { RunningTask } from '../../../src/tick/engine/running-task.js';
import { type Engine, wallTime } from '../runner/engine.js';
import { limitCatchUp } from './catch-up.js';

const LATE_SHOWN_MS = 600_000;

/** Under `feed: follow`, reads new points from InfluxDB for the stream tasks. */
export class FollowFeed {
  /** Points that came too late, by task. */
  readonly lateCounts = new WeakMap<RunningTask, number>();
  readonly #late = new LatePoints();
  readonly #follower: Follower;
  readonly #lateTotal;

  constructor(
    private readonly engine: Engine,
    received: (points: number) => void,
  ) {
    const { surroundings, health, context } = engine;
    this.#lateTotal = context.metrics.counter(
      'task_late_points_total',
      'Points that were stored more than tasks.lag after their time, which tasks missed.',
    );
    this.#follower = new Follower(surroundings.points, () => surroundings.settings.limits.bufferedPoints, {
      isRunning: (task) => engine.task(task.id) === task && this.#isOn,
      isOptional: (selection) => engine.isLoopbackTarget(selection),
      read: (selection, span, series) => {
        received(series.reduce((sum, { points }) => sum + points.length, 0));
        this.#late.record(selection, span, series);
      },
      stepped({ id }, failure) {
        if (failure === undefined) health.clear('feed', id);
        else
          health.report(
            'feed',
            id,
            [id],
            `The task ${id} cannot read its points, and will catch up when it can: ${messageOf(failure)}`,
          );
      },
    });
  }

  get #isOn(): boolean {
    return this.engine.surroundings.settings.feed === 'follow';
  }

  async run(signal: AbortSignal): Promise<void> {
    setMaxListeners(0, signal);
    await Promise.all([this.#follow(signal), this.#watchLatePoints(signal)]);
  }

  async #follow(signal: AbortSignal): Promise<void> {
    const { engine } = this;
    while (!signal.aborted) {
      const { lag } = engine.surroundings.settings;
      const target = wallTime() - fromSeconds(lag);
      const tasks = this.#isOn ? engine.router.tasks : [];
      for (const task of tasks) limitCatchUp(engine, task, task.clock, target);
      const isBehind = await this.#follower.step(tasks, target, signal);
      await engine.commit().catch(() => undefined);
      // Polling adds a sixth to the lag, and slows down where saving large states would take over a tenth of the time.
      const pauseMs = Math.max(Math.min(Math.max(200, (lag * 1000) / 6), 5000), 10 * engine.lastSaveMs);
      if (!isBehind) await sleep(pauseMs, undefined, { signal }).catch(() => undefined);
    }
  }

  async #watchLatePoints(signal: AbortSignal): Promise<void> {
    const { surroundings } = this.engine;
    while (!signal.aborted) {
      const every = Math.max(2, 2 * surroundings.settings.lag);
      await sleep(every * 1000, undefined, { signal }).catch(() => undefined);
      const oldest = wallTime() - fromSeconds(10 * every) - MINUTE;
      for (const { selection, count } of await this.#late.check(surroundings.points, oldest, signal))
        this.#reportLate(selection, count);
    }
  }

  #reportLate(selection: Selection, count: number): void {
    const { engine } = this;
    const key = selectionKey(selection);
    const tasks = engine.router.tasks.filter(({ selections }) => selections.some((each) => selectionKey(each) === key));
    for (const task of tasks) this.lateCounts.set(task, (this.lateCounts.get(task) ?? 0) + count);
    this.#lateTotal.inc(count);
    const where = [selection.db, selection.rp, selection.measurement].filter(Boolean).join('.');
    const message = `${count} point${count === 1 ? '' : 's'} of ${where} came more than ${engine.surroundings.settings.lag} s late, so tasks missed ${count === 1 ? 'it' : 'them'}; raise tasks.lag`;
    engine.health.report(
      'late',
      key,
      tasks.map(({ id }) => id),
      message,
      LATE_SHOWN_MS,
    );
  }
}
