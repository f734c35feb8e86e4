import { existsSync } from 'node:fs';
import { systemClock } from '../../finder/clock.js';
import { repeat } from '../../src/base/clock.js';
import { Failure, messageOf } from '../../src/base/failure.js';
import type { Config } from '../config/config.js';
import { ConfigError } from '../config/yaml-source.js';
import type { Job, JobContext, JobDefinition, JobProcess, JobStatus } from '../core/job.js';
import { ASK_TASKS, CHECK_RELOAD, REPORT_TASKS } from './calls.js';
import { tokenFile } from './tokens.js';
import { Watchdog } from './watchdog.js';

/** By default V8's heap may grow to four times its use, and its collector's threads take cores from renders. */
const HEAP_OPTIONS = ['--single-threaded-gc', '--max-semi-space-size=4', '--heap-growing-percent=40'];
/** Optimizing undici's parser, which is WebAssembly, would take 40 MiB and gain nothing at a receiver's rate. */
const WASM_OPTIONS = ['--liftoff-only'];
const RETRY_MS = 10_000;
const CHECK_TIMEOUT_MS = 20_000;

class TasksJob implements Job {
  #config: Config | undefined;
  #runner: JobProcess | undefined;
  /** Started for a reload's new `data_dir`. It takes over when the reload is applied. */
  #successor: JobProcess | undefined;
  #startFailure: string | undefined;
  #reported: JobStatus = { state: 'running' };
  #cancelRetry: (() => void) | undefined;
  readonly #stopping = new AbortController();
  readonly #watchdog: Watchdog;
  /** The port opens before the jobs start, and a write that comes in between should wait, not fail. */
  #starting: Promise<unknown>;
  #announceStart!: (attempt: Promise<unknown>) => void;

  constructor(private readonly context: JobContext) {
    this.#starting = new Promise((resolve) => (this.#announceStart = resolve));
    this.#watchdog = new Watchdog(() => this.#runner, context.log);
    context.handle(REPORT_TASKS, (status) => {
      this.#reported = status;
      this.#watchdog.heard();
    });
    context.handle(ASK_TASKS, async (request) => {
      await this.#starting;
      if (!this.#runner) throw new Failure('not-ready', this.#startFailure ?? 'Tasks are not running');
      if (this.#watchdog.complaint) throw new Failure('not-ready', this.#watchdog.complaint);
      return this.#runner.call(ASK_TASKS, request);
    });
  }

  /** Only a wrong config stops the server. With a full disk or a damaged file, renders are still served. */
  async start(config: Config): Promise<void> {
    this.#adopt(config);
    void repeat(systemClock, this.#stopping.signal, () => this.#watchdog.check());
    const attempt = this.#tryToStart();
    this.#announceStart(attempt);
    const failure = await attempt;
    if (failure instanceof ConfigError) throw failure;
  }

  async prepare(config: Config): Promise<void> {
    await this.#starting;
    if (!config.tasks) return;
    // A runner that cannot answer must not keep a revoked password valid.
    const objection = await this.#runner
      ?.call(CHECK_RELOAD, config, { timeoutMs: CHECK_TIMEOUT_MS })
      .catch(() => undefined);
    if (objection) throw new ConfigError(objection);
    if (config.tasks.dataDir !== this.#config?.tasks?.dataDir) this.#successor = await this.#startRunner(config);
  }

  async reconfigure(config: Config): Promise<void> {
    this.#adopt(config);
    await this.#starting;
    const successor = this.#successor;
    this.#successor = undefined;
    if (successor) {
      const retired = this.#runner;
      this.#runner = successor;
      this.#startFailure = undefined;
      await retired?.stop();
    }
    await (this.#starting = this.#tryToStart());
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    this.#cancelRetry?.();
    await this.#starting;
    await this.#runner?.stop();
  }

  status(): JobStatus {
    if (this.#startFailure !== undefined) return { state: 'failing', detail: this.#startFailure };
    if (!this.#runner) return { state: 'off' };
    if (this.#watchdog.complaint) return { state: 'failing', detail: this.#watchdog.complaint };
    return this.#runner.running ? this.#reported : { state: 'failing', detail: 'The task runner is not running' };
  }

  #adopt(config: Config): void {
    const { tasks, taskTokens } = config;
    const isNew = taskTokens?.api !== undefined && taskTokens.api !== this.#config?.taskTokens?.api;
    if (tasks && isNew && existsSync(tokenFile(tasks.dataDir)))
      this.context.log.info(`The token for the tasks' API and /write is in ${tokenFile(tasks.dataDir)}`);
    this.#config = config;
  }

  async #startRunner(config: Config): Promise<JobProcess> {
    const options = { nodeOptions: [...HEAP_OPTIONS, ...WASM_OPTIONS], config };
    const runner = this.context.startProcess('task runner', 'dist/app/tasks/main.js', options);
    await runner.started;
    return runner;
  }

  /** Starts the runner if one is due. Resolves with the failure, if any, and then tries again later. */
  async #tryToStart(): Promise<unknown> {
    this.#cancelRetry?.();
    const config = this.#config!;
    if (this.#runner || !config.tasks) return undefined;
    try {
      this.#runner = await this.#startRunner(config);
      if (this.#startFailure !== undefined) this.context.log.info('The tasks have started');
      this.#startFailure = undefined;
      return undefined;
    } catch (error) {
      const message = `Tasks cannot start from ${config.tasks.dataDir}: ${messageOf(error)}`;
      if (message !== this.#startFailure) this.context.log.error(message);
      this.#startFailure = message;
      if (!this.#stopping.signal.aborted)
        this.#cancelRetry = systemClock.after(RETRY_MS, () => void (this.#starting = this.#tryToStart()));
      return error;
    }
  }
}

/** Runs the tasks in a process of their own, so that no task can slow a render, and none runs twice. */
export const tasksJob: JobDefinition = { name: 'tasks', create: (context) => new TasksJob(context) };
