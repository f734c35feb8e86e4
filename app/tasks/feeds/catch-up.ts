import { formatDuration } from '../../../src/base/duration.js';
import { formatTime, fromSeconds, type Nanos, SECOND, truncate } from '../../../src/tick/data/time.js';
import type { RunningTask } from '../../../src/tick/engine/running-task.js';
import type { Engine } from '../runner/engine.js';

const SHOWN_MS = 3_600_000;

/** Gives up what lies further back than `tasks.catch_up`, and says so. `reached` is where the task would go on. */
export function limitCatchUp({ surroundings, health }: Engine, task: RunningTask, reached: Nanos, target: Nanos): void {
  const { catchUp } = surroundings.settings;
  const oldest = target - fromSeconds(catchUp);
  if (reached >= oldest) return;
  const [from, until] = [reached, oldest].map((time) => formatTime(truncate(time, SECOND)));
  const message = `The task ${task.id} skipped from ${from!} to ${until!}: it was more than ${formatDuration(catchUp)} behind (tasks.catch_up)`;
  health.report('limit', `catch-up ${task.id}`, [task.id], message, SHOWN_MS);
  task.skipRuns(oldest);
}
