import { setImmediate } from 'node:timers/promises';
import { Semaphore } from './semaphore.js';

/** How long one piece of work may hold the event loop. */
const SLICE_MS = 4;

/**
 * Lets long work yield to the event loop: `if (slice.due) await slice.pause()`.
 * The test is the caller's, because even an `await` that does not wait lets other code run between test and work.
 */
export class TimeSlice {
  #end = performance.now() + SLICE_MS;
  /** Paused jobs resume one at a time. Resumed together, thousands would each do some work before the next test. */
  readonly #resuming = new Semaphore(1);

  /** Whether the slice is used up. Cheap enough to ask once per series. */
  get due(): boolean {
    return performance.now() > this.#end;
  }

  /** Whether some part of the work is inside `pause()`. */
  get isPaused(): boolean {
    return this.#resuming.used > 0;
  }

  /** Resolves within a slice that is not used up. Rejects with what `check()` throws. */
  async pause(): Promise<void> {
    const permit = await this.#resuming.acquire();
    try {
      if (this.due) {
        await setImmediate();
        this.#end = performance.now() + SLICE_MS;
      }
      this.check();
    } finally {
      // Deferred, so that the caller does its work before the next job tests the slice.
      queueMicrotask(() => permit.release());
    }
  }

  /** Throws if the work should stop. */
  check(): void {
    // Work with no deadline never stops.
  }
}
