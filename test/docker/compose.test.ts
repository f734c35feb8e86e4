import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { acceptsConnections } from '../../app/demo/private-influx.js';
import { form, startPlumbago } from '../support/plumbago.js';
import { freePorts, startInflux, waitFor } from '../support/servers.mjs';

const FOLDER = join(import.meta.dirname, '../../docker/compose');
const read = (name) => readFileSync(join(FOLDER, name), 'utf8');
const { services } = parse(read('compose.yaml'));
const dashboard = JSON.parse(read('grafana/host.json'));

describe('the compose file', () => {
  it.each(Object.entries(services))('%s is pinned, on loopback, and mounts files that exist', (_, service) => {
    if (service.build) expect(existsSync(join(FOLDER, service.build.context, service.build.dockerfile))).toBe(true);
    else expect(service.image).toMatch(/:\d+\.\d+\.\d+$/);
    for (const port of service.ports ?? []) expect(port).toMatch(/^127\.0\.0\.1:/);
    const files = service.volumes.map((volume) => volume.split(':')[0]).filter((name) => name.startsWith('.'));
    expect(files.filter((name) => !existsSync(join(FOLDER, name)))).toEqual([]);
  });

  it('provisions the data source that the dashboard names', () => {
    const [{ type, uid, url }] = parse(read('grafana/datasource.yaml')).datasources;
    expect(services[new URL(url).host].build).toBeDefined();
    for (const each of [...dashboard.panels, ...dashboard.templating.list])
      expect(each.datasource).toEqual({ type, uid });
  });
});

const UNTIL = 1_700_001_000;

/** What the inputs in telegraf.conf write. Gauges are steady and counters grow evenly. */
function telegraf(time) {
  const grown = (perSecond) => `${(time - UNTIL + 5000) * perSecond}i`;
  return [
    'cpu,cpu=cpu-total,host=apphost usage_user=20,usage_system=7,usage_iowait=2,usage_steal=1,usage_idle=70,usage_guest=0',
    'mem,host=apphost used=300i,available=700i,total=1000i,used_percent=30,available_percent=70',
    'system,host=apphost load1=1.5,load5=1.25,load15=1,n_cpus=2i,uptime=900i,uptime_format="0:15"',
    'disk,device=overlay,fstype=overlay,host=apphost,mode=rw,path=/ used=45i,total=100i,used_percent=45',
    `diskio,host=apphost,name=sda read_bytes=${grown(100)},write_bytes=${grown(200)},reads=${grown(1)}`,
    `net,host=apphost,interface=eth0 bytes_recv=${grown(10)},bytes_sent=${grown(20)},drop_in=0i`,
    'net,host=apphost,interface=all tcp_currestab=4i',
  ].map((line) => `${line} ${time}`);
}

const LAST_VALUES = {
  Uptime: { uptime: 900 },
  'CPU busy': { busy: 30 },
  'Memory used': { used: 30 },
  'Disk used': { fullest: 45 },
  CPU: { user: 20, system: 7, iowait: 2, steal: 1 },
  Load: { load1: 1.5, load5: 1.25, load15: 1 },
  Memory: { used: 300, available: 700 },
  'Disk I/O': { 'sda.read_bytes': 100, 'sda.write_bytes': 200 },
  Network: { 'eth0.bytes_recv': 80, 'eth0.bytes_sent': 160 },
};

describe('the stack’s config and dashboard', () => {
  let influx, server;
  beforeAll(async () => {
    const [carbonPort] = await freePorts(1);
    const loopback = { INFLUXDB_GRAPHITE_0_BIND_ADDRESS: `127.0.0.1:${carbonPort}` };
    influx = await startInflux({ env: { ...services.influxdb.environment, ...loopback } });
    await waitFor(() => acceptsConnections(carbonPort));
    await once(connect(carbonPort, '127.0.0.1').end(`shop.orders.count 4 ${UNTIL}\n`).resume(), 'close');
    await waitFor(async () => (await influx.query('SHOW SERIES', 'telegraf')).results[0].series);
    await influx.write('telegraf', Array.from({ length: 100 }, (_, i) => telegraf(UNTIL - i * 10)).flat());
    const config = parse(read('graphite-api.yaml'));
    server = await startPlumbago({
      ...config,
      search_index: 'index',
      cache: { dir: 'cache' },
      tasks: { data_dir: 'state', open: true, load: { dir: join(FOLDER, 'load') } },
      influxdb: { ...config.influxdb, url: influx.url },
    });
  });
  afterAll(async () => {
    await server?.stop();
    await influx?.stop();
  });

  it('runs the example task', async () => {
    expect(await server.json('/tasks/api/overview')).toMatchObject({
      tasks: [{ id: 'disk-full', health: 'ok', warnings: [] }],
      problems: [],
    });
  });

  /** Asks as Grafana does. */
  async function lastValues(targets) {
    const target = targets.map((text) => `aliasSub(${text}, "(^.*$)", "\\1 A")`);
    const body = form({ target, from: UNTIL - 901, until: UNTIL + 1, format: 'json', maxDataPoints: 600 });
    const series = await (await server.get('/render', {}, { method: 'POST', body })).json();
    return Object.fromEntries(series.map(({ target, datapoints }) => [target.slice(0, -2), datapoints.at(-1)[0]]));
  }

  it('lists the hosts', async () => {
    const [, tag, expr] = /^tag_values\((\w+), (.*)\)$/.exec(dashboard.templating.list[0].query);
    expect(await server.json('/tags/autoComplete/values', { tag, expr })).toEqual(['apphost']);
  });

  it.each(dashboard.panels)('fills $title', async ({ title, targets }) => {
    const texts = targets.map(({ target }) => target.replaceAll('$host', 'apphost'));
    expect(await lastValues(texts)).toEqual(LAST_VALUES[title]);
    for (const [, input] of texts.join().matchAll(/apphost\.(\w+)/g))
      expect(read('telegraf.conf')).toContain(`[[inputs.${input}]]`);
  });

  it('serves carbon’s lines under their own names', async () => {
    expect(await lastValues(['shop.*.count'])).toEqual({ 'shop.orders.count': 4 });
  });
});
