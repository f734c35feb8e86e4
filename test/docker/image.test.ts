import { appendFileSync, existsSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { skipChromium, waitFor } from '../support/servers.mjs';
import { canContain, startContainer } from './container.mjs';

const TIME = 1_700_000_040;
const RANGE = `from=${TIME - 10}&until=${TIME}`;
const INFLUX = `
  const { startInflux } = await import('${new URL('../support/influx.mjs', import.meta.url)}');
  const influx = await startInflux({ port: 8086, env: { INFLUXDB_HTTP_BIND_ADDRESS: ':8086' } });
  await influx.write('graphite', 'a.b value=1 ${TIME}');
  await influx.write('other', 'a.b value=2 ${TIME}');
  await influx.write('telegraf', 'cpu,cpu=cpu0,host=w1 idle=3 ${TIME}');`;
const OTHER_SITE = `
  const { EXAMPLE_HOSTS, launchChromium, waysToRead } = await import('${new URL('../support/chromium.mjs', import.meta.url)}');
  const { createServer } = await import('node:http');
  createServer((_, response) => response.setHeader('Content-Type', 'text/html').end('Other')).listen(8000).unref();
  const browser = await launchChromium(EXAMPLE_HOSTS);
  const page = await browser.newPage();
  await page.goto('http://other.example.org:8000/');
  console.log(JSON.stringify(await waysToRead(page, 'http://graphite.example.org')));
  await browser.close();`;

const proc = (pid, file) => readFileSync(`/proc/${pid}/${file}`, 'utf8');
const status = (pid, key) => new RegExp(`^${key}:\\s+(\\S+)`, 'm').exec(proc(pid, 'status'))[1];
const children = (pid) => proc(pid, `task/${pid}/children`).split(' ').filter(Boolean).map(Number);
const family = (pid) => [pid, ...children(pid).flatMap(family)];
const memcachedOf = ({ pid }) => family(pid).find((each) => status(each, 'Name') === 'memcached');
const hasEnded = (pid) => !existsSync(`/proc/${pid}`) || status(pid, 'State') === 'Z';

describe.skipIf(!canContain)('the image’s scripts, as root in namespaces', () => {
  let container, influx;
  const curl = (path, ...args) => container.exec(['curl', '-fsS', '--noproxy', '*', ...args, `127.0.0.1${path}`]);
  const valueOf = async (target) =>
    JSON.parse(await curl(`/render?target=${target}&${RANGE}&format=json`))[0].datapoints[0][0];
  const health = () => container.exec(['node', join(container.root, 'bin/health.mjs')]);
  const entrypoint = () => join(container.root, 'bin/entrypoint.sh');
  async function serve(env = {}, before = []) {
    const server = await container.start([...before, entrypoint(), 'serve'], env, () =>
      curl('/ready').then(() => true),
    );
    onTestFinished(() => server.kill());
    return server;
  }
  function configFile(name, text, mode = 0o644) {
    writeFileSync(join(container.dir, name), text, { mode });
    return { GRAPHITE_API_CONFIG: join(container.dir, name) };
  }

  beforeAll(async () => {
    container = await startContainer();
    const written = async () => (await curl(':8086/query?db=telegraf&q=SELECT+*+FROM+cpu')).includes('idle');
    influx = await container.start(['node', '--input-type=module', '-e', INFLUX], {}, written);
  }, 300_000);
  afterAll(async () => {
    await influx?.kill();
    await container?.stop();
  });

  it('stages no development package', () => {
    const has = (name) => existsSync(join(container.root, 'node_modules', name));
    expect(['express', 'typescript', 'vitest'].map(has)).toEqual([true, false, false]);
  });

  it('serves dockerhost’s InfluxDB on port 80 to no other site, and nothing runs as root', async () => {
    await expect(health()).rejects.toThrow('ECONNREFUSED');
    const server = await serve();
    await health();
    expect(readFileSync(join(container.dir, 'hosts'), 'utf8')).toContain('192.0.2.1\tdockerhost\n');
    expect(await valueOf('a.b')).toBe(1);
    expect(await curl(`/render?target=a.b&${RANGE}`)).toMatch(/^.PNG/);
    expect(await curl('/metrics/find?query=*', '-i', '-H', 'Origin: http://a.example')).not.toContain('Access-Control');
    await expect(curl('/metrics/find?query=*&jsonp=f', '-A', 'Mozilla/5.0')).rejects.toThrow('403');
    const memcached = await waitFor(() => memcachedOf(server));
    expect(family(server.pid).map((pid) => status(pid, 'Uid'))).not.toContain('0');
    // Bit 10 is CAP_NET_BIND_SERVICE.
    expect([server.pid, memcached].map((pid) => parseInt(status(pid, 'CapEff'), 16))).toEqual([2 ** 10, 0]);
  });

  it.skipIf(skipChromium)(
    'lets no page of another origin read, unless allowed_origins names it',
    async () => {
      const server = await serve(configFile('origins.yaml', readFileSync(join(container.root, 'graphite-api.yaml'))));
      const waysToRead = async () =>
        JSON.parse(await container.exec(['node', '--input-type=module', '-e', OTHER_SITE]));
      expect(await waysToRead()).toEqual([]);
      appendFileSync(join(container.dir, 'origins.yaml'), 'allowed_origins: other.example.org:8000\n');
      process.kill(server.pid, 'SIGHUP');
      await waitFor(() => server.output.includes('Reloaded the config'));
      expect(await waysToRead()).toEqual(['fetch', 'jsonp']);
    },
    180_000,
  );

  it('caches in its own memcached, and starts that again if it dies', async () => {
    const server = await serve();
    const first = await waitFor(() => memcachedOf(server));
    process.kill(first, 'SIGKILL');
    await waitFor(() => ![first, undefined].includes(memcachedOf(server)));
    const stats = "exec 3<>/dev/tcp/127.0.0.1/11211; printf 'stats\\r\\nquit\\r\\n' >&3; cat <&3";
    let day = 0;
    await waitFor(async () => {
      await curl(`/render?target=a.b&from=${TIME - ++day * 86_400}&until=${TIME}&format=json`);
      return /curr_items [1-9]/.test(await container.exec(['bash', '-c', stats]));
    });
  });

  it.each(['SIGTERM', 'SIGINT'])('takes InfluxGraph’s variables, and ends whole and clean on %s', async (signal) => {
    const server = await serve({
      INFLUXDB_URL: 'http://127.0.0.1:8086',
      INFLUXDB_DB: 'other',
      INFLUXGRAPH_GUNICORN_WORKERS: '2',
      INFLUXGRAPH_GUNICORN_LOGLEVEL: 'debug',
      INFLUXGRAPH_GUNICORN_TIMEOUT: '300',
    });
    expect(await valueOf('a.b')).toBe(2);
    await waitFor(async () => (await curl('/-/metrics')).includes('plumbago_workers 2'));
    await waitFor(() => server.output.includes('"level":"debug"') && memcachedOf(server));
    const all = family(server.pid);
    process.kill(server.pid, signal);
    expect(await server.exit).toBe(0);
    await waitFor(() => all.every(hasEnded));
  });

  it('gives up on a frozen InfluxDB after INFLUXGRAPH_GUNICORN_TIMEOUT', async () => {
    await serve({ INFLUXGRAPH_GUNICORN_TIMEOUT: '2' });
    const influxd = children(influx.pid).find((pid) => status(pid, 'Name') === 'influxd');
    process.kill(influxd, 'SIGSTOP');
    onTestFinished(() => process.kill(influxd, 'SIGCONT'));
    expect(await curl(`/render?target=a.b&${RANGE}&format=json&noCache=1`, '--no-fail')).toMatch(
      /\b2 s.*limits\.timeout|limits\.timeout.*\b2\b/,
    );
  });

  it('reloads on SIGHUP', async () => {
    const server = await serve(configFile('reload.yaml', 'influxdb: {host: dockerhost}'));
    configFile('reload.yaml', 'influxdb: {host: dockerhost, db: other}');
    process.kill(server.pid, 'SIGHUP');
    await waitFor(async () => (await valueOf('a.b')) === 2);
    expect(memcachedOf(server)).toBeDefined();
  });

  it('sees at SIGHUP that a config which only root can read was replaced, and ends as the server does', async () => {
    const withToken = (token) => `influxdb: {host: dockerhost}\nauth: {token: ${token}}`;
    const env = configFile('revoked.yaml', withToken('old'), 0o600);
    const server = await serve(env);
    renameSync(configFile('revoked.new', withToken('new'), 0o600).GRAPHITE_API_CONFIG, env.GRAPHITE_API_CONFIG);
    process.kill(server.pid, 'SIGHUP');
    await waitFor(() => curl('/version', '-u', ':new'));
    await expect(curl('/version', '-u', ':old')).rejects.toThrow('401');
    expect(
      children(server.pid)
        .flatMap(family)
        .map((pid) => status(pid, 'Uid')),
    ).not.toContain('0');
    process.kill(server.pid, 'SIGTERM');
    expect(await server.exit).toBe(0);
    await expect(
      container.exec([entrypoint()], configFile('wrong.yaml', 'workers: many', 0o600)),
    ).rejects.toMatchObject({ code: 1 });
  });

  it('keeps the container’s groups but root’s, and passes over the port that Kubernetes sets', async () => {
    const env = { PLUMBAGO_PORT: 'tcp://192.0.2.1:80' };
    const server = await serve(env, ['setpriv', '--groups', '0,2345']);
    const groups = /^Groups:(.*)/m.exec(proc(server.pid, 'status'))[1].trim().split(' ');
    expect([groups.includes('2345'), groups.includes('0')]).toEqual([true, false]);
    await container.exec(['node', join(container.root, 'bin/health.mjs')], env);
  });

  it('starts with a config and a volume that InfluxGraph’s root left behind', async () => {
    const index = join(container.dir, 'srv/graphite/index');
    await container.exec(['chown', 'root', '/srv/graphite']);
    writeFileSync(index, '[["a", []]]', { mode: 0o600 });
    const config = `finders: [influxgraph.InfluxDBFinder]
search_index: /srv/graphite/index
influxdb:
  host: dockerhost
  db: telegraf
  log_file: /srv/absent/finder.log
  log_level: info
  reindex_interval: 60
  memcache: {host: localhost, ttl: 900, max_value: 1}
  templates: ['*.cpu. host.measurement.cpu.field*', host.measurement.field*, measurement.field*]
  aggregation_functions: {'\\.max$': max}
  deltas: {3600: 10}
  retention_policies: {10: autogen}`;
    const server = await serve(configFile('secret.yaml', config, 0o600));
    expect(await valueOf('w1.cpu.cpu0.idle')).toBe(3);
    expect(server.output).toContain('so a copy is used');
    await waitFor(() => statSync(index).uid !== 0 && readFileSync(index, 'latin1').startsWith('plumbago-index'));
    await expect(curl('/index')).rejects.toThrow('404');
  });

  it('runs as any user on a port of theirs, and with no memcached', async () => {
    const env = { PLUMBAGO_PORT: '8000', PLUMBAGO_MEMCACHED_MB: '0', INFLUXDB_URL: 'http://127.0.0.1:8086' };
    const user = ['setpriv', '--reuid', '12345', '--regid', '12345', '--clear-groups'];
    const server = await container.start([...user, entrypoint()], env, () => curl(':8000/ready').then(() => true));
    onTestFinished(() => server.kill());
    await container.exec(['node', join(container.root, 'bin/health.mjs')], env);
    expect(await curl(`:8000/render?target=a.b&${RANGE}&format=raw`)).toContain('|1.0');
    expect(family(server.pid)).toEqual([server.pid]);
  });

  it('copies a secret config when /tmp cannot be written', async () => {
    const env = { ...configFile('locked.yaml', 'influxdb: {host: dockerhost}', 0o600), TMPDIR: '/absent' };
    const inOwnShm = ['unshare', '--mount', 'sh', '-c', 'mount -t tmpfs none /dev/shm && exec "$@"', 'sh'];
    expect(await container.exec([...inOwnShm, entrypoint(), 'check'], env)).toContain('0 errors');
  });

  it('says what to do when root may not change its user', async () => {
    await expect(container.exec(['setpriv', '--bounding-set', '-all', entrypoint()])).rejects.toMatchObject({
      code: 1,
      stderr: expect.stringContaining('give --user'),
    });
  });

  it('runs other commands, and fails with the server', async () => {
    expect(await container.exec([entrypoint(), 'check'])).toContain('0 errors');
    await expect(container.exec([entrypoint()], configFile('bad.yaml', 'workers: many'))).rejects.toMatchObject({
      code: 1,
      stderr: expect.stringContaining('workers'),
    });
    await expect(container.exec([entrypoint()], { INFLUXGRAPH_GUNICORN_LOGLEVEL: 'loud' })).rejects.toMatchObject({
      code: 2,
      stderr: expect.stringContaining('--log-level must be'),
    });
  });
});
