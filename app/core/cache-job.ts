import { setTimeout as sleep } from 'node:timers/promises';
import type { RenewalReport } from '../../finder/fetch/warmer.js';
import { TimeShare } from '../../finder/influx/time-share.js';
import { messageOf } from '../../src/base/failure.js';
import type { Config } from '../config/config.js';
import { defineCall } from './calls.js';
import type { Job, JobContext, JobDefinition, JobStatus } from './job.js';

const RENEW = defineCall<{ allowedMs: number }, RenewalReport>('cache.renew');
const ADOPT = defineCall<RenewalReport['blocks']>('cache.adopt');

/** Renewals have a deadline, so they do not wait for other checks. This leaves those some of their common share. */
const SHARE_FOR_RENEWALS = 0.035;
/** Renewals fall due together, so time that was not used is saved up for about a third of the ttl. */
const SAVED_MS = { least: 1000, most: 10_000 };
const LONGEST_TURN_MS = 1000;
const TURN_TIMEOUT_MS = 60_000;

export const cacheJob: JobDefinition = {
  name: 'cache',
  create: (context) => new CacheJob(context),
  inEachWorker({ handle, services }) {
    handle(RENEW, ({ allowedMs }) => services().store.renewCache(allowedMs, services().config.limits));
    handle(ADOPT, (blocks) => services().store.adoptBlocks(blocks));
  },
};

/**
 * Lets the workers take turns at renewing their cached blocks, and hands each one's work to the others.
 * So a block that several use is renewed once.
 */
class CacheJob implements Job {
  #ttl = 0;
  #stopping = new AbortController();
  readonly #renewed;

  constructor(private readonly context: JobContext) {
    this.#renewed = context.metrics.counter('cache_renewals_total', 'Blocks renewed before they expired.');
  }

  start(config: Config): void {
    this.reconfigure(config);
  }

  reconfigure({ finder: { cache } }: Config): void {
    if (cache.ttl === this.#ttl) return;
    this.stop();
    this.#ttl = cache.ttl;
    this.#stopping = new AbortController();
    if (cache.ttl > 0) void this.#run(this.#stopping.signal);
  }

  stop(): void {
    this.#stopping.abort();
  }

  status(): JobStatus {
    return { state: this.#ttl > 0 ? 'running' : 'off' };
  }

  async #run(signal: AbortSignal): Promise<void> {
    const ttlMs = this.#ttl * 1000;
    const savedMs = Math.max(SAVED_MS.least, Math.min(SAVED_MS.most, (SHARE_FOR_RENEWALS * ttlMs) / 3));
    const share = new TimeShare(SHARE_FOR_RENEWALS, savedMs);
    const pauseMs = (): number => Math.max(50, Math.min(2000, ttlMs / 24 / (this.context.workers().length || 1)));
    for (let turn = 0; await sleep(pauseMs(), true, { signal }).catch(() => false); turn++) {
      const workers = this.context.workers();
      const worker = workers[turn % workers.length];
      if (!worker || !share.isAvailable) continue;
      try {
        const allowedMs = Math.min(LONGEST_TURN_MS, share.creditMs);
        const { blocks, costs } = await worker.call(RENEW, { allowedMs }, { timeoutMs: TURN_TIMEOUT_MS });
        for (const [url, milliseconds] of costs) {
          // A server that hangs must not cost the others their renewals.
          share.charge(Math.min(milliseconds, savedMs));
          this.context.checkShare(url).charge(Math.min(milliseconds, savedMs));
        }
        this.#renewed.inc(blocks.length);
        if (blocks.length > 0) for (const other of workers) if (other !== worker) other.notify(ADOPT, blocks);
      } catch (error) {
        this.context.log.debug({}, `A worker could not renew its cache: ${messageOf(error)}`);
      }
    }
  }
}
