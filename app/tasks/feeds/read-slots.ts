import { hasCode } from '../../../finder/influx/index.js';
import { backoff, type Clock, sleep } from '../../../src/base/clock.js';
import { Semaphore } from '../../../src/base/semaphore.js';

const READS_AT_ONCE = 8;
const SLOW_READS_AT_ONCE = 16;
/** A read that takes longer gives its place to another, and next time waits among the slow ones. */
const SLOW_MS = 1000;
/** An InfluxDB that asks for fewer requests has failed only once it has taken none for this long. */
const THROTTLING_TOLERATED_MS = 30_000;
const RETRIES = { firstMs: 250, longestMs: 5000 };

/** Bounds the reads that run at once, in such a way that those which hang hold up no others. */
export class ReadSlots {
  readonly #quick = new Semaphore(READS_AT_ONCE);
  readonly #slow = new Semaphore(SLOW_READS_AT_ONCE);
  readonly #wasSlow = new WeakSet();

  constructor(
    private readonly clock: Clock,
    private readonly stopping: AbortSignal,
  ) {}

  /** `reader` is the same object for reads that are likely to take as long as each other. */
  async run<Result>(reader: object, read: () => Promise<Result>): Promise<Result> {
    const { clock, stopping } = this;
    for (let attempt = 1, waitedMs = 0; ; attempt++) {
      try {
        return await this.#runOnce(reader, read);
      } catch (error) {
        if (!hasCode(error, 'throttled') || waitedMs >= THROTTLING_TOLERATED_MS || stopping.aborted) throw error;
        const pauseMs = Math.min(
          THROTTLING_TOLERATED_MS,
          Math.max(backoff(attempt, RETRIES), 1000 * (error.retryAfter ?? 0)),
        );
        waitedMs += pauseMs;
        await sleep(clock, pauseMs, stopping);
      }
    }
  }

  async #runOnce<Result>(reader: object, read: () => Promise<Result>): Promise<Result> {
    const isSlow = this.#wasSlow.has(reader);
    const permit = await (isSlow ? this.#slow : this.#quick).acquire();
    this.#wasSlow.delete(reader);
    const cancel = this.clock.after(SLOW_MS, () => {
      this.#wasSlow.add(reader);
      if (!isSlow) permit.release();
    });
    try {
      return await read();
    } finally {
      cancel();
      permit.release();
    }
  }
}
