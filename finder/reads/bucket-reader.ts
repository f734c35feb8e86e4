import { setMaxListeners } from 'node:events';
import { mapWithPauses } from '../../src/base/collections.js';
import type { QueryScope } from '../../src/base/scope.js';
import type { Seconds } from '../../src/base/time.js';
import { isRefusal } from '../influx/influx-error.js';
import { bucketCount, type ColumnRead } from '../plan/read-plan.js';
import { QueryBatch } from './query-batch.js';
import type { QueryRunner } from './query-runner.js';

/** Older batches are not joined: their newest buckets are stale, and they may be stuck. */
const JOINABLE_SECONDS = 10;
/** Nor are batches over this many times one's own, which would make a light request wait for a heavy one. */
const JOINABLE_SIZE = 4;
/** Reads of up to this many buckets cost InfluxDB more as a query than as data, so those that wait are sent as one. */
const SMALL_BATCH = 2000;
const LONGEST_PENDING_MS = 10;

/** A read that is under way, which other requests may wait for too. */
interface SharedRead {
  readonly batch: QueryBatch;
  readonly output: Float64Array;
}

export interface ColumnValues {
  /** One array for each read. They may be shared: never write to them. */
  readonly values: readonly Float64Array[];
  /** When the oldest batch that was joined had been sent; infinite if none had. */
  readonly sharedSince: Seconds;
}

/** Reads buckets from one InfluxDB. Identical reads that are under way together are made once. */
export class BucketReader {
  readonly #shared = new Map<string, SharedRead>();
  /** Collects small reads while another small batch is under way. */
  #pending: { readonly batch: QueryBatch; readonly timer: NodeJS.Timeout } | undefined;
  #smallUnderWay = 0;

  constructor(private readonly runner: QueryRunner) {}

  async read(reads: readonly ColumnRead[], scope: QueryScope): Promise<ColumnValues> {
    const { noCache, trace, signal, budget } = scope;
    if (noCache || trace.enabled) return this.#readAlone(reads, scope);
    setMaxListeners(0, signal);

    const buckets = reads.reduce((sum, read) => sum + bucketCount(read), 0);
    const isSmall = buckets <= SMALL_BATCH;
    const keys = await mapWithPauses(reads, budget, readKey);
    const own = isSmall ? this.#pendingBatch() : new QueryBatch(this.runner);
    const ownReads = new Map<string, SharedRead>();
    const waits = new Map<QueryBatch, Promise<void>>();
    let sharedSince = Infinity;
    const joinOrAdd = (read: ColumnRead, i: number): Float64Array => {
      const key = keys[i]!;
      let shared = ownReads.get(key) ?? this.#joinable(key, buckets);
      if (!shared) {
        shared = { batch: own, output: own.add(read) };
        ownReads.set(key, shared);
      }
      const { batch, output } = shared;
      // Waiting at once keeps the batch from being abandoned while this request pauses.
      if (!waits.has(batch)) waits.set(batch, handled(batch.wait(signal)));
      sharedSince = Math.min(sharedSince, batch.sentAt ?? Infinity);
      return output;
    };
    // The pending batch may be sent at any pause.
    const values = isSmall ? reads.map(joinOrAdd) : await mapWithPauses(reads, budget, joinOrAdd);
    this.#share(own, ownReads);
    if (!isSmall) own.send();
    else if (own.buckets > SMALL_BATCH) this.#sendPending();

    try {
      await Promise.all(waits.values());
      return { values, sharedSince };
    } catch (error) {
      // What InfluxDB refused may have been another request's statement.
      const wasShared = [...waits.keys()].some(({ requests }) => requests > 1);
      if (wasShared && isRefusal(error)) return this.#readAlone(reads, scope);
      throw error;
    }
  }

  async #readAlone(reads: readonly ColumnRead[], scope: QueryScope): Promise<ColumnValues> {
    const batch = new QueryBatch(this.runner);
    const values = await mapWithPauses(reads, scope.budget, (read) => batch.add(read));
    batch.send(scope.trace);
    await batch.wait(scope.signal);
    return { values, sharedSince: Infinity };
  }

  #joinable(key: string, buckets: number): SharedRead | undefined {
    const shared = this.#shared.get(key);
    if (!shared || shared.batch.isAbandoned) return undefined;
    if (shared.batch.buckets > JOINABLE_SIZE * Math.max(buckets, SMALL_BATCH)) return undefined;
    return Date.now() / 1000 - (shared.batch.sentAt ?? Infinity) < JOINABLE_SECONDS ? shared : undefined;
  }

  #share(batch: QueryBatch, reads: ReadonlyMap<string, SharedRead>): void {
    for (const [key, read] of reads) this.#shared.set(key, read);
    const withdraw = (): void => {
      for (const [key, read] of reads) if (this.#shared.get(key) === read) this.#shared.delete(key);
    };
    batch.finished.then(withdraw, withdraw);
  }

  #pendingBatch(): QueryBatch {
    if (this.#pending?.batch.isAbandoned) this.#sendPending();
    if (!this.#pending) {
      const timer = setTimeout(() => this.#sendPending(), LONGEST_PENDING_MS);
      this.#pending = { batch: new QueryBatch(this.runner), timer };
      if (this.#smallUnderWay === 0) setImmediate(() => this.#sendPending());
    }
    return this.#pending.batch;
  }

  #sendPending(): void {
    if (!this.#pending) return;
    const { batch, timer } = this.#pending;
    this.#pending = undefined;
    clearTimeout(timer);
    this.#smallUnderWay++;
    const next = (): void => {
      if (--this.#smallUnderWay === 0) this.#sendPending();
    };
    batch.finished.then(next, next);
    batch.send();
  }
}

function readKey(read: ColumnRead): string {
  const { db = '', policy = '', measurement, series, field, type, aggregation, step, start, end } = read;
  const identities = series.length === 1 ? series[0]!.identity : series.map(({ identity }) => identity).join('\n\n');
  return `${start} ${end} ${step} ${aggregation} ${type} ${read.where ?? ''}\n${db}\n${policy}\n${measurement}\n${field}\n${identities}`;
}

/** The caller awaits the promise later, perhaps after it has rejected. */
function handled(promise: Promise<void>): Promise<void> {
  promise.catch(() => undefined);
  return promise;
}
