import { loadConfig, type LoadedConfig } from '../config/config.js';
import { logLevel } from '../config/logging.js';
import { startServer } from '../server/server.js';
import { readArguments, stopSignal, UsageError, wholeOption } from './command.js';

export const DEFAULT_ADDRESS = { host: '127.0.0.1', port: 8888 };

/** Loads the config, with the flags that take the place of its keys. */
function loader(flags: { config?: string; timeout?: string; 'log-level'?: string }): () => LoadedConfig {
  const timeout = wholeOption('timeout', flags.timeout, 1, 86_400);
  const { data: level, error } = logLevel().optional().safeParse(flags['log-level']);
  if (error) throw new UsageError(`--log-level ${error.issues[0]!.message}`);
  return () => {
    const loaded = loadConfig(flags.config);
    const { limits, log } = loaded.config;
    const changes = { limits: { ...limits, ...(timeout && { timeout }) }, log: { ...log, ...(level && { level }) } };
    return { ...loaded, config: { ...loaded.config, ...changes } };
  };
}

export async function run(args: string[]): Promise<number> {
  const text = { type: 'string' } as const;
  const { values } = readArguments({
    args,
    options: { config: text, host: text, port: text, workers: text, timeout: text, 'log-level': text },
  });
  const options = {
    load: loader(values),
    // An empty host would mean every interface.
    host: values.host?.length ? values.host.replace(/^\[(.*)\]$/, '$1') : DEFAULT_ADDRESS.host,
    port: wholeOption('port', values.port, 0, 65_535) ?? DEFAULT_ADDRESS.port,
    workers: wholeOption('workers', values.workers, 1, 1024),
  };
  const stopping = new AbortController();
  const stopped = stopSignal().then(() => stopping.abort());
  const starting = startServer(options);
  const reload = (): void => void starting.then((server) => server.reload()).catch(console.error);
  process.on('SIGHUP', reload);
  const server = await starting.catch((error: unknown) => {
    // A signal to every process may end a worker that is still starting.
    if (!stopping.signal.aborted) throw error;
  });
  await stopped;
  await server?.stop();
  return 0;
}
