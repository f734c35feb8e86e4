import { loadConfig } from '../../app/config/config.js';
import { startServer } from '../../app/server/server.js';
import { temporaryConfig } from './plumbago-process.mjs';
import { waitFor } from './wait-for.mjs';

export type Parameters = Record<string, string | number | readonly string[]>;

export function form(parameters: Parameters): URLSearchParams {
  return new URLSearchParams(
    Object.entries(parameters).flatMap(([name, values]) => [values].flat().map((value) => [name, String(value)])),
  );
}

/** Keeps the log out of the test's output, in plumbago.log beside the config, unless the config has its own `logging`. */
function quietly(config: object | string): object | string {
  const logging = { root: { handlers: ['file'] }, handlers: { file: { filename: 'plumbago.log' } } };
  if (typeof config !== 'string') return { logging, ...config };
  return /^logging:/m.test(config) ? config : `${config}\nlogging: ${JSON.stringify(logging)}\n`;
}

/** The server in this process, from the source. It resolves once /ready answers, or at once with `ready: false`. */
export async function startPlumbago(config: object | string, { ready = true, env = {} } = {}) {
  const { dir, file, rewrite, remove } = temporaryConfig(quietly(config));
  const server = await startServer({ load: () => loadConfig(file, env), host: '127.0.0.1', port: 0 }).catch((error) => {
    remove();
    throw error;
  });
  const { url } = server;
  const get = (path: string, parameters: Parameters = {}, init?: RequestInit) =>
    fetch(`${url}${path}?${form(parameters)}`, init);
  async function stop() {
    await server.stop();
    remove();
  }
  if (ready) {
    await waitFor(async () => {
      const response = await get('/ready');
      if (!response.ok) throw new Error(await response.text());
      return true;
    }).catch(async (error) => {
      await stop();
      throw error;
    });
  }
  return {
    url,
    dir,
    configFile: file,
    get,
    /** The parsed answer. Any status but 200 is thrown. */
    async json(path: string, parameters: Parameters = {}) {
      const response = await get(path, parameters);
      if (response.status !== 200) throw new Error(`${response.status}: ${await response.text()}`);
      return response.json();
    },
    /** As SIGHUP does, after rewriting the config if one is given. */
    reload(next?: object | string) {
      if (next !== undefined) rewrite(quietly(next));
      return server.reload();
    },
    stop,
  };
}

export type TestServer = Awaited<ReturnType<typeof startPlumbago>>;
