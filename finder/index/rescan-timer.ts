import { setTimeout as sleep } from 'node:timers/promises';
import { backoff, withTimeout } from '../../src/base/clock.js';
import type { Seconds } from '../../src/base/time.js';
import { systemClock } from '../clock.js';
import type { InfluxClient } from '../influx/client.js';
import { ql } from '../influx/influxql.js';

const SHORTEST_WAIT: Seconds = 10;
const SHORTEST_WAIT_READING_DATA: Seconds = 120;
/** Scans take under 5% of the time. */
const WAIT_PER_SCAN_SECOND = 20;
/** When the number of series changes, the wait may be this short, but not twice in a row. */
const EARLY_WAIT_PER_SCAN_SECOND = 4;

export function waitAfterScan(duration: Seconds, readData: boolean, longest: Seconds): Seconds {
  const shortest = readData ? SHORTEST_WAIT_READING_DATA : SHORTEST_WAIT;
  return Math.min(longest, Math.max(shortest, duration * WAIT_PER_SCAN_SECOND));
}

/** InfluxDB Cloud counts its quota over five minutes. */
const QUOTA_WINDOW: Seconds = 300;

export function waitAfterThrottling(retryAfter: Seconds | undefined): Seconds {
  return Math.max(SHORTEST_WAIT, retryAfter ?? QUOTA_WINDOW);
}

export function waitAfterFailures(failures: number, duration: Seconds): Seconds {
  // A scan that failed slowly may be what InfluxDB is struggling with.
  return Math.max(backoff(failures, { firstMs: 500, longestMs: 5000 }) / 1000, Math.min(duration, 60));
}

/** Decides when a section is scanned again. */
export class RescanTimer {
  #cardinality: string | undefined;
  #wasEarly = false;

  constructor(
    private readonly client: InfluxClient,
    private readonly signal: AbortSignal,
    private readonly pollEvery: Seconds = SHORTEST_WAIT,
  ) {}

  /** Call it before each scan, so that series created during the scan count as a change. */
  async noteCardinality(): Promise<void> {
    this.#cardinality = await this.#readCardinality();
  }

  /** Resolves after `wait`, or sooner if the number of series has changed. */
  async wait(wait: Seconds, scanDuration: Seconds): Promise<void> {
    const mayBeEarly = !this.#wasEarly && this.#cardinality !== undefined;
    this.#wasEarly = false;
    let pause = mayBeEarly ? Math.max(this.pollEvery, scanDuration * EARLY_WAIT_PER_SCAN_SECOND) : wait;
    for (let left = wait; ; pause = this.pollEvery) {
      await sleep(Math.min(pause, left) * 1000, undefined, { signal: this.signal });
      left -= pause;
      if (left <= 0) return;
      this.#wasEarly = ((await this.#readCardinality()) ?? this.#cardinality) !== this.#cardinality;
      if (this.#wasEarly) return;
    }
  }

  /** Only InfluxDB 1 has it; without it, the wait is simply never cut short. */
  async #readCardinality(): Promise<string | undefined> {
    const limit = { milliseconds: 2000, message: 'No answer in time', signal: this.signal };
    return withTimeout(systemClock, limit, (signal) =>
      this.client.query([ql`SHOW SERIES CARDINALITY`], { signal }),
    ).then(
      (results) => JSON.stringify(results),
      () => undefined,
    );
  }
}
