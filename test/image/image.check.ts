import { chmodSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { Daemon } from '../../dist/app/demo/daemon.js';
import { temporaryFolder } from '../support/tasks.mjs';
import { waitFor } from '../support/wait-for.mjs';
import { chooseEngine, processTree, run, statusOf, uniqueName } from './engines.mjs';

const ROOT = join(import.meta.dirname, '../..');
const BASE = process.env.PLUMBAGO_BASE ?? 'docker.io/library/node:24-trixie-slim';
const LARGEST_ADDITION = 110e6;
const TIME = 1_700_000_040;
const INFLUX = `
  const { startInflux } = await import('${new URL('../support/influx.mjs', import.meta.url)}');
  const influx = await startInflux({ port: 8086, env: { INFLUXDB_HTTP_BIND_ADDRESS: ':8086' } });
  await influx.write('graphite', 'a.b value=1 ${TIME}');
  await influx.write('telegraf', 'cpu,cpu=cpu0,host=w1 idle=3 ${TIME}');`;
// The gateway is an address of the network's own loopback, so nothing can leave it.
const GATEWAY = 'ip link set lo up && ip address add 192.0.2.1/24 dev lo && ip route add default via 192.0.2.1 dev lo';
const INFLUXGRAPH = `finders: [influxgraph.InfluxDBFinder]
search_index: /srv/graphite/index
influxdb:
  host: dockerhost
  db: telegraf
  memcache: {host: localhost}
  templates: ['*.cpu. host.measurement.cpu.field*']
`;

const engine = chooseEngine(process.env.PLUMBAGO_ENGINE);
const image = uniqueName();
const folder = temporaryFolder({ 'graphite-api.yaml': INFLUXGRAPH, Dockerfile: `FROM ${image}\n` });
let network, influx;

const inNetwork = (...command) => ['nsenter', '--target', String(network.pid), '--net', ...command];
const curl = (path, ...args) => run(...inNetwork('curl', '-fsS', '--noproxy', '*', ...args, `127.0.0.1${path}`));
const raw = (target, port = '') => curl(`${port}/render?target=${target}&from=${TIME - 10}&until=${TIME}&format=raw`);

beforeAll(async () => {
  await engine.build('--file', join(ROOT, 'docker/Dockerfile'), '--build-arg', `BASE=${BASE}`, '--tag', image, ROOT);
  network = await engine.openNetwork(image);
  await run(...inNetwork('sh', '-c', GATEWAY));
  const [file, ...args] = inNetwork(process.execPath, '--input-type=module', '-e', INFLUX);
  const isUp = async () => (await curl(':8086/query?db=telegraf&q=SELECT+*+FROM+cpu')).includes('idle');
  influx = new Daemon({ file, args, isUp });
  await influx.start();
});

afterAll(async () => {
  await influx?.kill();
  await network?.close();
  await engine.remove(image).catch(() => undefined);
  folder.remove();
});

/** Runs an image as its own config says. */
async function serve({ from = image, port = '', ...options } = {}) {
  const { Entrypoint, Cmd, Healthcheck } = await engine.configOf(from);
  const container = await engine.create(from, network, options);
  const [file, ...args] = container.command([...Entrypoint, ...Cmd]);
  const daemon = new Daemon({ file, args, isUp: () => curl(`${port}/ready`).then(() => true) });
  onTestFinished(async () => {
    // Under buildah a container has a session of its own, and outlives the command that started it.
    for (const each of daemon.pid ? processTree(daemon.pid) : []) process.kill(each, 'SIGKILL');
    await daemon.kill();
    await container.remove();
  });
  await daemon.start();
  const pid = await container.firstPid(daemon);
  return {
    exec: container.exec,
    checkHealth: () => container.exec(Healthcheck.Test.slice(1)),
    users: () => new Map(processTree(pid).map((each) => [statusOf(each, 'Name'), statusOf(each, 'Uid')])),
    signal: (name) => process.kill(pid, name),
    exit: daemon.exit,
  };
}

it('adds less than 110 MB to its base', async () => {
  async function sizeOf(name) {
    const container = await engine.create(name, undefined, {});
    onTestFinished(container.remove);
    return parseInt(await run(...container.command(['du', '-sbx', '/'])));
  }
  const added = (await sizeOf(image)) - (await sizeOf(BASE));
  console.log(`The image adds ${Math.round(added / 1e6)} MB`);
  expect(added).toBeGreaterThan(0);
  expect(added).toBeLessThan(LARGEST_ADDITION);
});

it.each(['SIGTERM', 'SIGINT'])(
  'serves dockerhost’s InfluxDB as data, a chart and a page, and stops on %s',
  async (signal) => {
    const server = await serve({ env: { PLUMBAGO_PORT: 'tcp://192.0.2.1:80' } });
    await server.checkHealth();
    expect(await raw('a.b')).toContain('|1.0');
    expect(await curl('/render?target=a.b')).toMatch(/^.PNG/);
    expect(await curl('/')).toContain('<title>');
    expect(await curl('/version', '-i', '-H', 'Origin: http://a.example')).not.toContain('Access-Control');
    await waitFor(() => server.users().has('memcached'));
    expect([...server.users()].filter(([, uid]) => uid === '0').map(([name]) => name)).toEqual(['tini']);
    server.signal(signal);
    expect(await server.exit).toBe(0);
  },
);

it('caches in its own memcached', async () => {
  const server = await serve();
  const stats = "exec 3<>/dev/tcp/127.0.0.1/11211; printf 'stats\\r\\nquit\\r\\n' >&3; cat <&3";
  let days = 0;
  await waitFor(async () => {
    await curl(`/render?target=a.b&from=${TIME - ++days * 86_400}&until=${TIME}&format=json`);
    return /curr_items [1-9]/.test(await server.exec(['bash', '-c', stats]));
  });
});

it('reads a mounted InfluxGraph config that only root can read, again at SIGHUP, and runs tasks', async () => {
  const save = (token) => {
    const text = `${INFLUXGRAPH}tasks: {data_dir: /srv/graphite/tasks}\nauth: {token: ${token}}\n`;
    writeFileSync(join(folder.path, 'next.yaml'), text, { mode: 0o600 });
    renameSync(join(folder.path, 'next.yaml'), join(folder.path, 'secret.yaml'));
  };
  save('old');
  chmodSync(folder.path, 0o755);
  const env = { GRAPHITE_API_CONFIG: '/etc/plumbago/secret.yaml' };
  const server = await serve({ env, volumes: [`${folder.path}:/etc/plumbago:ro`] });
  expect(await curl('/metrics/index.json', '-u', ':old')).toContain('w1.cpu.cpu0.idle');
  expect(await curl('/kapacitor/v1/tasks', '-u', ':old')).toContain('"tasks"');
  save('new');
  server.signal('SIGHUP');
  await waitFor(() => curl('/version', '-u', ':new'));
  await expect(curl('/version', '-u', ':old')).rejects.toThrow('401');
  server.signal('SIGTERM');
  expect(await server.exit).toBe(0);
});

it('takes the config beside a Dockerfile that has only its FROM line', async () => {
  const derived = uniqueName();
  await engine.build('--tag', derived, folder.path);
  onTestFinished(() => engine.remove(derived));
  await serve({ from: derived });
  expect(await raw('w1.cpu.cpu0.idle')).toContain('|3.0');
});

it('runs under --user, on a port of that user’s', async () => {
  const env = { PLUMBAGO_PORT: '8000', INFLUXDB_URL: 'http://127.0.0.1:8086' };
  const server = await serve({ user: '12345:12345', port: ':8000', env });
  await server.checkHealth();
  expect(await raw('a.b', ':8000')).toContain('|1.0');
  expect(new Set(server.users().values())).toEqual(new Set(['12345']));
});
