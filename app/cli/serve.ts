import { loadConfig, type LoadedConfig } from '../config/config.js';
import { logLevel } from '../config/logging.js';
import { boundGarbage } from '../core/memory/garbage.js';
import { startServer } from '../server/server.js';
import { defineCommand, type Values } from './command.js';
import { configOption, parsed, text, wholeNumber } from './options.js';
import { stopSignal } from './signals.js';

export const DEFAULT_ADDRESS = { host: '127.0.0.1', port: 8888 };

const options = {
  config: configOption,
  host: text('H', `The address to listen on. Default: ${DEFAULT_ADDRESS.host}`),
  port: wholeNumber('N', `Default: ${DEFAULT_ADDRESS.port}`, 0, 65_535),
  workers: wholeNumber('N', 'Processes that serve. Default: the config’s, else 1', 1, 1024),
  timeout: wholeNumber('SECONDS', 'Instead of the config’s limits.timeout', 1, 86_400),
  'log-level': parsed('LEVEL', 'Instead of the config’s log level', (value) => {
    const { data: level, error } = logLevel().safeParse(value);
    if (error) throw new Error(error.issues[0]!.message);
    return level;
  }),
};

export const command = defineCommand({ summary: 'Serve the Graphite API', options, run: serve });

/** Loads the config, with the options that take the place of its keys. */
function loadWithOverrides({ config: file, timeout, 'log-level': level }: Values<typeof options>): LoadedConfig {
  const loaded = loadConfig(file);
  const { limits, log } = loaded.config;
  const changes = { limits: { ...limits, ...(timeout && { timeout }) }, log: { ...log, ...(level && { level }) } };
  return { ...loaded, config: { ...loaded.config, ...changes } };
}

async function serve(values: Values<typeof options>): Promise<number> {
  boundGarbage();
  const stopping = new AbortController();
  const stopped = stopSignal().then(() => stopping.abort());
  const starting = startServer({
    load: () => loadWithOverrides(values),
    // An empty host would mean every interface.
    host: values.host?.length ? values.host.replace(/^\[(.*)\]$/, '$1') : DEFAULT_ADDRESS.host,
    port: values.port ?? DEFAULT_ADDRESS.port,
    workers: values.workers,
  });
  const reload = (): void => void starting.then((server) => server.reload()).catch(console.error);
  process.on('SIGHUP', reload);
  const server = await starting.catch((error: unknown) => {
    // A signal to every process may end a worker that is still starting.
    if (!stopping.signal.aborted) throw error;
  });
  // The link may hold a token, so it is for the person at the terminal, and never for a log.
  if (server && process.stderr.isTTY) console.error(`Open ${server.linkTo('')}`);
  await stopped;
  await server?.stop();
  return 0;
}
