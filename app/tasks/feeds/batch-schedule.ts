import { InfluxError } from '../../../finder/influx/influx-error.js';
import { backoff, repeat, sleep } from '../../../src/base/clock.js';
import { Failure, messageOf } from '../../../src/base/failure.js';
import type { Sources } from '../../../src/tick/queries/sources.js';
import type { Run, RunningTask } from '../../../src/tick/engine/running-task.js';
import { isOutage, joinOutage, leaveOutage } from '../runner/outages.js';
import { type FeedContext, limitCatchUp } from './feed-context.js';
import { ReadSlots } from './read-slots.js';

const TICK_MS = 50;
const RETRIES = { firstMs: 250, longestMs: 5000 };
/** A query that is refused this often is given up, so that later runs get their turn. */
const REFUSED_ATTEMPTS = 3;

function isRefusal(error: unknown): boolean {
  if (error instanceof InfluxError) return error.fault === 'refused' && !isOutage(error);
  return !(error instanceof Failure) || ['bad-request', 'over-limit', 'plug-in'].includes(error.kind);
}

/** Runs the batch tasks' queries when they are due, and makes up for those that were missed, in order. */
export class BatchSchedule {
  readonly #slots: ReadSlots;
  readonly #busy = new Set<RunningTask>();

  constructor(
    private readonly context: FeedContext,
    private readonly sources: Sources,
  ) {
    this.#slots = new ReadSlots(context.clock, context.signal);
  }

  run(): Promise<void> {
    const { clock, engine, signal } = this.context;
    return repeat(clock, signal, () => {
      const now = engine.now();
      for (const task of engine.tasks) {
        if (task.pipeline.type !== 'batch' || this.#busy.has(task)) continue;
        const due = task.nextRun();
        // While a query fails the clock stands still, so a deadman does not take that for silence.
        if (due && due.time <= now) void this.#catchUp(task);
        else task.advance(now);
      }
      return TICK_MS;
    });
  }

  #isRunning(task: RunningTask): boolean {
    return !this.context.signal.aborted && this.context.engine.task(task.id) === task;
  }

  async #catchUp(task: RunningTask): Promise<void> {
    const { engine } = this.context;
    this.#busy.add(task);
    try {
      for (
        let now = engine.now(), run;
        this.#isRunning(task) && (run = task.nextRun()) && run.time <= now;
        now = engine.now()
      ) {
        limitCatchUp(this.context, task, run.time, now);
        if (task.nextRun()?.time === run.time) await this.#make(task, run);
      }
    } finally {
      this.#busy.delete(task);
    }
  }

  /** Tries one run until it is made, given up, or no longer the task's next. */
  async #make(task: RunningTask, run: Run): Promise<void> {
    const { clock, engine, health, signal } = this.context;
    const [subject, cluster] = [`${task.id} ${run.node.name}`, task.clusterOf(run)];
    const isDue = (): boolean => this.#isRunning(task) && task.nextRun()?.time === run.time;
    for (let attempts = 1, refusals = 0; isDue(); attempts++) {
      try {
        const result = await this.#slots.run(run.node, () => task.read(run, this.sources));
        if (!isDue()) return;
        task.complete(run, result);
        health.clear('query', subject);
        leaveOutage(health, cluster, task.id);
        return;
      } catch (error) {
        if (!isDue()) return;
        run.node.fail(error);
        if (isOutage(error)) joinOutage(health, cluster, task.id, error);
        else
          health.report(
            'query',
            subject,
            [task.id],
            `${run.node.name} of the task ${task.id} fails: ${messageOf(error)}`,
          );
        if (isRefusal(error) && ++refusals >= REFUSED_ATTEMPTS) task.abandon(run);
        else await sleep(clock, backoff(attempts, RETRIES), signal);
        if (isOutage(error)) task.outageEndedAt = engine.now();
        limitCatchUp(this.context, task, run.time, engine.now());
      }
    }
  }
}
