import type { FunctionRegistry } from '../../src/graphite/functions/registry.js';
import { messageOf } from '../../src/base/failure.js';
import type { LoadedConfig } from '../config/config.js';
import { version } from '../core/package-info.js';
import { fitToMemory } from '../core/memory/memory-plan.js';
import { loadFunctions } from '../core/load-plugins.js';
import type { Address } from './address.js';
import { JOBS } from './jobs.js';
import { Listener } from './listener.js';
import { Monitors } from '../core/monitoring/monitors.js';
import { Primary } from '../core/processes/primary.js';
import { WorkerPool } from './worker-pool.js';

export interface ServerOptions extends Address {
  /** Called at the start and at each reload. */
  readonly load: () => LoadedConfig;
  /** Instead of the config's. */
  readonly workers?: number;
}

export interface RunningServer {
  readonly url: string;
  /** Reads the config again and reopens the log. A bad config is logged, and the old one kept. */
  reload(): Promise<void>;
  /** Resolves once the requests under way are answered. */
  stop(): Promise<void>;
}

const LOOPBACK = /^(?:localhost|127(?:\.\d+){3}|::1)$/i;

export async function startServer({ load: read, host, port, workers }: ServerOptions): Promise<RunningServer> {
  const load = (): LoadedConfig => {
    const { config, ...rest } = read();
    return { ...rest, config: { ...config, address: { host, port, isLoopback: LOOPBACK.test(host) } } };
  };
  let loaded = load();
  const functions = await loadFunctions(loaded.config.plugins);
  const count = workers ?? loaded.config.workers;
  const monitors = new Monitors();
  monitors.surviveStrayRejections();
  const { log } = monitors;
  const announce = (): void => {
    monitors.announce(loaded);
    if (!LOOPBACK.test(host) && !loaded.config.auth) {
      monitors.warn(
        `Listening on ${host} with no auth: anyone who can reach it can read every metric and write events`,
      );
    }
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
      const next = load();
      if (next.mistakes.length > 0) throw new Error(next.mistakes.join('\n'));
      if (!next.config.tls !== !loaded.config.tls) throw new Error('Switching tls on or off needs a restart');
      reloaded = await loadFunctions(next.config.plugins);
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
  return { url, reload: () => (reloading = reloading.then(reload)), stop };
}
