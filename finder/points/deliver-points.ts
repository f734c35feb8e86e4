import type { Point } from '../../src/tick/data/messages.js';
import { compareTimes, type Nanos, SECOND } from '../../src/tick/data/time.js';
import type { RunningTask } from '../../src/tick/engine/running-task.js';
import type { SeriesPoints } from './point-source.js';

/** Tasks that take longer over their points pause, so that the others have their turn. */
export const SLICE_MS = 500;
const POINTS_PER_CHECK = 32;

export interface WantedPoints extends SeriesPoints {
  /** For each task, the time after which it takes the series' points. Unset: every task takes all. */
  readonly after?: readonly Nanos[];
}

/**
 * Gives tasks points in time order. With `until` their clocks move along and end there; without, the points are late.
 * It runs without a pause, so that no task is ever saved in the middle of it. After `sliceMs` it stops at the next new
 * time, and gives that.
 */
export function deliverPoints(
  tasks: readonly RunningTask[],
  found: readonly WantedPoints[],
  until?: Nanos,
  sliceMs = Infinity,
): Nanos | undefined {
  const bySeries = found.toSorted((a, b) => Number(a.stored.key > b.stored.key) - Number(a.stored.key < b.stored.key));
  const queue: { time: Nanos; point: Point; after: WantedPoints['after'] }[] = [];
  for (const { points, after } of bySeries) for (const point of points) queue.push({ time: point.time, point, after });
  const timed = until === undefined ? [] : tasks.filter((task) => task.hasTimers);
  let second = 0n;
  queue.sort(compareTimes);
  const deadline = performance.now() + sliceMs;
  let [previous, unchecked] = [queue[0]?.time, 0];
  for (const { time, point, after } of queue) {
    if (++unchecked > POINTS_PER_CHECK && time !== previous) {
      if (performance.now() > deadline) {
        if (until !== undefined) for (const task of tasks) task.advance(time);
        return time;
      }
      unchecked = 0;
    }
    previous = time;
    // One task's deadman can inhibit another's alerts, so all timers fire before any task gets the next point.
    if (timed.length > 0 && time / SECOND !== second) {
      second = time / SECOND;
      for (const task of timed) task.advance(second * SECOND);
    }
    for (let i = 0; i < tasks.length; i++) {
      const task = tasks[i]!;
      if (after && time <= after[i]!) continue;
      if (until === undefined) task.pushLate(point);
      else {
        task.advance(time);
        task.push(point);
      }
    }
  }
  if (until !== undefined) for (const task of tasks) task.advance(until);
  return undefined;
}
