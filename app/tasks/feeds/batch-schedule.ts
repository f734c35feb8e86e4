import { InfluxError } from '../../../finder/influx/index.js';
import { backoff, repeat, sleep } from '../../../src/base/clock.js';
import { Failure, messageOf } from '../../../src/base/failure.js';
import { toMilliseconds } from '../../../src/tick/data/time.js';
import type { RunResult } from '../../../src/tick/engine/definition.js';
import { FLUSH_TIME } from '../../../src/tick/engine/outages.js';
import type { Sources } from '../../../src/tick/queries/sources.js';
import type { BatchRun, RunningTask } from '../../../src/tick/engine/running-task.js';
import { isOutage, joinOutage, leaveOutage } from '../runner/outages.js';
import { type FeedContext, limitCatchUp } from './feed-context.js';
import { ReadSlots } from './read-slots.js';

const TICK_MS = 50;
const OVERDUE_MS = 30_000;
/** In a shorter outage, agents have buffered next to nothing. */
const LEAST_OUTAGE_MS = 5000;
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

  async #read(task: RunningTask, run: BatchRun): Promise<RunResult> {
    const { clock, health } = this.context;
    const message = `Tasks have waited for over ${OVERDUE_MS / 1000} s for the answers to their queries`;
    const cancel = clock.after(OVERDUE_MS, () => {
      if (this.#isRunning(task)) health.join('query', '/overdue', task.id, message);
    });
    try {
      return await this.#slots.run(run.node, () => task.read(run, this.sources));
    } finally {
      cancel();
      health.leave('query', '/overdue', task.id);
    }
  }

  /** Tries one run until it is made, given up, or no longer the task's next. */
  async #make(task: RunningTask, run: BatchRun): Promise<void> {
    const { clock, engine, health, signal } = this.context;
    const [subject, cluster] = [`${task.id} ${run.node.name}`, task.clusterOf(run)];
    const isDue = (): boolean => this.#isRunning(task) && task.nextRun()?.time === run.time;
    let downSince: number | undefined;
    let hasWaited = false;
    for (let attempts = 1, refusals = 0; isDue(); attempts++) {
      try {
        const result = await this.#read(task, run);
        if (!isDue()) return;
        health.clear('query', subject);
        leaveOutage(health, cluster, task.id);
        const outageMs = downSince === undefined || hasWaited ? 0 : clock.elapsed() - downSince;
        if (outageMs < LEAST_OUTAGE_MS) {
          task.complete(run, result);
          return;
        }
        // A run is made only once, so the agents must first send what they have buffered.
        hasWaited = true;
        await sleep(clock, Math.min(outageMs, toMilliseconds(FLUSH_TIME)), signal);
      } catch (error) {
        if (!isDue()) return;
        run.node.fail(error);
        if (!isRefusal(error)) downSince ??= clock.elapsed();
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
        if (isOutage(error)) task.noteOutage(engine.now(), cluster);
        limitCatchUp(this.context, task, run.time, engine.now());
      }
    }
  }
}
