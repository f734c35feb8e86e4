import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { TimeShare } from '../../finder/influx/index.js';
import type { CacheSettings } from '../../finder/settings.js';
import { messageOf } from '../../src/base/failure.js';
import type { Config } from '../config/config.js';
import { defineCall, type Peer } from '../core/calls.js';
import type { Job, JobContext, JobDefinition, JobStatus } from '../core/job.js';
import { Reservation } from '../core/memory/memory-budget.js';
import { NOTE_RENDER } from '../core/renewal/note-render.js';
import { renew, type RenewalReport, warmUp } from '../core/renewal/replay.js';
import type { WantedRender } from '../core/renewal/wanted-render.js';
import { type RememberedRender, WantedRenders } from '../core/renewal/wanted-renders.js';
import { memoryBudgetOf } from '../http/within-memory.js';

const RENEW = defineCall<WantedRender, RenewalReport>('cache.renew');
const LATEST = defineCall<undefined, WantedRender[]>('cache.latest');

/** Renewals have a deadline, so they do not wait for other checks. This leaves those some of their common share. */
const SHARE_FOR_RENEWALS = 0.035;
/** Renewals fall due together, so time that was not used is saved up for about a third of the ttl. */
const SAVED_MS = { least: 1000, most: 10_000 };
/** A renewal that asks InfluxDB little still takes a worker's time. So much of that counts. */
const WORKER_TIME_SHARE = 0.25;
const CALL_TIMEOUT_MS = 60_000;
const WARM_UP = { renders: 20, points: 4_000_000 };
/** The list is saved so soon after a new render, and later the longer it is; and after any other within a minute. */
const SAVE_AFTER_MS = { least: 200, perRender: 5, most: 60_000 };

export const cacheJob: JobDefinition = {
  name: 'cache',
  create: (context) => new CacheJob(context),
  inEachWorker(process) {
    process.handle(RENEW, (render) => {
      const memory = new Reservation(memoryBudgetOf(process));
      return renew(process.services(), render, memory).finally(() => memory.release());
    });
    if (process.services().config.finder.cache.disk)
      void warmUp(process, () => process.primary.call(LATEST, undefined, { timeoutMs: 1000 }));
  },
};

/**
 * Remembers the renders that the workers have answered, and has them repeated before their blocks are due for a check.
 * The workers take turns, so the first asks InfluxDB and the others find its blocks on disk or in memcached.
 */
class CacheJob implements Job {
  #settings: CacheSettings | undefined;
  #wanted: WantedRenders | undefined;
  #stopping = new AbortController();
  #saving: { readonly timer: NodeJS.Timeout; readonly isSoon: boolean } | undefined;
  readonly #renewed;

  constructor(private readonly context: JobContext) {
    this.#renewed = context.metrics.counter('cache_renewals_total', 'Renders that were repeated to renew the cache.');
    context.handle(NOTE_RENDER, (render) => this.#saveLater(this.#wanted?.note(render) ?? false));
    context.handle(LATEST, () => this.#latest());
  }

  start(config: Config): void {
    this.reconfigure(config);
  }

  reconfigure({ finder: { cache } }: Config): void {
    if (isDeepStrictEqual(cache, this.#settings)) return;
    this.stop();
    const wanted = new WantedRenders(cache);
    try {
      if (cache.disk) wanted.load(cache.disk.dir);
    } catch (error) {
      this.context.log.debug({}, `No renders are remembered: ${messageOf(error)}`);
    }
    wanted.adopt(this.#wanted?.all(Date.now() / 1000) ?? []);
    this.#settings = cache;
    this.#wanted = wanted;
    this.#stopping = new AbortController();
    if (cache.ttl > 0) void this.#run(wanted, cache.ttl, this.#stopping.signal);
  }

  stop(): void {
    this.#stopping.abort();
    if (this.#saving) this.#save();
  }

  status(): JobStatus {
    return { state: this.#settings?.ttl ? 'running' : 'off' };
  }

  async #run(wanted: WantedRenders, ttl: number, signal: AbortSignal): Promise<void> {
    const ttlMs = ttl * 1000;
    const savedMs = Math.max(SAVED_MS.least, Math.min(SAVED_MS.most, (SHARE_FOR_RENEWALS * ttlMs) / 3));
    const share = new TimeShare(SHARE_FOR_RENEWALS, savedMs);
    // A server that hangs must not cost the others their renewals.
    const charge = (to: TimeShare, milliseconds: number): void => to.charge(Math.min(milliseconds, savedMs));
    while (await sleep(Math.max(50, Math.min(2000, ttlMs / 24)), true, { signal }).catch(() => false)) {
      for (const entry of wanted.due(Date.now() / 1000)) {
        if (!share.isAvailable || signal.aborted) break;
        let cachedSince = Date.now() / 1000;
        for (const worker of this.context.workers()) {
          const began = performance.now();
          const report = await this.#renewIn(worker, entry);
          const queriesMs = report.costs.reduce((sum, [, milliseconds]) => sum + milliseconds, 0);
          charge(share, Math.max(queriesMs, WORKER_TIME_SHARE * (performance.now() - began)));
          for (const [url, milliseconds] of report.costs) charge(this.context.checkShare(url), milliseconds);
          // After a failure it waits for a third of the ttl. The next request reports the failure if it lasts.
          cachedSince = Math.min(cachedSince, report.cachedSince ?? Date.now() / 1000 - ttl / 3);
          if (report.error !== undefined) break;
        }
        entry.dueAt = Math.max(Date.now() / 1000 + ttl / 12, wanted.dueAt(cachedSince));
        this.#saveLater(false);
      }
    }
  }

  async #renewIn(worker: Peer, { render }: RememberedRender): Promise<RenewalReport> {
    const report = await worker
      .call(RENEW, render, { timeoutMs: CALL_TIMEOUT_MS })
      .catch((error: unknown): RenewalReport => ({ error: messageOf(error), costs: [] }));
    if (report.error === undefined) this.#renewed.inc();
    else this.context.log.debug({}, `Could not renew cached blocks: ${report.error}`);
    return report;
  }

  #latest(): WantedRender[] {
    let points = 0;
    const renders = (this.#wanted?.all(Date.now() / 1000) ?? []).map(({ render }) => render);
    const fits = (render: WantedRender): boolean =>
      points + render.points <= WARM_UP.points && (points += render.points) > 0;
    return renders.filter(fits).slice(0, WARM_UP.renders);
  }

  #saveLater(isSoon: boolean): void {
    if (!this.#settings?.disk || this.#stopping.signal.aborted) return;
    if (this.#saving && (this.#saving.isSoon || !isSoon)) return;
    clearTimeout(this.#saving?.timer);
    const { least, perRender, most } = SAVE_AFTER_MS;
    const timer = setTimeout(() => this.#save(), isSoon ? least + perRender * this.#wanted!.size : most);
    this.#saving = { timer: timer.unref(), isSoon };
  }

  #save(): void {
    clearTimeout(this.#saving?.timer);
    this.#saving = undefined;
    try {
      this.#wanted!.save(this.#settings!.disk!.dir);
    } catch (error) {
      // The workers warn of a folder that cannot be written.
      this.context.log.debug({}, `Could not save the renders to keep warm: ${messageOf(error)}`);
    }
  }
}
