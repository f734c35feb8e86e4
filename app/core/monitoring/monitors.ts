import type { Observer } from '../../../finder/observer.js';
import { messageOf } from '../../../src/base/failure.js';
import type { LoadedConfig } from '../../config/config.js';
import { meteredObserver } from './finder-metrics.js';
import { LogOutput } from './log.js';
import { Metrics } from './metrics.js';
import { registerProcessGauges } from './process-metrics.js';

/** A process's log and metrics. They outlive every reload. */
export class Monitors {
  readonly output = new LogOutput();
  readonly log = this.output.logger;
  readonly metrics = new Metrics();
  readonly observer: Observer = meteredObserver(this.metrics, this.log);
  readonly #stopWatching = registerProcessGauges(this.metrics);

  /** Opens the log as a config asks, and reports what is odd about the config. */
  announce({ config, warnings }: LoadedConfig): void {
    const unwritable = this.output.configure(config.log);
    for (const warning of unwritable ? [...warnings, unwritable] : warnings) this.warn(warning);
  }

  /** For what whoever starts the server should see, even if the log goes to a file. */
  warn(message: string): void {
    this.log.warn(message);
    if (this.output.toFile) process.stderr.write(`plumbago: ${message}\n`);
  }

  /** For a process of our own: a promise that a custom function forgot must not end everyone's requests. */
  surviveStrayRejections(): void {
    process.on('unhandledRejection', this.#logRejection);
  }

  readonly #logRejection = (error: unknown): void => {
    this.log.error({ stack: (error as Error | undefined)?.stack }, `Unhandled rejection: ${messageOf(error)}`);
  };

  close(): Promise<void> {
    process.off('unhandledRejection', this.#logRejection);
    this.#stopWatching();
    return this.output.close();
  }
}
