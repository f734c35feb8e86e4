import type { FunctionRegistry } from '../../src/graphite/functions/registry.js';
import { messageOf } from '../../src/base/failure.js';
import type { Config, LoadedConfig } from '../config/config.js';
import { version } from '../core/package-info.js';
import { fitToMemory } from '../core/memory/memory-plan.js';
import { loadFunctions } from '../core/load-plugins.js';
import type { Address } from './address.js';
import { JOBS } from './jobs.js';
import { Listener } from './listener.js';
import { Monitors } from '../core/monitoring/monitors.js';
import { Primary } from '../core/processes/primary.js';
import { signInLink, withTaskTokens } from '../tasks/tokens.js';
import { checkReload } from './reload-rules.js';
import { WorkerPool } from './worker-pool.js';

export interface ServerOptions extends Address {
  /** Called at the start and at each reload. */
  readonly load: () => LoadedConfig;
  /** Instead of the config's. */
  readonly workers?: number;
}

export interface RunningServer {
  readonly url: string;
  /** A link to a page, such as `tasks/`, that also signs the browser in to the tasks' API if that needs a token. */
  readonly linkTo: (page: string) => string;
  /** Reads the config again and reopens the log. If any part of it cannot be applied, that is logged and none is. */
  reload(): Promise<void>;
  /** Resolves once the requests under way are answered. */
  stop(): Promise<void>;
}

const LOOPBACK = /^(?:localhost|127(?:\.\d+){3}|::1)$/i;

export async function startServer({ load: read, host, port, workers }: ServerOptions): Promise<RunningServer> {
  const isLoopback = LOOPBACK.test(host);
  const load = (inForce?: Config): LoadedConfig => {
    const next = read();
    const warnings = [...next.warnings];
    const config = { ...next.config, address: { host, port, isLoopback } };
    return { ...next, warnings, config: withTaskTokens(config, inForce, (warning) => warnings.push(warning)) };
  };
  let loaded = load();
  const functions = await loadFunctions(loaded.config.plugins);
  const count = workers ?? loaded.config.workers;
  const monitors = new Monitors();
  monitors.surviveStrayRejections();
  const { log } = monitors;
  const announce = (): void => {
    monitors.announce(loaded);
    if (isLoopback || loaded.config.auth) return;
    monitors.warn(`Listening on ${host} with no auth: anyone who can reach it can read every metric and write events`);
    if (loaded.config.tasks?.isOpen) monitors.warn('tasks.open is ignored, since the server listens beyond loopback');
  };
  announce();

  const primary = new Primary(fitToMemory(loaded.config, count), functions, monitors, JOBS);
  const front = count > 1 ? new WorkerPool(primary, count) : new Listener(primary.becomeWorker());
  let reloading = Promise.resolve();
  const stop = async (): Promise<void> => {
    await reloading;
    await front.drain();
    await primary.stop();
    await monitors.close();
  };
  let boundPort: number;
  try {
    boundPort = await front.listen({ host, port }).catch((error: unknown) => {
      throw new Error(`Cannot serve on ${host}:${port}: ${messageOf(error)}`, { cause: error });
    });
    await primary.startJobs();
  } catch (error) {
    await stop();
    throw error;
  }
  const url = `${loaded.config.tls ? 'https' : 'http'}://${host.includes(':') ? `[${host}]` : host}:${boundPort}`;
  log.info({ version, config: loaded.file, workers: count }, `Listening on ${url}`);

  async function reload(): Promise<void> {
    let reloaded: FunctionRegistry;
    try {
      const next = load(loaded.config);
      checkReload(loaded, next);
      reloaded = await loadFunctions(next.config.plugins);
      await primary.prepare(fitToMemory(next.config, count));
      loaded = next;
    } catch (error) {
      monitors.output.configure(loaded.config.log);
      primary.reopenChildLogs();
      log.error(`Keeping the old config: ${messageOf(error)}`);
      return;
    }
    announce();
    if (front instanceof Listener) front.reconfigure(loaded.config);
    await primary.reconfigure(fitToMemory(loaded.config, count), reloaded);
    log.info('Reloaded the config');
    if ((workers ?? loaded.config.workers) !== count) log.warn('A change of workers needs a restart');
  }
  const linkTo = (page: string): string => signInLink(`${loaded.config.publicUrl ?? `${url}/`}${page}`, loaded.config);
  return { url, linkTo, reload: () => (reloading = reloading.then(reload)), stop };
}
