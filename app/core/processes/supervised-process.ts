import { fork, type ChildProcess } from 'node:child_process';
import type { Socket } from 'node:net';
import { fileURLToPath } from 'node:url';
import type { Logger } from 'pino';
import { Failure } from '../../../src/base/failure.js';
import { ConfigError } from '../../config/yaml-source.js';
import {
  Channel,
  type ProcessCall,
  type ProcessCallOptions,
  type Handlers,
  type ProcessMessage,
  type Peer,
} from '../calls.js';
import type { JobProcess } from '../job.js';
import { packageRoot } from '../package-info.js';
import { type ChildFailure, REPORT_FAILURE, START, STOP } from './protocol.js';

/** A child that dies sooner than this after its start is replaced only after as long, so that a crash cannot spin. */
const RESTART_DELAY_MS = 1000;

/** What a supervised process needs from the primary. */
export interface Supervisor {
  readonly log: Logger;
  readonly handlers: Handlers;
  /** Sends a new child the config and the index, and keeps it up to date until the returned function is called. */
  attach(child: Peer): () => void;
  /** How long a child may take to stop before it is killed. */
  stopTimeoutMs(): number;
}

interface Instance {
  readonly process: ChildProcess;
  readonly channel: Channel;
  readonly ended: Promise<void>;
  isStarted: boolean;
}

/** A child process as the primary sees it. Once it has started, it is replaced whenever it ends. */
export class SupervisedProcess implements JobProcess {
  readonly started: Promise<void>;
  #instance: Instance | undefined;
  #hasEverStarted = false;
  #isStopping = false;
  #restart: NodeJS.Timeout | undefined;

  constructor(
    private readonly name: string,
    private readonly module: string,
    private readonly supervisor: Supervisor,
    /** Called each time that an instance has started. */
    private readonly onStart?: () => void,
    private readonly nodeOptions: readonly string[] = [],
  ) {
    this.started = this.#launch();
  }

  get running(): boolean {
    return this.#instance?.isStarted ?? false;
  }

  call<Request, Reply>(
    call: ProcessCall<Request, Reply>,
    request: Request,
    options?: ProcessCallOptions,
  ): Promise<Reply> {
    if (this.#instance?.isStarted) return this.#instance.channel.call(call, request, options);
    return Promise.reject(new Failure('not-ready', `The ${this.name} is not running`));
  }

  notify<Request>(call: ProcessCall<Request, unknown>, request: Request): void {
    if (this.#instance?.isStarted) this.#instance.channel.notify(call, request);
  }

  replace(): void {
    this.#instance?.process.kill('SIGKILL');
  }

  async stop(): Promise<void> {
    this.#isStopping = true;
    clearTimeout(this.#restart);
    const instance = this.#instance;
    if (!instance) return;
    instance.channel.notify(STOP, undefined);
    const stuck = setTimeout(() => instance.process.kill('SIGKILL'), this.supervisor.stopTimeoutMs());
    await instance.ended;
    clearTimeout(stuck);
  }

  async #launch(): Promise<void> {
    const { log, handlers } = this.supervisor;
    const launchedAt = Date.now();
    const child = fork(fileURLToPath(new URL(this.module, packageRoot)), [], {
      serialization: 'advanced',
      execArgv: [...this.nodeOptions, ...process.execArgv],
    });
    // A failure to send means that the child is gone, which its end reports.
    const send = (message: ProcessMessage, socket?: Socket) =>
      child.send(message, socket, { keepOpen: true }, () => undefined);
    const channel = new Channel(this.name, send, handlers);
    const detach = this.supervisor.attach(channel);
    let failure: ChildFailure | undefined;
    child.on('message', (message: ProcessMessage) => {
      if ('name' in message && message.name === REPORT_FAILURE.name) failure = message.request as ChildFailure;
      else channel.receive(message);
    });
    const ended = new Promise<void>((resolve) => {
      child.on('close', () => resolve());
      child.on('error', (error) => {
        failure = { message: error.message, isConfigError: false };
        resolve();
      });
    }).then(() => {
      this.#instance = undefined;
      channel.close();
      detach();
      if (this.#isStopping || !this.#hasEverStarted) return;
      const details = { worker: child.pid, code: child.exitCode, signal: child.signalCode };
      if (failure !== undefined) log.error(details, failure.message);
      log.warn(details, `A ${this.name} ended; starting another`);
      const relaunch = (): void => void this.#launch().catch(() => undefined);
      this.#restart = setTimeout(relaunch, Date.now() - launchedAt < RESTART_DELAY_MS ? RESTART_DELAY_MS : 0);
    });
    const instance = (this.#instance = { process: child, channel, ended, isStarted: false as boolean });
    try {
      await channel.call(START, undefined);
    } catch (cause) {
      // A SIGHUP to every process ends one that is still loading its modules.
      if (child.signalCode === 'SIGHUP' && !this.#hasEverStarted && !this.#isStopping) return this.#launch();
      const end = child.signalCode ?? `exit code ${child.exitCode}`;
      const message = failure?.message ?? `A ${this.name} ended with ${end} before it had started`;
      throw failure?.isConfigError ? new ConfigError(message, { cause }) : new Error(message, { cause });
    }
    instance.isStarted = this.#hasEverStarted = true;
    this.onStart?.();
  }
}
