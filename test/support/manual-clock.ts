import { setImmediate } from 'node:timers/promises';

/** A `Clock` that moves only by `advance`. `offset` is how far the machine's clock has been set ahead. */
export class ManualClock {
  offset = 0;
  #elapsed = 0;
  #timers = new Set();

  constructor(private readonly startMs = 0) {}

  now() {
    return this.startMs + this.#elapsed + this.offset;
  }

  elapsed() {
    return this.#elapsed;
  }

  after(milliseconds, callback) {
    const timer = { at: this.#elapsed + Math.max(1, Math.ceil(milliseconds)), callback };
    this.#timers.add(timer);
    return () => void this.#timers.delete(timer);
  }

  get timerCount() {
    return this.#timers.size;
  }

  /** Runs the timers that fall due, in order, and lets the promises that each of them settles run before the next. */
  async advance(milliseconds) {
    const end = this.#elapsed + milliseconds;
    for (;;) {
      await setImmediate();
      let first;
      for (const timer of this.#timers) if (timer.at <= end && (!first || timer.at < first.at)) first = timer;
      if (!first) break;
      this.#timers.delete(first);
      this.#elapsed = first.at;
      first.callback();
    }
    this.#elapsed = end;
  }
}
