import { setMaxListeners } from 'node:events';
import { abortable } from '../../src/base/abortable.js';
import type { Seconds } from '../../src/base/time.js';
import type { Trace } from '../../src/base/trace.js';
import { alignDown, alignUp } from '../../src/graphite/series/grid.js';
import { LATEST_TIME } from '../influx/influxql.js';
import { bucketCount, type ColumnRead, gaps } from '../plan/read-plan.js';
import type { QueryRunner } from './query-runner.js';
import type { ReadPiece } from './statements.js';

/** Reads that go to InfluxDB together. It lasts as long as some request waits for it. */
export class QueryBatch {
  /** By the wall clock; unset until it is sent. */
  sentAt: Seconds | undefined;
  buckets = 0;
  /** How many requests have ever waited for it. */
  requests = 0;
  readonly finished: Promise<void>;
  readonly #pieces: ReadPiece[] = [];
  readonly #abort = new AbortController();
  #waiting = 0;
  #settle!: (outcome: Promise<void>) => void;

  constructor(private readonly runner: QueryRunner) {
    setMaxListeners(0, this.#abort.signal);
    this.finished = new Promise((resolve) => (this.#settle = resolve));
    this.finished.catch(() => this.#abort.abort());
  }

  get isAbandoned(): boolean {
    return this.#abort.signal.aborted;
  }

  /** The array that will hold the read's buckets. */
  add(read: ColumnRead): Float64Array {
    const output = gaps(bucketCount(read));
    const start = read.start + Math.max(0, alignUp(-LATEST_TIME - read.start, read.step));
    const end = Math.min(read.end, read.start + alignDown(LATEST_TIME - read.start, read.step));
    if (start < end) this.#pieces.push({ read, output, start, end });
    this.buckets += output.length;
    return output;
  }

  send(trace?: Trace): void {
    this.sentAt = Date.now() / 1000;
    this.#settle(this.runner.run(this.#pieces, { signal: this.#abort.signal, trace }));
  }

  /** Rejects as soon as `signal` aborts. The last to stop waiting stops InfluxDB's work. */
  async wait(signal: AbortSignal): Promise<void> {
    this.requests++;
    this.#waiting++;
    try {
      await abortable(this.finished, signal);
    } catch (error) {
      if (--this.#waiting === 0) this.#abort.abort();
      throw error;
    }
  }
}
