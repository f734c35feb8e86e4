import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { connect } from '../contract/admin.mjs';
import { plumbago } from '../support/cli.js';
import { startPlumbago } from '../support/plumbago.js';
import { startInflux } from '../support/servers.mjs';
import { clusterLines, networkLines, PODS } from '../support/site-data.mjs';
import { readPage } from './pages.js';

// The two guides, from `init` on. PLUMBAGO_TEST_INFLUX and INFLUX_TOKEN name another server to run them on.

const NOW = Math.floor(Date.now() / 60_000) * 60 - 60;
const { PLUMBAGO_TEST_INFLUX, INFLUX_TOKEN } = process.env;
let influx;
beforeAll(async () => {
  influx = PLUMBAGO_TEST_INFLUX ? { url: PLUMBAGO_TEST_INFLUX } : await startInflux();
});
afterAll(() => influx.stop?.());

/** Writes the lines, and serves them with the config that `init` prints and the guide adds to. */
function follow(guide: string, db: string, lines: Iterable<string>) {
  const { blocks } = readPage(`docs/guides/${guide}.md`);
  const codeOf = (wanted) => blocks.filter(({ language }) => language === wanted).map(({ code }) => code.trim());
  const site = {
    targets: codeOf('graphite'),
    shownPaths: codeOf('text').flatMap((code) => code.split('\n')),
    paths: () => site.server.json('/metrics/index.json'),
    /** Each series' distinct values, away from the ends of the data and from the change of scraper. */
    async render(target: string, from = NOW - 1800) {
      const series = await site.server.json('/render', { target, from, until: NOW - 60, format: 'json' });
      const distinct = (points) => [...new Set(points.flatMap(([value]) => (value === null ? [] : +value.toFixed(6))))];
      return Object.fromEntries(series.map(({ target, datapoints }) => [target, distinct(datapoints)]));
    },
  };
  let admin;
  beforeAll(async () => {
    admin = await connect({ url: influx.url, token: INFLUX_TOKEN }, db);
    await admin.write([...lines]);
    const printed = parse((await plumbago(['init', '--url', influx.url, '--db', db])).out);
    const added = parse(codeOf('yaml')[0]);
    site.config = { ...added, influxdb: { ...printed.influxdb, ...added.influxdb } };
    site.server = await startPlumbago(site.config, { env: { INFLUX_TOKEN } });
  });
  afterAll(async () => {
    await site.server?.stop();
    await admin?.drop(db);
  });
  test('check finds nothing wrong, although the collector has been replaced', async () => {
    const { code, out } = await plumbago(['check'], site.config);
    // InfluxDB 2 has a warning of its own, about the events' bucket.
    expect([code, out.split('\nEvents')[0]]).toEqual([0, expect.not.stringContaining('warning')]);
  });
  test('the paths that the guide shows exist', async () => {
    expect(await site.paths()).toEqual(expect.arrayContaining(site.shownPaths));
  });
  return site;
}

describe('a cluster', () => {
  const site = follow('kubernetes', 'cluster', clusterLines(NOW));
  const eachPod = (value) => Object.fromEntries(PODS.map((pod) => [pod, [value]]));

  test('has a path for each metric that was written, and none names the scraper', async () => {
    const paths = await site.paths();
    expect(paths).toHaveLength(10 * PODS.length + 10);
    expect(paths).toContain('prometheus.nginx_requests.edge.in-0.a_example_org');
    expect(paths.filter((path) => /tele-|http:|true/.test(path))).toEqual([
      'prometheus.up.http://etcd-a:2379',
      'prometheus.up.http://etcd-b:2379',
    ]);
    expect(
      Object.keys(await site.render('seriesByTag("name=prometheus.go_goroutines","host=tele-b21c")')),
    ).toHaveLength(3);
  });

  test('keeps its history across scrapers', async () => {
    const target = 'integral(prometheus.up.shop.cart-5f7c-x2)';
    expect((await site.render(target, NOW - 7201))[target].at(-1)).toBe(120);
  });

  test('has the dashboard’s values', async () => {
    const [byCode, failing, p99, quantile] = await Promise.all(site.targets.map((target) => site.render(target)));
    expect(Object.values(byCode)).toEqual([[285], [15]]);
    expect(Object.values(failing)).toEqual([[5]]);
    // The 99th of 100 requests is the 9th of the 10 that take from 0.5 to 1 s.
    expect([p99, quantile]).toEqual([eachPod(0.95), eachPod(0.002)]);
  });

  test('takes the bounds of a histogram of version 1 from its fields', async () => {
    expect(Object.values(await site.render('histogramPercentile(perSecond(wait_seconds.old-0.**),50)'))).toEqual([
      [0.025],
    ]);
  });

  test('gives the recipe’s p99, also from buckets that only their last node names', async () => {
    const recipe = readPage('docs/guides/recipes.md').blocks.find(({ code }) => code.includes('histogramPercentile'));
    const byNode = 'histogramPercentile(groupByNode(perSecond(prometheus.*_bucket.shop.*.*),-1,"sum"),99)';
    for (const target of [recipe.code.trim(), byNode])
      expect(Object.values(await site.render(target))).toEqual([[0.95]]);
  });
});

describe('a network', () => {
  const site = follow('network', 'network', networkLines(NOW));
  const filled = (target, device, port) => target.replaceAll('$device', device).replaceAll('$port', port);
  const events = async (parameters) =>
    (await site.server.json('/events/get_data', parameters)).map(({ tags, what }) => `${tags[1]}: ${what}`);

  test('has paths that start with the device, for SNMP, syslog and Icinga', async () => {
    const paths = await site.paths();
    expect([...new Set(paths.map((path) => path.split('.')[0]))]).toEqual(['EOS1', 'EOS2', 'xr1_dc_example_net']);
    expect(paths.filter((path) => /001a|9be0|10_0_0/.test(path))).toEqual([]);
    expect(paths).toContain('EOS2.ping4.ping.rta');
  });

  test('takes a port’s name as the tree has it, alone and in a variable’s list', async () => {
    const ports = (await site.server.json('/metrics/find', { query: 'EOS1.interfaceX.*' })).map(({ text }) => text);
    expect(ports).toEqual(['1/1/1,_10-Gig_Ethernet', 'Ethernet1_(uplink)', 'Gi0/0/1', "bob's|lab"]);
    for (const port of ports) {
      const path = `EOS1.interfaceX.${port}.ifHighSpeed`;
      expect(await site.render(path)).toEqual({ [path]: [100] });
      expect(await site.render(`aliasByNode(scale(${path},2),2)`)).toEqual({ [port]: [200] });
      expect(await site.render(`aliasByMetric(scale(${path},2))`)).toEqual({ ifHighSpeed: [200] });
    }
    const all = `EOS1.interfaceX.{${ports.join()}}`;
    expect(Object.values(await site.render(`sumSeries(${all}.ifHighSpeed)`))).toEqual([[400]]);
    expect(
      await site.server.json('/metrics/find', { query: `${all}.ifHighSpeed`, format: 'completer' }),
    ).toHaveProperty('metrics.length', 4);
  });

  test('has the dashboard’s values', async () => {
    const [traffic, load] = await Promise.all(site.targets.map((target) => site.render(filled(target, 'EOS1', '*'))));
    expect(traffic).toEqual({
      'to core-1': [1e7],
      'to core-2': [2e7],
      'Ethernet1_(uplink)': [3e7],
      "bob's|lab": [4e7],
    });
    expect(Object.values(load).flat().sort()).toEqual([10, 20, 30, 40]);
  });

  test('names a series by a string field only where it has one of its own', async () => {
    for (const target of ['EOS2.ping4.ping.rta', 'sumSeries(*.interfaceX.Gi*.ifHighSpeed)'])
      expect(Object.keys(await site.render(`aliasByField(${target},"ifAlias")`))).toEqual([target]);
  });

  test('keeps the text of others’ events from a user with event_tags', async ({ onTestFinished }) => {
    const auth = { users: [{ name: 'two', token: 'for-tests-only-two', event_tags: ['EOS2'] }] };
    const server = await startPlumbago({ ...site.config, auth }, { ready: true, env: { INFLUX_TOKEN } });
    onTestFinished(() => server.stop());
    const target = 'EOS1.syslog.ios.info.local7.version';
    const asked = { target: `aliasByField(${target},"message")`, format: 'json' };
    const response = await server.get('/render', asked, { headers: { authorization: 'Bearer for-tests-only-two' } });
    expect([(await response.json())[0].target, Object.keys(await site.render(asked.target))]).toEqual([
      target,
      ['Login'],
    ]);
  });

  test('has no events for a device whose rows are all filtered out, and ignores a tag that nothing has', async () => {
    expect(await events({ tags: 'syslog EOS2' })).toEqual([]);
    expect(await events({ tags: 'syslog nonesuch' })).toHaveLength(6);
  });

  test('finds a device’s events by its node, and by their text', async () => {
    const own = ['BGP peer down', 'Fan failed', 'Fan failed'].map((what) => `xr1.dc.example.net: ${what}`);
    for (const device of ['xr1_dc_example_net', 'xr1.dc.example.net'])
      expect(await events({ tags: `syslog ${device}` })).toEqual(own);
    expect(await events({ tags: 'syslog', text: 'bgp' })).toEqual(['EOS1: BGP peer down', own[0]]);
  });

  test('gets a section of its own from init, beside another database', async () => {
    const other = await connect({ url: influx.url, token: INFLUX_TOKEN }, 'other');
    await other.write([`cpu,host=EOS1 idle=1 ${NOW}`]);
    const { influxdb } = parse((await plumbago(['init', '--url', influx.url, '--db', 'network', '--db', 'other'])).out);
    const server = await startPlumbago({ influxdb }, { env: { INFLUX_TOKEN } });
    const paths = await server.json('/metrics/index.json');
    await Promise.all([server.stop(), other.drop('other')]);
    expect(paths).toEqual(expect.arrayContaining(['network.EOS2.ping4.ping.rta', 'other.EOS1.cpu.idle']));
  });
});

describe('500 metrics in 100 fields', () => {
  test('are 500 paths, and a name finds only the series that wrote it', async ({ onTestFinished }) => {
    const admin = await connect({ url: influx.url, token: INFLUX_TOKEN }, 'wide');
    await admin.write(
      Array.from({ length: 500 }, (_, i) => `prometheus,pod=p${i % 5},id=${i} metric${i % 100}=1 ${NOW}`),
    );
    const influxdb = { url: influx.url, db: 'wide', token: INFLUX_TOKEN, templates: ['measurement.tags.field'] };
    const server = await startPlumbago({ influxdb });
    onTestFinished(() => Promise.all([server.stop(), admin.drop('wide')]));
    expect(await server.json('/metrics/index.json')).toHaveLength(500);
    expect(
      await server.json('/render', { target: 'seriesByTag("name=prometheus.metric7")', format: 'json' }),
    ).toHaveLength(5);
  });
});
