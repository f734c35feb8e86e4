import { setTimeout as sleep } from 'node:timers/promises';
import { InfluxError, isPassing } from '../../../finder/influx/influx-error.js';
import { Failure, messageOf } from '../../../src/base/failure.js';
import { Semaphore } from '../../../src/base/semaphore.js';
import type { Run, RunningTask } from '../../../src/tick/engine/running-task.js';
import { type Engine, wallTime } from '../runner/engine.js';
import { limitCatchUp } from './catch-up.js';

const TICK_MS = 50;
const READS_AT_ONCE = 8;
const LONGEST_RETRY_MS = 5000;
/** A query that is refused this often is given up, so that later runs get their turn. */
const REFUSED_ATTEMPTS = 3;

function isRefusal(error: unknown): boolean {
  if (error instanceof InfluxError) return error.fault === 'refused' && !isPassing(error);
  return !(error instanceof Failure) || ['bad-request', 'over-limit', 'plug-in'].includes(error.kind);
}

/** Runs the batch tasks' queries when they are due, and makes up for those that were missed, in order. */
export class BatchSchedule {
  readonly #reads = new Semaphore(READS_AT_ONCE);
  readonly #busy = new Set<RunningTask>();

  constructor(private readonly engine: Engine) {}

  async run(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      const now = wallTime();
      for (const task of this.engine.tasks) {
        if (task.pipeline.type !== 'batch' || this.#busy.has(task)) continue;
        const due = task.nextRun();
        // While a query fails the clock stands still, so a deadman does not take that for silence.
        if (due && due.time <= now) void this.#catchUp(task, signal);
        else task.advance(now);
      }
      await sleep(TICK_MS, undefined, { signal }).catch(() => undefined);
    }
  }

  async #catchUp(task: RunningTask, signal: AbortSignal): Promise<void> {
    const { engine } = this;
    const isRunning = (): boolean => !signal.aborted && engine.task(task.id) === task;
    this.#busy.add(task);
    let attempts = 0;
    let refusals = 0;
    for (let run: Run | undefined; isRunning() && (run = task.nextRun()) && run.time <= wallTime();) {
      limitCatchUp(engine, task, run.time, wallTime());
      if (task.nextRun()?.time !== run.time) continue;
      const due = run;
      const subject = `${task.id} ${due.node.name}`;
      try {
        const batches = await this.#reads.run(() => task.read(due, engine.surroundings));
        if (!isRunning()) break;
        task.complete(due, batches);
        engine.health.clear('query', subject);
        attempts = refusals = 0;
      } catch (error) {
        if (!isRunning()) break;
        due.node.fail(error);
        engine.health.report(
          'query',
          subject,
          [task.id],
          `${due.node.name} of the task ${task.id} fails: ${messageOf(error)}`,
        );
        attempts++;
        if (isRefusal(error) && ++refusals >= REFUSED_ATTEMPTS) {
          task.abandon(due);
          attempts = refusals = 0;
          continue;
        }
        await sleep(Math.min(LONGEST_RETRY_MS, 125 * 2 ** attempts), undefined, { signal }).catch(() => undefined);
      }
    }
    this.#busy.delete(task);
  }
}
