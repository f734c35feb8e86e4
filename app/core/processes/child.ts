import type { Socket } from 'node:net';
import { messageOf } from '../../../src/base/failure.js';
import type { Config } from '../../config/config.js';
import { ConfigError } from '../../config/yaml-source.js';
import { Channel, Handlers, type ProcessCall, type ProcessMessage } from '../calls.js';
import type { ProcessContext } from '../job.js';
import { loadFunctions } from '../load-plugins.js';
import { Monitors } from '../monitoring/monitors.js';
import { ServiceHolder } from '../service-holder.js';
import { CONFIGURE, INSTALL_INDEX, REOPEN_LOG, REPORT_FAILURE, SAMPLE_METRICS, START, STOP } from './protocol.js';

/** What a child process is for: serving HTTP, or a job's work. */
export interface ProcessRole {
  /** Called after the services have taken a reloaded config. A throw ends the process, and another is started. */
  reconfigure?(config: Config): void | Promise<void>;
  stop(): void | Promise<void>;
}

/** Called once the services are open and have the primary's index. The primary's calls arrive after it resolves. */
export type StartRole = (context: ProcessContext) => ProcessRole | Promise<ProcessRole>;

/** A child's side of the server: it follows the primary's config and index, and reports its metrics. */
export class ChildSide {
  /** To the primary. */
  readonly channel: Channel;
  readonly #monitors = new Monitors();
  readonly #handlers = new Handlers((message) => this.#monitors.log.error(message));
  #holder: ServiceHolder | undefined;
  #role: ProcessRole | undefined;
  #lastAction = Promise.resolve();
  #stopping: Promise<void> | undefined;

  constructor(
    startRole: StartRole,
    send: (message: ProcessMessage) => void,
    private readonly exit: (code: number) => void,
  ) {
    this.channel = new Channel('primary process', send, this.#handlers);
    this.#monitors.surviveStrayRejections();
    this.#handlers.handle(SAMPLE_METRICS, () => this.#monitors.metrics.sample());
    this.#handlers.handle(STOP, () => this.stop());
    this.#handleInOrder(CONFIGURE, (config) => this.#configure(config));
    this.#handleInOrder(INSTALL_INDEX, (news) => this.#holder!.install(news));
    this.#handleInOrder(REOPEN_LOG, () => void this.#monitors.output.configure(this.#holder!.services().config.log));
    this.#handleInOrder(START, async () => {
      const { log, metrics, observer } = this.#monitors;
      const { services, awaitedSections } = this.#holder!;
      const { handle } = this.#handlers;
      this.#role = await startRole({
        log,
        metrics,
        observer,
        services,
        awaitedSections,
        handle,
        primary: this.channel,
      });
    });
  }

  stop(code = 0): Promise<void> {
    return (this.#stopping ??= this.#lastAction.then(async () => {
      try {
        await this.#role?.stop();
        this.#holder?.close();
      } catch (error) {
        this.#monitors.log.error(`Could not stop cleanly: ${messageOf(error)}`);
      }
      await this.#monitors.close();
      this.exit(code);
    }));
  }

  /** A child that fails an action no longer matches the others, so it ends without answering, and is replaced. */
  #handleInOrder<Request>(call: ProcessCall<Request, void>, action: (request: Request) => void | Promise<void>): void {
    this.#handlers.handle(call, (request) => {
      this.#lastAction = this.#lastAction.then(async () => {
        try {
          if (!this.#stopping) await action(request);
        } catch (error) {
          this.channel.notify(REPORT_FAILURE, {
            message: messageOf(error),
            isConfigError: error instanceof ConfigError,
          });
          void this.stop(1);
        }
      });
      return this.#lastAction.then(() => this.#stopping);
    });
  }

  async #configure(config: Config): Promise<void> {
    this.#monitors.output.configure(config.log);
    const functions = await loadFunctions(config.plugins);
    if (this.#holder) this.#holder.reconfigure(config, functions);
    else this.#holder = new ServiceHolder(config, functions, this.#monitors);
    await this.#role?.reconfigure?.(config);
  }
}

/** The whole of a child process's main module. */
export function runChildProcess(startRole: StartRole): void {
  const send = (message: ProcessMessage): void => void process.send!(message, () => undefined);
  const child = new ChildSide(startRole, send, (code) => process.exit(code));
  process.on('message', (message: ProcessMessage, socket) =>
    child.channel.receive(message, socket as Socket | undefined),
  );
  process.on('disconnect', () => {
    child.channel.close();
    void child.stop();
  });
  // A terminal or systemd signals every process of the server. Each stops cleanly; only the primary reloads.
  for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => void child.stop());
  process.on('SIGHUP', () => undefined);
}
