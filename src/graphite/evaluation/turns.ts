import type { Budget } from '../../base/budget.js';

/**
 * Lets the paused parts of one request go on one at a time, for as long as its slice lasts. Woken all at once,
 * thousands of targets would each take a step, and together hold the event loop for long.
 */
export class Turns {
  readonly #waiting: (() => void)[] = [];
  #busy = false;
  #closed = false;

  constructor(
    private readonly budget: Budget,
    /** Told when the request is cancelled or late. */
    private readonly onFailure: (error: unknown) => void,
  ) {}

  /** Whether any part is waiting for its turn. */
  get busy(): boolean {
    return this.#busy;
  }

  get closed(): boolean {
    return this.#closed;
  }

  /** Never settles once closed: nobody waits for the result any more, so the part is simply collected. */
  wait(): Promise<void> {
    return new Promise((resume) => {
      if (this.#closed) return;
      this.#waiting.push(resume);
      if (!this.#busy) this.#serve().catch(this.onFailure);
    });
  }

  close(): void {
    this.#closed = true;
  }

  async #serve(): Promise<void> {
    this.#busy = true;
    try {
      while (this.#waiting.length > 0) {
        for (const resume of this.#waiting.splice(0)) {
          if (this.budget.due) await this.budget.pause();
          if (this.#closed) return;
          resume();
          // The part runs now, up to its next await.
          await Promise.resolve();
        }
      }
    } finally {
      this.#busy = false;
    }
  }
}
