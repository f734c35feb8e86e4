import { formatDuration } from '../../../src/base/duration.js';
import type { Clock } from '../../../src/base/clock.js';
import { formatTime, fromSeconds, type Nanos, SECOND, truncate } from '../../../src/tick/data/time.js';
import type { RunningTask } from '../../../src/tick/engine/running-task.js';
import type { TaskSettings } from '../../config/tasks/settings.js';
import type { Engine } from '../runner/engine.js';
import type { Health } from '../runner/health.js';

const SKIP_SHOWN_MS = 3_600_000;

/** What every feed needs. */
export interface FeedContext {
  readonly clock: Clock;
  readonly engine: Pick<Engine, 'now' | 'task' | 'tasks' | 'router' | 'followed' | 'isLoopbackTarget'>;
  readonly health: Health;
  readonly settings: () => TaskSettings;
  /** Aborted when the server stops. */
  readonly signal: AbortSignal;
}

/** Gives up what lies further back than `tasks.catch_up`, and says so. `reached` is where the task would go on. */
export function limitCatchUp(
  { settings, health }: FeedContext,
  task: RunningTask,
  reached: Nanos,
  target: Nanos,
): void {
  const { catchUp } = settings();
  const oldest = target - fromSeconds(catchUp);
  if (reached >= oldest) return;
  const [from, until] = [reached, oldest].map((time) => formatTime(truncate(time, SECOND)));
  const message = `The task ${task.id} skipped from ${from!} to ${until!}: it was more than ${formatDuration(catchUp)} behind (tasks.catch_up)`;
  health.report('limit', `catch-up ${task.id}`, [task.id], message, { lastsMs: SKIP_SHOWN_MS });
  task.skipRuns(oldest);
}
