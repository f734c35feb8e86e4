import { abortFailure } from '../../src/base/failure.js';

/** Lets a bounded number of jobs run at once, in order of arrival. */
export class Turnstile {
  readonly #waiting = new Set<() => void>();

  constructor(private free: number) {}

  async run(signal: AbortSignal, job: () => Promise<void>): Promise<void> {
    if (signal.aborted) throw abortFailure(signal);
    if (this.free > 0) this.free--;
    else await this.#wait(signal);
    try {
      await job();
    } finally {
      const [next] = this.#waiting;
      if (next) next();
      else this.free++;
    }
  }

  #wait(signal: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        this.#waiting.delete(admit);
        reject(abortFailure(signal));
      };
      const admit = (): void => {
        this.#waiting.delete(admit);
        signal.removeEventListener('abort', leave);
        resolve();
      };
      this.#waiting.add(admit);
      signal.addEventListener('abort', leave);
    });
  }
}
