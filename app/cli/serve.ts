import { loadConfig } from '../config/config.js';
import { startServer } from '../server/server.js';
import { readArguments, stopSignal, wholeOption } from './command.js';

export const DEFAULT_ADDRESS = { host: '127.0.0.1', port: 8888 };

export async function run(args: string[]): Promise<number> {
  const text = { type: 'string' } as const;
  const { values } = readArguments({ args, options: { config: text, host: text, port: text, workers: text } });
  const options = {
    load: () => loadConfig(values.config),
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
