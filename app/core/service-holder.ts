import { isDeepStrictEqual } from 'node:util';
import { Finder } from '../../finder/finder.js';
import type { FinderSettings } from '../../finder/settings.js';
import type { FunctionRegistry } from '../../src/graphite/functions/registry.js';
import type { Config } from '../config/config.js';
import type { IndexNews } from './index-job.js';
import { registerStoreGauges, type AwaitedSection } from './monitoring/finder-metrics.js';
import type { Monitors } from './monitoring/monitors.js';
import { closeServices, openEvents, openServices, type OwnedServices } from './services.js';

interface Closable {
  close(): void;
}

/** Holds the services of one process, and replaces them on a reload with no gap. */
export class ServiceHolder {
  #services: OwnedServices;
  /** Those of the store, which may be older than the config's: the index job says when to change them. */
  #storeSettings: FinderSettings;
  #awaited: readonly AwaitedSection[] = [];
  readonly #retired = new Map<Closable, NodeJS.Timeout>();

  constructor(
    config: Config,
    functions: FunctionRegistry,
    private readonly monitors: Monitors,
  ) {
    this.#services = openServices(config, functions, monitors.observer);
    this.#storeSettings = config.finder;
    registerStoreGauges(monitors.metrics, () => ({ ...this.#services.store.status(), awaited: this.#awaited }));
  }

  readonly services = (): OwnedServices => this.#services;

  readonly awaitedSections = (): readonly AwaitedSection[] => this.#awaited;

  reconfigure(config: Config, functions: FunctionRegistry): void {
    this.#retire(this.#services.events);
    this.#services = { ...this.#services, config, functions, events: openEvents(config, this.monitors.observer) };
  }

  /** A store whose settings stay the same is kept, with its cache. */
  install({ settings, updates, awaited }: IndexNews): void {
    if (settings && !isDeepStrictEqual(settings, this.#storeSettings)) {
      this.#retire(this.#services.store);
      this.#services = { ...this.#services, store: new Finder(settings, this.monitors.observer) };
      this.#storeSettings = settings;
    }
    for (const update of updates) this.#services.store.install(update);
    this.#awaited = awaited;
  }

  close(): void {
    for (const [service, timer] of this.#retired) {
      clearTimeout(timer);
      service.close();
    }
    closeServices(this.#services);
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
