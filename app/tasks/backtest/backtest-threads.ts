import { Worker } from 'node:worker_threads';
import { systemClock } from '../../../finder/clock.js';
import { withTimeout } from '../../../src/base/clock.js';
import { Failure } from '../../../src/base/failure.js';
import { Semaphore } from '../../../src/base/semaphore.js';
import type { Sources } from '../../../src/tick/queries/sources.js';
import { MIB } from '../../config/memory.js';
import { Channel, Handlers, type ProcessMessage } from '../../core/calls.js';
import { tasksShare } from '../../core/memory/memory-plan.js';
import { packageRoot } from '../../core/package-info.js';
import { type BacktestRequest, RENDER_TARGET, REPORT_PROGRESS, RUN_BACKTEST } from './thread-calls.js';

const MOST_AT_ONCE = 2;
/** Two run at once only where each can have this much. */
const AMPLE_HEAP = 512 * MIB;
/** The reply must leave before the request's own deadline. */
const SHARE_OF_TIMEOUT = 0.95;

export interface BacktestProgress {
  readonly id: string;
  /** From 0 to 1. */
  progress: number;
}

/** Runs backtests in threads of their own, so that neither their work nor their memory can hold up the live tasks. */
export class BacktestThreads {
  readonly running = new Set<BacktestProgress>();
  readonly #slots = new Semaphore(MOST_AT_ONCE);

  /** Resolves to the report, as JSON. */
  async run(request: BacktestRequest, graphite: Sources['graphite'], timeoutMs = Infinity): Promise<string> {
    const { timeout } = request.config.limits;
    const share = tasksShare(request.config);
    const weight = share >= MOST_AT_ONCE * AMPLE_HEAP ? 1 : MOST_AT_ONCE;
    const message = `The backtest took over ${timeout} s (limits.timeout); try a shorter range, or plumbago tasks test`;
    const status = { id: request.id, progress: 0 };
    this.running.add(status);
    try {
      return await withTimeout(
        systemClock,
        { milliseconds: Math.min(timeoutMs, timeout * 1000 * SHARE_OF_TIMEOUT), message },
        (signal) =>
          this.#slots.run(() => runInThread(request, graphite, status, (share * weight) / MOST_AT_ONCE, signal), {
            weight,
            signal,
          }),
      );
    } finally {
      this.running.delete(status);
    }
  }
}

async function runInThread(
  request: BacktestRequest,
  graphite: Sources['graphite'],
  status: BacktestProgress,
  heapBytes: number,
  signal: AbortSignal,
): Promise<string> {
  const mib = Math.round(heapBytes / MIB);
  const thread = new Worker(new URL('dist/app/tasks/backtest/thread.js', packageRoot), {
    resourceLimits: { maxOldGenerationSizeMb: mib },
  });
  const handlers = new Handlers(console.error);
  handlers.handle(RENDER_TARGET, (run) => graphite(...run));
  handlers.handle(REPORT_PROGRESS, (progress) => void (status.progress = progress));
  const channel = new Channel('backtest', (message) => thread.postMessage(message), handlers);
  let crash: NodeJS.ErrnoException | undefined;
  thread.on('message', (message: ProcessMessage) => channel.receive(message));
  thread.on('error', (error) => (crash = error)).on('exit', () => channel.close());
  signal.addEventListener('abort', () => void thread.terminate());
  try {
    return await channel.call(RUN_BACKTEST, request);
  } catch (error) {
    if (crash?.code !== 'ERR_WORKER_OUT_OF_MEMORY') throw crash ?? error;
    throw new Failure(
      'over-limit',
      `The backtest needs more than ${mib} MiB (limits.memory_mb); try fewer series or a shorter range`,
    );
  } finally {
    await thread.terminate();
  }
}
