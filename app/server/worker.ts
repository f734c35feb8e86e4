import { messageOf } from '../../src/base/failure.js';
import type { Config } from '../config/config.js';
import { HttpError } from '../http/http-error.js';
import type { MetricsSample } from '../monitoring/metrics.js';
import { loadFunctions } from '../plugins/load-plugins.js';
import { Listener } from './listener.js';
import { Questions, type Order, type Report } from './messages.js';
import { Monitors } from './monitors.js';
import { Runtime } from './runtime.js';

const GATHER_TIMEOUT_MS = 8000;

/** A process that serves what the primary scans. */
export class Worker {
  readonly #monitors = new Monitors();
  readonly #gathers = new Questions<MetricsSample[]>();
  #runtime: Runtime | undefined;
  #listener: Listener | undefined;
  #backlog = Promise.resolve();

  constructor(
    private readonly report: (report: Report) => void,
    private readonly exit: (code: number) => void,
  ) {
    this.#monitors.surviveStrayRejections();
    this.#monitors.metrics.gather = async () => {
      const samples = await this.#gathers.ask((id) => report({ kind: 'gather', id }), GATHER_TIMEOUT_MS);
      if (!samples) throw new HttpError(503, 'The primary process did not answer');
      return samples;
    };
  }

  receive(order: Order): void {
    if (order.kind === 'gathered') this.#gathers.answer(order.id, order.samples);
    else this.#backlog = this.#backlog.then(() => this.#obey(order)).catch((error: unknown) => this.#giveUp(error));
  }

  async #obey(order: Exclude<Order, { kind: 'gathered' }>): Promise<void> {
    switch (order.kind) {
      case 'configure':
        await this.#configure(order.config);
        break;
      case 'index':
        this.#runtime!.install(order.update);
        break;
      case 'listen':
        this.#listener = new Listener(this.#runtime!.services);
        this.report({ kind: 'listening', port: await this.#listener.listen(order.address) });
        break;
      case 'sample':
        this.report({ kind: 'sampled', id: order.id, sample: await this.#monitors.metrics.sample() });
        break;
      case 'reopen':
        this.#monitors.output.configure(this.#runtime!.services().config.log);
        break;
      case 'stop':
        await this.#stop(0);
    }
  }

  async #configure(config: Config): Promise<void> {
    this.#monitors.output.configure(config.log);
    const functions = await loadFunctions(config.plugins);
    if (this.#runtime) this.#runtime.reconfigure(config, functions);
    else this.#runtime = new Runtime(config, functions, this.#monitors);
  }

  /** A worker that could not follow an order no longer matches the others. The primary starts another. */
  #giveUp(error: unknown): Promise<void> {
    this.report({ kind: 'failed', message: messageOf(error) });
    return this.#stop(1);
  }

  async #stop(code: number): Promise<void> {
    await this.#listener?.drain();
    this.#runtime?.close();
    await this.#monitors.close();
    this.exit(code);
  }
}
