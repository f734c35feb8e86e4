import { abortFailure, Failure } from './failure.js';

/** The time, and timers. `finder/clock.ts` has the real one, and tests move their own by hand. */
export interface Clock {
  /** Milliseconds since 1970. The machine's clock can be set, so this may jump either way. */
  now(): number;
  /** Milliseconds since some moment. It never jumps, so lengths of time are measured by it. */
  elapsed(): number;
  /** Calls back once, unless the returned function is called first. */
  after(milliseconds: number, callback: () => void): () => void;
}

/** Resolves after the time, or as soon as `signal` aborts. It never rejects. */
export function sleep(clock: Clock, milliseconds: number, signal?: AbortSignal): Promise<void> {
  if (signal?.aborted) return Promise.resolve();
  return new Promise((resolve) => {
    const wake = (): void => {
      cancel();
      signal?.removeEventListener('abort', wake);
      resolve();
    };
    const cancel = clock.after(milliseconds, wake);
    signal?.addEventListener('abort', wake);
  });
}

/** Runs `work` until `signal` aborts. Each run gives the milliseconds to wait before the next. A throw ends it. */
export async function repeat(clock: Clock, signal: AbortSignal, work: () => number | Promise<number>): Promise<void> {
  while (!signal.aborted) await sleep(clock, await work(), signal);
}

/** The milliseconds to wait after this many failures in a row: `firstMs`, doubled each time, up to `longestMs`. */
export function backoff(failures: number, { firstMs, longestMs }: { firstMs: number; longestMs: number }): number {
  return Math.min(longestMs, firstMs * 2 ** (failures - 1));
}

/**
 * Gives `work` a signal that aborts after `milliseconds`, or when `signal` does. It then rejects at once, whether or not
 * the work heeds the signal: with a `timeout` failure that says `message`, or as `signal` was aborted.
 */
export function withTimeout<Result>(
  clock: Clock,
  { milliseconds, message, signal }: { milliseconds: number; message: string; signal?: AbortSignal | undefined },
  work: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  if (signal?.aborted) return Promise.reject(abortFailure(signal));
  return new Promise((resolve, reject) => {
    const own = new AbortController();
    const finish = (): void => {
      cancel();
      signal?.removeEventListener('abort', onAbort);
    };
    const end = (failure: Failure): void => {
      finish();
      reject(failure);
      own.abort(failure);
    };
    const onAbort = (): void => end(abortFailure(signal!));
    const cancel = clock.after(milliseconds, () => end(new Failure('timeout', message)));
    signal?.addEventListener('abort', onAbort);
    void (async () => work(own.signal))().then(resolve, reject).finally(finish);
  });
}
