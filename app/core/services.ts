import { type EventAccess, Events } from '../../finder/events/index.js';
import { Finder } from '../../finder/finder.js';
import { scan } from '../../finder/index/index.js';
import { InfluxClient } from '../../finder/influx/index.js';
import { SILENT, type Observer } from '../../finder/observer.js';
import type { SectionSettings } from '../../finder/settings.js';
import { messageOf } from '../../src/base/failure.js';
import type { FunctionRegistry } from '../../src/graphite/functions/registry.js';
import type { Config } from '../config/config.js';
import { loadFunctions } from './load-plugins.js';

/** What a render needs. A reload replaces it whole, so that one request sees one config. */
export interface Services {
  readonly config: Config;
  readonly store: Finder;
  readonly events: EventAccess;
  readonly functions: FunctionRegistry;
  /** The string fields that targets may not read. */
  readonly hiddenFields?: readonly string[];
}

/** Services as their owner holds them, with no user's scope applied. */
export interface OwnedServices extends Services {
  readonly events: Events;
}

/** Events live on the first section's server. The caller closes them. */
export function openEvents({ finder, events }: Config, observer: Observer): Events {
  return new Events(finder.sections[0]!.connection, events, observer);
}

/** The store has no index yet. The caller ends with `closeServices`. */
export function openServices(config: Config, functions: FunctionRegistry, observer: Observer): OwnedServices {
  return { config, functions, store: new Finder(config.finder, observer), events: openEvents(config, observer) };
}

export function closeServices({ store, events }: OwnedServices): void {
  store.close();
  events.close();
}

/** Wraps the scan of one database, to show how many series it has listed. */
export type ScanProgress = <Result>(
  db: string,
  run: (progress: (series: number) => void) => Promise<Result>,
) => Promise<Result>;

async function scanOnce(settings: SectionSettings, showProgress: ScanProgress) {
  const client = new InfluxClient(settings.connection, SILENT);
  try {
    const { bytes } = await showProgress(settings.connection.db, (progress) => scan(client, settings, { progress }));
    return { bytes };
  } catch (error) {
    return { error: messageOf(error) };
  } finally {
    client.close();
  }
}

/**
 * For a command: opens the services, scans each section once, runs `use`, and closes them.
 * A section that cannot be scanned fails only the targets that need it.
 */
export async function withServices<Result>(
  config: Config,
  use: (services: OwnedServices) => Promise<Result>,
  showProgress: ScanProgress = (_, run) => run(() => undefined),
): Promise<Result> {
  // A command may run as another user than the server, who could then not replace its files.
  const finder = { ...config.finder, cache: { ...config.finder.cache, disk: undefined } };
  const services = openServices({ ...config, finder }, await loadFunctions(config.plugins), SILENT);
  try {
    for (const [section, settings] of config.finder.sections.entries()) {
      services.store.install({ section, ...(await scanOnce(settings, showProgress)) });
    }
    return await use(services);
  } finally {
    closeServices(services);
  }
}
