import { fork } from 'node:child_process';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { systemClock } from '../../../finder/clock.js';
import { withTimeout } from '../../../src/base/clock.js';
import { Failure } from '../../../src/base/failure.js';
import { Semaphore } from '../../../src/base/semaphore.js';
import type { Sources } from '../../../src/tick/queries/sources.js';
import { MIB } from '../../config/memory.js';
import { Channel, Handlers, type ProcessMessage } from '../../core/calls.js';
import { tasksShare } from '../../core/memory/memory-plan.js';
import { packageRoot } from '../../core/package-info.js';
import { type BacktestRequest, RENDER_TARGET, REPORT_PROGRESS, RUN_BACKTEST } from './calls.js';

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

/**
 * Runs backtests in processes of their own, so that neither their work nor their memory can hold up the live tasks.
 * Threads would not do: one that passes its heap's limit by much ends its whole process.
 */
export class BacktestProcesses {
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
          this.#slots.run(() => runInProcess(request, graphite, status, (share * weight) / MOST_AT_ONCE, signal), {
            weight,
            signal,
          }),
      );
    } finally {
      this.running.delete(status);
    }
  }
}

async function runInProcess(
  request: BacktestRequest,
  graphite: Sources['graphite'],
  status: BacktestProgress,
  heapBytes: number,
  signal: AbortSignal,
): Promise<string> {
  const mib = Math.round(heapBytes / MIB);
  const child = fork(fileURLToPath(new URL('dist/app/tasks/backtest/main.js', packageRoot)), [], {
    serialization: 'advanced',
    execArgv: [...process.execArgv, `--max-old-space-size=${mib}`],
    stdio: ['ignore', 'inherit', 'pipe', 'ipc'],
    signal,
    killSignal: 'SIGKILL',
  });
  const handlers = new Handlers(console.error);
  handlers.handle(RENDER_TARGET, (run) => graphite(...run));
  handlers.handle(REPORT_PROGRESS, (progress) => void (status.progress = progress));
  // A failure to send means that the child is gone, which its end reports.
  const channel = new Channel('backtest', (message) => child.send(message, () => undefined), handlers);
  child.on('message', (message: ProcessMessage) => channel.receive(message));
  child.on('error', () => channel.close()).on('close', () => channel.close());
  const complaints = text(child.stderr!);
  const [outcome] = await Promise.allSettled([channel.call(RUN_BACKTEST, request)]);
  child.kill('SIGKILL');
  const complaint = await complaints;
  if (outcome.status === 'fulfilled') return outcome.value;
  if (complaint.includes('heap out of memory')) {
    const advice = 'try fewer series or a shorter range';
    throw new Failure('over-limit', `The backtest needs more than ${mib} MiB (limits.memory_mb); ${advice}`);
  }
  process.stderr.write(complaint);
  throw outcome.reason;
}
