import type { Logger } from 'pino';
import type { TimeShare } from '../../finder/influx/index.js';
import type { Observer } from '../../finder/observer.js';
import type { Config } from '../config/config.js';
import type { Peer, Receiver } from './calls.js';
import type { AwaitedSection } from './monitoring/finder-metrics.js';
import type { Metrics } from './monitoring/metrics.js';
import type { OwnedServices } from './services.js';

/** What code gets in any process of a server. With one worker, the primary and the worker are the same process. */
export interface ProcessContext extends Receiver {
  readonly log: Logger;
  /** Whatever is registered here shows in /-/metrics. */
  readonly metrics: Metrics;
  /** For the finder's classes, so that their queries are logged and counted. */
  readonly observer: Observer;
  /** Reaches the handlers that jobs have registered in the primary. */
  readonly primary: Peer;
  /** The services of the config in force, with a current index. Ask again for each piece of work. */
  readonly services: () => OwnedServices;
  /** Sections of a reloaded config that have no index yet. Until they do, the store keeps its previous settings. */
  readonly awaitedSections: () => readonly AwaitedSection[];
}

/** A process that a job has started. It is started again if it dies; calls to it fail as `not-ready` meanwhile. */
export interface JobProcess extends Peer {
  /** Resolves once its first start has succeeded. */
  readonly started: Promise<void>;
  readonly running: boolean;
  /** Ends it at once, for one that is stuck. Another is started. */
  replace(): void;
  stop(): Promise<void>;
}

export interface ProcessOptions {
  readonly nodeOptions?: readonly string[];
  /** The config to start with, for a reload that is not applied yet. Unset: the one in force. */
  readonly config?: Config;
}

/** What a job gets in the primary. */
export interface JobContext extends ProcessContext {
  /** The processes that serve HTTP. They answer what `inEachWorker` has registered. */
  readonly workers: () => readonly Peer[];
  /** The time of the InfluxDB at this URL that checks which no request is waiting for may take, all jobs together. */
  readonly checkShare: (url: string) => TimeShare;
  /**
   * Runs a built module that calls `runChildProcess`, as in `startProcess("task runner", "dist/app/tasks/main.js")`.
   * The job stops it.
   */
  readonly startProcess: (name: string, module: string, options?: ProcessOptions) => JobProcess;
}

export interface JobStatus {
  readonly state: 'off' | 'running' | 'failing';
  /** One line: why it fails, or what it is doing. */
  readonly detail?: string;
}

/** Work in the background. It runs once per server, however many workers there are. Its methods never overlap. */
export interface Job {
  /** Begins the work and returns. A throw stops the server's start. It is called even if the config turns the job off. */
  start(config: Config): void | Promise<void>;
  /** Called before a reload is applied. A throw refuses the reload, so it must leave nothing changed. */
  prepare?(config: Config): Promise<void>;
  /** Called at every reload, whether or not its settings changed. A throw is logged. */
  reconfigure(config: Config): void | Promise<void>;
  /** Called once the requests under way are answered, if `start` was called. */
  stop(): void | Promise<void>;
  status(): JobStatus;
}

export interface JobDefinition {
  readonly name: string;
  /** Runs in the primary before the port opens: the place to register handlers and metrics. */
  create(context: JobContext): Job;
  /** Runs in each process that serves HTTP, before it serves. */
  inEachWorker?(context: ProcessContext): void;
}
