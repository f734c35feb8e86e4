import { setMaxListeners } from 'node:events';
import { abortFailure } from '../../src/base/failure.js';
import type { Trace } from '../../src/base/trace.js';
import type { Seconds } from '../../src/base/time.js';
import { LATEST_TIME } from '../influx/influxql.js';
import { alignDown, alignUp } from '../../src/graphite/series/grid.js';
import { gaps, bucketCount, type Read } from '../plan/read-plan.js';
import type { SliceFetcher } from './query-runner.js';
import type { Slice } from './statements.js';

/** Reads that go to InfluxDB together. It lasts as long as some request waits for it. */
export class Flight {
  /** By the wall clock; unset until it is launched. */
  launchedAt: Seconds | undefined;
  buckets = 0;
  /** How many requests have ever waited for it. */
  passengers = 0;
  readonly landed: Promise<void>;
  readonly #slices: Slice[] = [];
  readonly #abort = new AbortController();
  #waiting = 0;
  #settle!: (outcome: Promise<void>) => void;

  constructor(private readonly fetcher: SliceFetcher) {
    setMaxListeners(0, this.#abort.signal);
    this.landed = new Promise((resolve) => (this.#settle = resolve));
    this.landed.catch(() => this.#abort.abort());
  }

  get isAbandoned(): boolean {
    return this.#abort.signal.aborted;
  }

  /** The array that will hold the read's buckets. */
  add(read: Read): Float64Array {
    const output = gaps(bucketCount(read));
    const start = Math.max(read.start, alignUp(-LATEST_TIME, read.step));
    const end = Math.min(read.end, alignDown(LATEST_TIME, read.step));
    if (start < end) this.#slices.push({ read, output, start, end });
    this.buckets += output.length;
    return output;
  }

  launch(trace?: Trace): void {
    this.launchedAt = Date.now() / 1000;
    this.#settle(this.fetcher.fetch(this.#slices, { signal: this.#abort.signal, trace }));
  }

  /** Rejects as soon as `signal` aborts. The last to leave stops InfluxDB's work. */
  wait(signal: AbortSignal): Promise<void> {
    this.passengers++;
    this.#waiting++;
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        if (--this.#waiting === 0) this.#abort.abort();
        reject(abortFailure(signal));
      };
      if (signal.aborted) {
        leave();
        return;
      }
      signal.addEventListener('abort', leave);
      void this.landed.then(resolve, reject).finally(() => signal.removeEventListener('abort', leave));
    });
  }
}
