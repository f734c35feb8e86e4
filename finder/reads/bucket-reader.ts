import { setMaxListeners } from 'node:events';
import { mapWithPauses } from '../../src/base/collections.js';
import type { QueryContext } from '../../src/base/query-context.js';
import type { Seconds } from '../../src/base/time.js';
import { isRefusal } from '../influx/influx-error.js';
import { bucketCount, type ColumnRead } from '../plan/read-plan.js';
import { QueryBatch } from './query-batch.js';
import type { QueryRunner } from './query-runner.js';
import { LONGEST_READ, RecentReads } from './recent-reads.js';
import { LARGE_FETCH } from './splitting.js';

/** A batch over this many times one's own is not joined, since a light request would wait for a heavy one. */
const JOINABLE_SIZE = 4;
/** Reads of up to this many buckets cost InfluxDB more as a query than as data, so those that wait are sent as one. */
const SMALL_BATCH = 2000;
const LONGEST_PENDING_MS = 10;

/** A read that is under way, which other requests may wait for too. */
interface SharedRead {
  readonly batch: QueryBatch;
  readonly output: { readonly values: Float64Array };
}

export interface ColumnValues {
  /** One array for each read. They may be shared: never write to them. */
  readonly values: readonly Float64Array[];
  /** When the oldest query that was shared with another request had been sent; infinite if none had. */
  readonly sharedSince: Seconds;
  /** When the last reply came. */
  readonly answeredAt: Seconds;
}

/** Reads from one InfluxDB. A read is not sent if an identical one is under way, or has just been answered. */
export class BucketReader {
  readonly #underWay = new Map<string, SharedRead>();
  readonly #answered: RecentReads;
  /** Collects small reads while another small batch is under way. */
  #pending: { readonly batch: QueryBatch; readonly timer: NodeJS.Timeout } | undefined;
  #smallUnderWay = 0;

  constructor(
    private readonly runner: QueryRunner,
    recent: Seconds,
  ) {
    this.#answered = new RecentReads(recent);
  }

  async read(reads: readonly ColumnRead[], queryContext: QueryContext): Promise<ColumnValues> {
    const { noCache, trace, signal, budget } = queryContext;
    if (noCache) return this.#readAlone(reads, queryContext);
    setMaxListeners(0, signal);

    const buckets = reads.reduce((sum, read) => sum + bucketCount(read), 0);
    // A trace shows the request's own queries, so it waits for no other's.
    const isSmall = buckets <= SMALL_BATCH && !trace.enabled;
    const clock = Date.now() / 1000;
    const ownReads = new Map<string, SharedRead>();
    const waits = new Map<QueryBatch, Promise<void>>();
    let own: QueryBatch | undefined;
    let [sharedSince, answeredAt] = [Infinity, -Infinity];
    const shareOrAdd = (read: ColumnRead): SharedRead['output'] => {
      const key = readKey(read);
      const answered = this.#answered.get(key, clock, budget.startedAt);
      if (answered) {
        sharedSince = Math.min(sharedSince, answered.sentAt);
        answeredAt = Math.max(answeredAt, answered.answeredAt);
        return answered;
      }
      let shared = ownReads.get(key) ?? (trace.enabled ? undefined : this.#joinable(key, buckets, clock));
      if (!shared) {
        own ??= isSmall ? this.#pendingBatch() : new QueryBatch(this.runner);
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
    const outputs = isSmall ? reads.map(shareOrAdd) : await mapWithPauses(reads, budget, shareOrAdd);
    if (own) {
      this.#share(own, ownReads);
      if (!isSmall) own.send(trace);
      else if (own.buckets > SMALL_BATCH) this.#sendPending();
    }

    try {
      await Promise.all(waits.values());
    } catch (error) {
      // What InfluxDB refused may have been another request's statement.
      const wasShared = [...waits.keys()].some(({ requests }) => requests > 1);
      if (wasShared && isRefusal(error)) return this.#readAlone(reads, queryContext);
      throw error;
    }
    for (const batch of waits.keys()) answeredAt = Math.max(answeredAt, batch.answeredAt);
    return { values: outputs.map(({ values }) => values), sharedSince, answeredAt };
  }

  async #readAlone(reads: readonly ColumnRead[], queryContext: QueryContext): Promise<ColumnValues> {
    const batch = new QueryBatch(this.runner);
    const outputs = await mapWithPauses(reads, queryContext.budget, (read) => batch.add(read));
    batch.send(queryContext.trace);
    await batch.wait(queryContext.signal);
    return { values: outputs.map(({ values }) => values), sharedSince: Infinity, answeredAt: batch.answeredAt };
  }

  #joinable(key: string, buckets: number, clock: Seconds): SharedRead | undefined {
    const shared = this.#underWay.get(key);
    if (!shared || shared.batch.isAbandoned) return undefined;
    if (shared.batch.buckets > JOINABLE_SIZE * Math.max(buckets, SMALL_BATCH)) return undefined;
    return clock - (shared.batch.sentAt ?? Infinity) < LONGEST_READ ? shared : undefined;
  }

  #share(batch: QueryBatch, reads: ReadonlyMap<string, SharedRead>): void {
    for (const [key, read] of reads) this.#underWay.set(key, read);
    const withdraw = (): void => {
      for (const [key, read] of reads) if (this.#underWay.get(key) === read) this.#underWay.delete(key);
    };
    const keep = (): void => {
      withdraw();
      if (batch.buckets > LARGE_FETCH) return;
      const [sentAt, answeredAt, receivedAt] = [batch.sentAt!, batch.answeredAt, performance.now()];
      for (const [key, { output }] of reads)
        this.#answered.set(key, { values: output.values, sentAt, answeredAt, receivedAt });
    };
    batch.finished.then(keep, withdraw);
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
