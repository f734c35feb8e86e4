import { getOrInsert } from '../../base/collections.js';
import type { Point } from '../data/messages.js';
import type { Dbrp, SeriesIdentity } from '../data/series.js';
import type { RunningTask } from './running-task.js';

const MAX_ROUTES = 100_000;

/** Hands each point to the tasks that select its series. The choice is made once for each measurement. */
export class Router {
  readonly #routes = new WeakMap<Dbrp, Map<string, readonly RunningTask[]>>();
  /** Of the last point. */
  #dbrp: Dbrp | undefined;
  #byName = new Map<string, readonly RunningTask[]>();

  constructor(readonly tasks: readonly RunningTask[]) {}

  push(point: Point): void {
    const tasks = this.tasksFor(point.series);
    for (let i = 0; i < tasks.length; i++) tasks[i]!.push(point);
  }

  tasksFor(series: SeriesIdentity): readonly RunningTask[] {
    if (series.dbrp !== this.#dbrp) {
      this.#dbrp = series.dbrp;
      this.#byName = getOrInsert(this.#routes, series.dbrp, () => new Map<string, RunningTask[]>());
    }
    let tasks = this.#byName.get(series.name);
    if (!tasks) {
      if (this.#byName.size > MAX_ROUTES) this.#byName.clear();
      tasks = this.tasks.filter((task) => task.wants(series));
      this.#byName.set(series.name, tasks);
    }
    return tasks;
  }
}
