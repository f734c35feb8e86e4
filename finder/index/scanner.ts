import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import type { SectionSettings } from '../settings.js';
import type { ScanFailure, ScanMessage, ScanRequest } from './scan-thread.js';
import type { Scan } from './scan.js';

/** After a larger scan the thread ends, which returns its memory at once. Small scans are frequent, and keep it. */
const KEEP_THREAD_BYTES = 2_000_000;
/** How long InfluxDB may send nothing: in a first scan, at least and at most. It doubles each time that it runs out. */
const IDLE_TIMEOUT_MS = { first: 60_000, least: 15_000, most: 600_000 };

export class ScanError extends Error {
  constructor(readonly failure: ScanFailure) {
    super(failure.error);
  }
}

/** Runs one section's scans off the main thread, one at a time. */
export class Scanner {
  #thread: Worker | undefined;
  #idleTimeoutMs = IDLE_TIMEOUT_MS.first;

  constructor(private readonly settings: SectionSettings) {}

  /** Rejects if `signal` aborts. */
  async scan(signal: AbortSignal, request: ScanRequest = {}): Promise<Scan> {
    const thread = (this.#thread ??= this.#start());
    let outcome: Scan | ScanFailure;
    const began = performance.now();
    try {
      outcome = await nextOutcome(thread, request, signal, this.#idleTimeoutMs);
    } catch (error) {
      this.#idleTimeoutMs = Math.min(IDLE_TIMEOUT_MS.most, 2 * this.#idleTimeoutMs);
      await this.close();
      throw error;
    }
    if ('error' in outcome) throw new ScanError(outcome);
    this.#idleTimeoutMs = Math.min(
      IDLE_TIMEOUT_MS.most,
      Math.max(IDLE_TIMEOUT_MS.least, 10 * (performance.now() - began)),
    );
    if (outcome.bytes.length > KEEP_THREAD_BYTES) await this.close();
    return outcome;
  }

  async close(): Promise<void> {
    const thread = this.#thread;
    this.#thread = undefined;
    await thread?.terminate();
  }

  #start(): Worker {
    const file = createRequire(import.meta.url).resolve('#scan-thread');
    const thread = new Worker(file, { workerData: this.settings, execArgv: [] });
    // Between scans nobody else listens, and an 'error' event with no listener would end the process.
    thread.on('error', () => void this.close());
    return thread;
  }
}

/** A scan, or why there is none. Rejects if the thread can no longer be used. */
async function nextOutcome(
  thread: Worker,
  request: ScanRequest,
  signal: AbortSignal,
  idleTimeoutMs: number,
): Promise<Scan | ScanFailure> {
  signal.throwIfAborted();
  let unsubscribe: (() => void) | undefined;
  try {
    return await new Promise((resolve, reject) => {
      const timedOut = new Error(
        `InfluxDB sent nothing for ${Math.round(idleTimeoutMs / 1000)} s while listing series`,
      );
      const timer = setTimeout(reject, idleTimeoutMs, timedOut);
      const onAbort = (): void => reject(signal.reason as Error);
      const onMessage = (message: ScanMessage): void => {
        if ('progress' in message) timer.refresh();
        else resolve('scan' in message ? message.scan : message);
      };
      signal.addEventListener('abort', onAbort);
      thread.on('message', onMessage).on('error', reject).postMessage(request);
      unsubscribe = () => {
        clearTimeout(timer);
        signal.removeEventListener('abort', onAbort);
        thread.off('message', onMessage).off('error', reject);
      };
    });
  } finally {
    unsubscribe?.();
  }
}
