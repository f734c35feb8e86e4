import type { FunctionRegistry } from '../../src/graphite/functions/registry.js';
import type { Config } from '../config/config.js';
import { IndexFeed } from './index-feed.js';
import { Listener, type Address } from './listener.js';
import type { Monitors } from './monitors.js';
import { Runtime } from './runtime.js';

/** One process or several, behind one port. */
export interface Processes {
  /** Resolves with the port. */
  listen(address: Address): Promise<number>;
  reconfigure(config: Config, functions: FunctionRegistry): Promise<void>;
  /** Those of processes other than this one. */
  reopenLogs?(): void;
  stop(): Promise<void>;
}

/** Scans and serves in this process. */
export class Standalone implements Processes {
  readonly runtime: Runtime;
  readonly #feed: IndexFeed;
  #listener: Listener | undefined;

  constructor(config: Config, functions: FunctionRegistry, monitors: Monitors) {
    this.runtime = new Runtime(config, functions, monitors);
    this.#feed = new IndexFeed(monitors.observer, (update) => this.runtime.install(update));
  }

  startScanning(): Promise<void> {
    return this.#feed.follow(this.runtime.services().config.finder);
  }

  async listen(address: Address): Promise<number> {
    this.#listener = new Listener(this.runtime.services);
    const port = await this.#listener.listen(address);
    await this.startScanning();
    return port;
  }

  reconfigure(config: Config, functions: FunctionRegistry): Promise<void> {
    this.runtime.reconfigure(config, functions);
    return this.startScanning();
  }

  async stop(): Promise<void> {
    await Promise.all([this.#listener?.drain(), this.#feed.stop()]);
    this.runtime.close();
  }
}
