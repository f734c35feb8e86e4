import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Daemon } from '../../app/demo/daemon.js';
import { startGate } from '../support/gate.js';
import { PLUMBAGO_BIN } from '../support/plumbago-process.mjs';
import { form } from '../support/plumbago.js';
import { spawnPlumbago, waitFor } from '../support/servers.mjs';
import { namesIn, useSmallSite, WINDOW } from '../support/small-site.js';
import { temporaryFolder } from '../support/tasks.mjs';

const site = useSmallSite();

async function spawn(extra: Record<string, unknown>, options?: object) {
  const server = await spawnPlumbago(site.config(extra), options);
  onTestFinished(() => server.stop());
  /** On a new connection, so that the workers take turns. */
  const get = (path: string, parameters = {}) =>
    fetch(`${server.url}${path}?${form(parameters)}`, { headers: { connection: 'close' } });
  const logged = () =>
    server
      .output()
      .split('\n')
      .filter((line: string) => /^\{.*\}$/.test(line))
      .map((line: string) => JSON.parse(line));
  const metrics = async () => (await get('/-/metrics')).text();
  return { server, get, logged, metrics };
}

const one = { ...WINDOW, target: 'a.one' };

it('starts although the server, a worker and the task runner each get SIGHUP while their modules load', async () => {
  const marks = temporaryFolder();
  onTestFinished(() => marks.remove());
  const hooks = `import { mkdirSync } from 'node:fs';
    export function load(url, context, next) {
      const name = /(cli\\/serve|server\\/worker|tasks\\/runner)\\.js$/.exec(url)?.[1];
      if (name && mkdirSync('${marks.path}/' + name, { recursive: true })) process.kill(process.pid, 'SIGHUP');
      return next(url, context);
    }`;
  marks.write('hooks.mjs', hooks);
  marks.write('register.mjs', `(await import('node:module')).register('./hooks.mjs', import.meta.url);`);
  const nodeArgs = ['--import', `${marks.path}/register.mjs`];
  const { get } = await spawn({ workers: 2, tasks: { data_dir: 'state', open: true } }, { nodeArgs });
  expect((await get('/kapacitor/v1/tasks')).status).toBe(200);
  expect(namesIn(await (await get('/render', one)).json())).toEqual(['a.one']);
  expect(readdirSync(marks.path)).toEqual(expect.arrayContaining(['cli', 'server', 'tasks']));
});

describe.each([1, 2])('with %d worker(s)', (workers) => {
  it('SIGTERM, even to every process, finishes the render under way and exits 0', async () => {
    const gate = await startGate(site.influx.url);
    onTestFinished(gate.stop);
    const { server, get, logged } = await spawn({ workers, influxdb: { url: gate.url } });
    await waitFor(() => logged().length > 1);
    gate.shut();
    const render = get('/render', one);
    await waitFor(gate.held);
    process.kill(-server.pid, 'SIGTERM');
    await waitFor(() =>
      fetch(`${server.url}/health`, { signal: AbortSignal.timeout(2000) }).then(
        () => false,
        () => true,
      ),
    );
    gate.open();
    expect(namesIn(await (await render).json())).toEqual(['a.one']);
    expect(await server.exit()).toBe(0);
    expect(logged()).toContainEqual(expect.objectContaining({ path: '/render', status: 200 }));
  });

  it('SIGTERM does not wait for a connection that is never used', async () => {
    const { server, get, logged } = await spawn({ workers, limits: { timeout: '1h' } });
    await waitFor(() => logged().some(({ msg }: { msg: string }) => msg.startsWith('Listening')));
    const socket = connect(server.port, '127.0.0.1').on('error', () => undefined);
    onTestFinished(() => void socket.destroy());
    await once(socket, 'connect');
    await get('/health');
    process.kill(server.pid, 'SIGTERM');
    expect(await server.exit()).toBe(0);
  });

  it('SIGHUP changes the tree with no failed request', async () => {
    const { server, get, logged } = await spawn({ workers });
    await waitFor(() => logged().some(({ msg }: { msg: string }) => msg.startsWith('Listening')));
    server.rewriteConfig(site.config({ workers, influxdb: { prefix: 'dc1' } }));
    process.kill(server.pid, 'SIGHUP');
    for (let changed = 0; changed < 4;) {
      const response = await get('/render', { ...WINDOW, target: ['a.one', 'dc1.a.one'] });
      const names = namesIn(await response.json());
      expect(names).toHaveLength(1);
      changed = names[0] === 'dc1.a.one' ? changed + 1 : 0;
    }
  });
});

describe('workers', () => {
  it('share one scan and one set of metrics, and a dead one is replaced', async () => {
    const { server, get, logged, metrics } = await spawn({}, { args: ['--workers', '2'] });
    const pidsOf = (wanted: (entry: Record<string, string>) => boolean) => [
      ...new Set<number>(
        logged()
          .filter(wanted)
          .map(({ pid }: { pid: number }) => pid),
      ),
    ];
    const serving = () => pidsOf(({ path }) => path === '/metrics/expand');
    let asked = 0;
    const askUntil = async (count: number) => {
      for (; serving().length < count; asked++) {
        expect((await get('/metrics/expand', { query: '*' })).status).toBe(200);
        await sleep(100);
      }
    };
    await askUntil(2);
    expect(await metrics()).toContain(`plumbago_http_requests_total{route="/metrics/expand",status="200"} ${asked}\n`);
    expect(pidsOf(({ msg }) => msg === 'Indexed')).toEqual([server.pid]);

    process.kill(serving()[0], 'SIGKILL');
    await waitFor(() => server.output().includes('A worker ended'));
    await askUntil(3);
    const after = await metrics();
    expect(after).toContain('plumbago_workers 2\n');
    expect(after).toContain(`plumbago_http_requests_total{route="/metrics/expand",status="200"} ${asked}\n`);
    expect(after).toContain(`plumbago_http_request_duration_seconds_count{route="/metrics/expand"} ${asked}\n`);
  });
});

it('a connection that was handed to a stuck worker is served by another once that one is killed', async () => {
  const { get, logged } = await spawn({ workers: 2 });
  const served = () => logged().find(({ path }: { path: string }) => path === '/version');
  await waitFor(async () => (await get('/version')).ok && served());
  const { pid } = served();
  process.kill(pid, 'SIGSTOP');
  let answered = 0;
  const requests = Array.from({ length: 6 }, async () => (await get('/version')).text().then(() => answered++));
  await waitFor(() => answered === 5);
  process.kill(pid, 'SIGKILL');
  await Promise.all(requests);
  expect(answered).toBe(6);
});

it.each([1, 2])('SIGTERM ends a server of %d worker(s) whose log is on a full disk', async (workers) => {
  const { server, get } = await spawn({ workers, influxdb: { log_file: '/dev/full' } });
  for (let i = 0; i < 4; i++) expect((await get('/version')).status).toBe(200);
  process.kill(server.pid, 'SIGHUP');
  await sleep(200);
  await get('/version');
  process.kill(server.pid, 'SIGTERM');
  expect(await server.exit()).toBe(0);
});

it('an unwritable log_file is a warning', async () => {
  const { server } = await spawn({ influxdb: { log_file: '/absent/folder/log' } });
  await waitFor(() => server.output().includes('log file cannot be written'));
});

it('a demo that is killed outright takes its InfluxDB with it', async () => {
  const demo: Daemon = new Daemon({
    file: process.execPath,
    args: [PLUMBAGO_BIN, 'demo', '--port', '0'],
    isUp: async () => demo.output.includes('Ctrl-C'),
  });
  await demo.start();
  const ping = `${/InfluxDB is at ([^,]+)/.exec(demo.output)![1]}/ping`;
  expect((await fetch(ping)).status).toBe(204);
  await demo.kill();
  await waitFor(() =>
    fetch(ping).then(
      () => false,
      () => true,
    ),
  );
}, 120_000);
