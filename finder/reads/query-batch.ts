import { setMaxListeners } from 'node:events';
import { abortable } from '../../src/base/abortable.js';
import type { Seconds } from '../../src/base/time.js';
import type { Trace } from '../../src/base/trace.js';
import { alignDown, alignUp } from '../../src/graphite/series/grid.js';
import { LATEST_TIME } from '../influx/influxql.js';
import { bucketCount, type ColumnRead, gaps } from '../plan/read-plan.js';
import type { QueryRunner } from './query-runner.js';
import type { ReadPiece } from './statements.js';

const NO_POINTS = gaps(0);

/** Reads that go to InfluxDB together. It lasts as long as some request waits for it. */
export class QueryBatch {
  /** By the wall clock; unset until it is sent. */
  sentAt: Seconds | undefined;
  answeredAt: Seconds = Infinity;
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

  /** What will hold the read's result. */
  add(read: ColumnRead): ReadPiece['output'] {
    const output = { values: read.aggregation === 'points' ? NO_POINTS : gaps(bucketCount(read)) };
    const start = read.start + Math.max(0, alignUp(-LATEST_TIME - read.start, read.step));
    const end = Math.min(read.end, read.start + alignDown(LATEST_TIME - read.start, read.step));
    if (start < end) this.#pieces.push({ read, output, start, end });
    this.buckets += bucketCount(read);
    return output;
  }

  send(trace?: Trace): void {
    this.sentAt = Date.now() / 1000;
    const running = this.runner.run(this.#pieces, { signal: this.#abort.signal, trace });
    this.#settle(running.then(() => void (this.answeredAt = Date.now() / 1000)));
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
