import cluster, { type Worker } from 'node:cluster';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import type { Config } from '../config/config.js';
import { totalsOf, type MetricsSample } from '../monitoring/metrics.js';
import { packageRoot } from '../package-info.js';
import { IndexFeed } from './index-feed.js';
import type { Address } from './listener.js';
import { Questions, type Order, type Report } from './messages.js';
import type { Monitors } from './monitors.js';
import type { Processes } from './standalone.js';

const SAMPLE_TIMEOUT_MS = 4000;
/** A worker that dies sooner than this after its start is replaced only after as long, so that a crash cannot spin. */
const RESPAWN_MS = 1000;

/** A worker that is gone is dealt with when its exit is seen. */
function tell(worker: Worker, order: Order): void {
  worker.send(order, () => undefined);
}

/** Scans once for all workers, hands them the index, adds up their metrics and replaces the dead. */
export class Primary implements Processes {
  readonly #feed: IndexFeed;
  readonly #alive = new Set<Worker>();
  /** Those that can hear orders. */
  readonly #started = new Set<Worker>();
  readonly #samples = new Questions<MetricsSample>();
  /** A sum that falls would read as a restart, so a worker that is silent or dead still counts as last seen. */
  readonly #lastSamples = new Map<Worker, MetricsSample>();
  #totalsOfDead = Promise.resolve<MetricsSample>([]);
  #state: 'starting' | 'serving' | 'stopping' = 'starting';

  constructor(
    private config: Config,
    private readonly count: number,
    private readonly monitors: Monitors,
  ) {
    this.#feed = new IndexFeed(monitors.observer, (update) => this.#broadcast({ kind: 'index', update }));
  }

  async listen(address: Address): Promise<number> {
    const exec = fileURLToPath(new URL('dist/app/server/worker-main.js', packageRoot));
    cluster.setupPrimary({ exec, args: [], serialization: 'advanced' });
    const ports = Promise.all(Array.from({ length: this.count }, () => this.#spawn(address)));
    const [[port]] = await Promise.all([ports, this.#feed.follow(this.config.finder)]);
    this.#state = 'serving';
    return port!;
  }

  reconfigure(config: Config): Promise<void> {
    this.config = config;
    this.#broadcast({ kind: 'configure', config });
    return this.#feed.follow(config.finder);
  }

  reopenLogs(): void {
    this.#broadcast({ kind: 'reopen' });
  }

  async stop(): Promise<void> {
    this.#state = 'stopping';
    const exits = [...this.#alive].map((worker) => once(worker, 'exit'));
    this.#broadcast({ kind: 'stop' });
    const killAll = (): void => this.#alive.forEach((worker) => worker.process.kill('SIGKILL'));
    const stuck = setTimeout(killAll, (this.config.limits.timeout + 5) * 1000);
    await Promise.allSettled([...exits, this.#feed.stop()]);
    clearTimeout(stuck);
  }

  #broadcast(order: Order): void {
    for (const worker of this.#started) tell(worker, order);
  }

  /** Resolves with the port once the worker listens. */
  #spawn(address: Address): Promise<number> {
    const worker = cluster.fork();
    const born = Date.now();
    this.#alive.add(worker);
    return new Promise((resolve, reject) => {
      worker.on('error', reject);
      worker.on('message', (report: Report) => {
        if (report.kind === 'started') this.#brief(worker, address);
        else if (report.kind === 'listening') resolve(report.port);
        else if (report.kind === 'sampled') {
          if (this.#alive.has(worker)) this.#lastSamples.set(worker, report.sample);
          this.#samples.answer(report.id, report.sample);
        } else if (report.kind === 'gather')
          void this.#gather().then((samples) => tell(worker, { kind: 'gathered', id: report.id, samples }));
        else {
          if (this.#state === 'serving') this.monitors.log.error({ worker: worker.process.pid }, report.message);
          reject(new Error(report.message));
        }
      });
      worker.on('exit', (code, signal) => {
        this.#alive.delete(worker);
        this.#started.delete(worker);
        const last = this.#lastSamples.get(worker) ?? [];
        this.#lastSamples.delete(worker);
        this.#totalsOfDead = this.#totalsOfDead.then((totals) => totalsOf([totals, last]));
        reject(new Error('A worker ended before it listened'));
        if (this.#state === 'stopping') return;
        this.monitors.log.warn({ worker: worker.process.pid, code, signal }, 'A worker ended; starting another');
        setTimeout(() => this.#replace(address), Date.now() - born < RESPAWN_MS ? RESPAWN_MS : 0);
      });
    });
  }

  #replace(address: Address): void {
    // A replacement that fails is logged and replaced in its turn.
    if (this.#state !== 'stopping') this.#spawn(address).catch(() => undefined);
  }

  /** The index comes before the port, so that a replacement never answers "not ready". */
  #brief(worker: Worker, address: Address): void {
    this.#started.add(worker);
    if (this.#state === 'stopping') {
      tell(worker, { kind: 'stop' });
      return;
    }
    tell(worker, { kind: 'configure', config: this.config });
    for (const update of this.#feed.latest()) tell(worker, { kind: 'index', update });
    tell(worker, { kind: 'listen', address });
  }

  #gather(): Promise<MetricsSample[]> {
    const ask = async (worker: Worker): Promise<MetricsSample> => {
      const last = this.#lastSamples.get(worker) ?? [];
      const sample = await this.#samples.ask((id) => tell(worker, { kind: 'sample', id }), SAMPLE_TIMEOUT_MS);
      return sample ?? totalsOf([last]);
    };
    return Promise.all([this.monitors.metrics.sample(), this.#totalsOfDead, ...[...this.#started].map(ask)]);
  }
}
