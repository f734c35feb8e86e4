import type { FunctionRegistry } from '../../src/graphite/functions/registry.js';
import { messageOf } from '../../src/base/failure.js';
import type { LoadedConfig } from '../config/config.js';
import { version } from '../package-info.js';
import { loadFunctions } from '../plugins/load-plugins.js';
import type { Address } from './listener.js';
import { Monitors } from './monitors.js';
import { Primary } from './primary.js';
import { Standalone, type Processes } from './standalone.js';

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

export async function startServer({ load, host, port, workers }: ServerOptions): Promise<RunningServer> {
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

  const processes: Processes =
    count > 1 ? new Primary(loaded.config, count, monitors) : new Standalone(loaded.config, functions, monitors);
  let pending = Promise.resolve();
  const stop = async (): Promise<void> => {
    await pending;
    await processes.stop();
    await monitors.close();
  };
  const boundPort = await processes.listen({ host, port }).catch(async (error: unknown) => {
    await stop();
    throw new Error(`Cannot serve on ${host}:${port}: ${messageOf(error)}`, { cause: error });
  });
  const url = `http://${host.includes(':') ? `[${host}]` : host}:${boundPort}`;
  log.info({ version, config: loaded.file, workers: count }, `Listening on ${url}`);

  async function reload(): Promise<void> {
    let reloaded: FunctionRegistry;
    try {
      const next = load();
      reloaded = await loadFunctions(next.config.plugins);
      loaded = next;
    } catch (error) {
      monitors.output.configure(loaded.config.log);
      processes.reopenLogs?.();
      log.error(`Keeping the old config: ${messageOf(error)}`);
      return;
    }
    announce();
    await processes.reconfigure(loaded.config, reloaded);
    log.info('Reloaded the config');
    if ((workers ?? loaded.config.workers) !== count) log.warn('A change of workers needs a restart');
  }
  return { url, reload: () => (pending = pending.then(reload)), stop };
}
