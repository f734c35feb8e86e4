import { isDeepStrictEqual } from 'node:util';
import { Finder } from '../../finder/finder.js';
import type { FunctionRegistry } from '../../src/graphite/functions/registry.js';
import type { IndexUpdate } from '../../finder/index/indexer.js';
import type { Config } from '../config/config.js';
import { openEvents } from '../config/events.js';
import { Admission } from '../http/admission.js';
import type { Services } from '../http/services.js';
import type { Monitors } from './monitors.js';

interface Closable {
  close(): void;
}

/** The serving side of a process: it holds the services, and replaces them on a reload with no gap. */
export class Runtime {
  #services: Services;
  /** The finder of the newest config. Until it has its index, the one before it goes on serving. */
  #newest: Finder;
  readonly #retired = new Map<Closable, NodeJS.Timeout>();

  constructor(
    config: Config,
    functions: FunctionRegistry,
    private readonly monitors: Monitors,
  ) {
    const { log, metrics, observer } = monitors;
    const admission = new Admission(() => this.#services.config.limits);
    this.#newest = new Finder(config.finder, observer);
    const events = openEvents(config, observer);
    this.#services = { config, functions, store: this.#newest, events, log, metrics, admission };
    metrics.activity = () => ({
      finder: this.#services.store.status(),
      running: admission.running,
      waiting: admission.waiting,
    });
  }

  readonly services = (): Services => this.#services;

  /** An unchanged finder is kept, with its cache. */
  reconfigure(config: Config, functions: FunctionRegistry): void {
    if (!isDeepStrictEqual(config.finder, this.#services.config.finder)) {
      if (this.#newest !== this.#services.store) this.#retire(this.#newest);
      this.#newest = new Finder(config.finder, this.monitors.observer);
    }
    this.#retire(this.#services.events);
    this.#services = { ...this.#services, config, functions, events: openEvents(config, this.monitors.observer) };
    this.#switchWhenLoaded();
  }

  install(update: IndexUpdate): void {
    this.#newest.install(update);
    this.#switchWhenLoaded();
  }

  close(): void {
    for (const timer of this.#retired.values()) clearTimeout(timer);
    const { store, events } = this.#services;
    for (const each of new Set([this.#newest, store, events, ...this.#retired.keys()])) each.close();
  }

  #switchWhenLoaded(): void {
    const { store } = this.#services;
    if (store === this.#newest) return;
    if (store.ready && !this.#newest.ready) return;
    this.#services = { ...this.#services, store: this.#newest };
    this.#retire(store);
  }

  /** Requests that began with it may run until their deadline. */
  #retire(service: Closable): void {
    const close = (): void => {
      this.#retired.delete(service);
      service.close();
    };
    this.#retired.set(service, setTimeout(close, this.#services.config.limits.timeout * 1000).unref());
  }
}
