import { shareForChecks, type TimeShare } from '../../../finder/influx/index.js';
import { getOrInsert } from '../../../src/base/collections.js';
import { messageOf } from '../../../src/base/failure.js';
import type { FunctionRegistry } from '../../../src/graphite/functions/registry.js';
import type { Config } from '../../config/config.js';
import { Handlers, type ProcessCall, type Peer } from '../calls.js';
import { IndexJob, type IndexNews } from '../index-job.js';
import type { Job, JobContext, JobDefinition, JobProcess, JobStatus, ProcessContext } from '../job.js';
import type { Monitors } from '../monitoring/monitors.js';
import { ServiceHolder } from '../service-holder.js';
import { ChildMetrics } from './child-metrics.js';
import { CONFIGURE, GATHER_METRICS, INSTALL_INDEX, JOB_STATUSES, REOPEN_LOG } from './protocol.js';
import { SupervisedProcess, type Supervisor } from './supervised-process.js';

/** What a child gets to stop in, beyond the deadline of its last request. */
const STOP_GRACE_SECONDS = 5;
const CONFIGURE_TIMEOUT_MS = 10_000;

/** The first process of a server. It runs the jobs, and gives every child the config and the index. */
export class Primary {
  readonly #handlers: Handlers;
  readonly #index: IndexJob;
  readonly #jobs = new Map<string, Job>();
  readonly #startedJobs: Job[] = [];
  readonly #children = new Set<Peer>();
  readonly #childMetrics = new ChildMetrics();
  readonly #workers: Pick<JobProcess, keyof Peer | 'running'>[] = [];
  /** Opened on first use: a primary that only scans needs no services. */
  #holder: ServiceHolder | undefined;

  constructor(
    private config: Config,
    private functions: FunctionRegistry,
    private readonly monitors: Monitors,
    private readonly definitions: readonly JobDefinition[],
  ) {
    this.#handlers = new Handlers((message) => monitors.log.error(message));
    this.#handlers.handle(JOB_STATUSES, () => this.#statuses());
    this.#handlers.handle(GATHER_METRICS, async () => [
      await monitors.metrics.sample(),
      ...(await this.#childMetrics.gather()),
    ]);
    monitors.metrics.labelledGauge('job_failing', '1 while a background job fails.', {
      labels: ['job_name'],
      combine: 'max',
      read: () =>
        Object.entries(this.#statuses()).map(([name, { state }]) => [{ job_name: name }, +(state === 'failing')]),
    });

    this.#index = new IndexJob(monitors.observer, (news) => this.#publishIndex(news));
    this.#jobs.set('index', this.#index);
    const shares = new Map<string, TimeShare>();
    const context: JobContext = {
      ...this.#context(this.#handlers),
      workers: () => this.#workers.filter((worker) => worker.running),
      checkShare: (url) => getOrInsert(shares, url, shareForChecks),
      startProcess: (name, module, { nodeOptions, config: first } = {}) =>
        new SupervisedProcess(name, module, this.#supervisor(first), undefined, nodeOptions),
    };
    for (const definition of definitions) this.#jobs.set(definition.name, definition.create(context));
  }

  /** Makes this process the server's one worker. */
  becomeWorker(): ProcessContext {
    const handlers = new Handlers((message) => this.monitors.log.error(message));
    this.#workers.push({ running: true, call: handlers.call.bind(handlers), notify: handlers.notify.bind(handlers) });
    const context = this.#context(handlers);
    this.#openedHolder();
    for (const definition of this.definitions) definition.inEachWorker?.(context);
    return context;
  }

  /** Starts a worker process, which the caller stops. `onStart` is called for it and for each replacement. */
  startWorker(module: string, onStart: () => void): JobProcess {
    const worker = new SupervisedProcess('worker', module, this.#supervisor(), onStart);
    this.#workers.push(worker);
    return worker;
  }

  async startJobs(): Promise<void> {
    for (const job of this.#jobs.values()) {
      this.#startedJobs.push(job);
      await job.start(this.config);
    }
  }

  /** Throws, with nothing changed, if a job cannot work under the config. */
  async prepare(config: Config): Promise<void> {
    for (const job of this.#jobs.values()) await job.prepare?.(config);
  }

  /** Resolves once every process that answers has the config. */
  async reconfigure(config: Config, functions: FunctionRegistry): Promise<void> {
    this.config = config;
    this.functions = functions;
    this.#holder?.reconfigure(config, functions);
    const timeout = { timeoutMs: CONFIGURE_TIMEOUT_MS };
    const configured = Promise.allSettled(
      Array.from(this.#children, (child) => child.call(CONFIGURE, config, timeout)),
    );
    for (const [name, job] of this.#jobs) {
      try {
        await job.reconfigure(config);
      } catch (error) {
        this.monitors.log.error({ job: name }, `A job could not take the new config: ${messageOf(error)}`);
      }
    }
    await configured;
  }

  reopenChildLogs(): void {
    this.#broadcast(REOPEN_LOG, undefined);
  }

  async stop(): Promise<void> {
    const outcomes = await Promise.allSettled(this.#startedJobs.splice(0).map(async (job) => job.stop()));
    for (const outcome of outcomes) {
      if (outcome.status === 'rejected') this.monitors.log.error(`A job could not stop: ${messageOf(outcome.reason)}`);
    }
    this.#holder?.close();
  }

  #statuses(): Record<string, JobStatus> {
    return Object.fromEntries(Array.from(this.#jobs, ([name, job]) => [name, job.status()]));
  }

  #context({ handle }: Handlers): ProcessContext {
    const { log, metrics, observer } = this.monitors;
    return {
      log,
      metrics,
      observer,
      handle,
      primary: this.#handlers,
      services: () => this.#openedHolder().services(),
      awaitedSections: () => this.#openedHolder().awaitedSections(),
    };
  }

  #openedHolder(): ServiceHolder {
    if (!this.#holder) {
      this.#holder = new ServiceHolder(this.config, this.functions, this.monitors);
      this.#holder.install(this.#index.everything());
    }
    return this.#holder;
  }

  /** `upcoming` stands in for the config in force until the next reload is applied. */
  #supervisor(upcoming?: Config): Supervisor {
    const before = this.config;
    return {
      log: this.monitors.log,
      handlers: this.#handlers,
      stopTimeoutMs: () => (this.config.limits.timeout + STOP_GRACE_SECONDS) * 1000,
      attach: (child) => {
        // The index comes before the start, so that a replacement never answers "not ready".
        child.notify(CONFIGURE, upcoming && this.config === before ? upcoming : this.config);
        child.notify(INSTALL_INDEX, this.#index.everything());
        this.#children.add(child);
        this.#childMetrics.add(child);
        return () => {
          this.#children.delete(child);
          this.#childMetrics.remove(child);
        };
      },
    };
  }

  #publishIndex(news: IndexNews): void {
    this.#holder?.install(news);
    this.#broadcast(INSTALL_INDEX, news);
  }

  #broadcast<Request>(call: ProcessCall<Request, unknown>, request: Request): void {
    for (const child of this.#children) child.notify(call, request);
  }
}
