import type { Point } from '../data/messages.js';
import type { Dbrp, Series } from '../data/series.js';
import type { RunningTask } from './running-task.js';

const MAX_ROUTES = 100_000;

/** Hands each point to the tasks that select its series. The choice is made once for each measurement. */
export class Router {
  readonly #routes = new WeakMap<Dbrp, Map<string, readonly RunningTask[]>>();

  constructor(readonly tasks: readonly RunningTask[]) {}

  push(point: Point): void {
    for (const task of this.tasksFor(point.series)) task.push(point);
  }

  tasksFor(series: Series): readonly RunningTask[] {
    let routes = this.#routes.get(series.origin);
    if (!routes || routes.size > MAX_ROUTES)
      this.#routes.set(series.origin, (routes = new Map<string, RunningTask[]>()));
    let tasks = routes.get(series.name);
    if (!tasks) routes.set(series.name, (tasks = this.tasks.filter((task) => task.wants(series))));
    return tasks;
  }
}
