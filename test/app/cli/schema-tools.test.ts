import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { parse } from 'yaml';
import { plumbago } from '../../support/cli.js';
import { startInfluxProxy } from '../../support/influx-proxy.js';
import { startPlumbago } from '../../support/plumbago.js';
import { startInflux } from '../../support/servers.mjs';
import { telegrafLines } from '../../support/telegraf.js';

const { lines, values } = telegrafLines(1_700_000_040);
const RANGE = { from: 1_700_000_000, until: 1_700_003_600 };
let influx, reader;
beforeAll(async () => {
  influx = await startInflux({ auth: true });
  await influx.write('telegraf', lines);
  await influx.write('carbon', ['a.b value=1 60', 'a.c;k=v value=1 60']);
  await influx.query(
    "CREATE USER reader WITH PASSWORD 'reader-secret'; GRANT READ ON telegraf TO reader; GRANT READ ON carbon TO reader",
  );
  reader = { url: influx.url, db: 'telegraf', user: 'reader', pass: 'reader-secret' };
  vi.stubEnv('INFLUX_PASSWORD', reader.pass);
});
afterAll(() => influx.stop());

describe('init', () => {
  const init = (db) => plumbago(['init', '--url', influx.url, '--db', db, '--user', 'reader']);

  test('then check, then serve, lists every numeric series once, with no edit', async () => {
    const { code, out: config } = await init('telegraf');
    expect(code).toBe(0);
    expect(config).not.toContain(reader.pass);
    expect(config).toContain('#   db1.mem.used');

    const check = await plumbago(['check'], config);
    expect(check).toMatchObject({ code: 0, out: expect.stringContaining('No two series share a path') });
    expect(check.out).not.toMatch(/^warning/im);

    const server = await startPlumbago(config, { env: process.env });
    onTestFinished(server.stop);
    const series = await server.json('/render', { target: '**', ...RANGE, format: 'json' });
    expect(series.map(({ datapoints }) => datapoints[0][0]).sort()).toEqual(values.toSorted());
    expect(series.map(({ target }) => target)).toEqual(await server.json('/metrics/index.json'));

    const byTag = await server.json('/render', {
      target: 'groupByTags(*.cpu.*.usage_user,"sum","host")',
      ...RANGE,
      format: 'json',
    });
    expect(byTag.map(({ target, datapoints }) => [target, datapoints[0][0]])).toEqual([
      ['sum;host=db1', 14],
      ['sum;host=web1.example.org', 10 + 12],
    ]);
  });

  test('needs no template for dotted names', async () => {
    const { out } = await init('carbon');
    expect(out).toContain('#   a.b');
    expect(out).not.toContain('templates:');
  });

  test('writes intervals for statsd’s counters, and suggests hide_idle where most series are dead', async () => {
    const now = Math.floor(Date.now() / 1000);
    const every = (interval, key) => [1, 2, 3, 4, 5].map((n) => `${key} value=1 ${now - n * interval}`);
    await influx.write('statsd', [
      ...every(30, 'stats.statsd.processing_time'),
      ...every(300, 'stats.counters.jobs.count'),
      ...every(300, 'logins,metric_type=counter'),
      ...[1, 2, 3, 4].map((n) => `pods.p${n}.load value=1 ${now - 30 * 86_400}`),
    ]);
    await influx.query('GRANT READ ON statsd TO reader');
    const { out } = await init('statsd');
    expect(parse(out).influxdb.intervals).toEqual({ '^stats\\.counters\\.': 30, '(^|\\.)(logins)(\\.|$)': 30 });
    expect(out).toMatch(/# 4 of 7 series have had no point.*\n {2}# hide_idle: (7d|1w)\n/);
    expect((await init('carbon')).out).not.toMatch(/intervals|hide_idle/);
  });

  test('does not ask for all fields of all series where there are millions of pairs', async () => {
    const own = await startInflux();
    onTestFinished(() => own.stop());
    const proxy = await startInfluxProxy(own.url);
    onTestFinished(() => proxy.stop());
    await own.write(
      'wide',
      Array.from({ length: 4001 }, (_, i) => `prometheus,pod=p${i} m${i % 500}=1 60`),
    );
    expect((await plumbago(['init', '--url', proxy.url, '--db', 'wide'])).code).toBe(0);
    expect(proxy.selects().filter((query) => query.includes('SELECT *'))).toEqual([]);
  });

  test('exits 2 for a wrong command line, and 1 with a fix for a wrong database', async () => {
    expect((await plumbago(['init', '--url', influx.url])).code).toBe(2);
    expect((await plumbago(['init', '--url', 'localhost', '--db', 'x'])).code).toBe(2);
    expect(await init('other')).toMatchObject({
      code: 1,
      out: '',
      err: expect.stringContaining('GRANT READ ON "other" TO "reader"'),
    });
  });
});

describe('check', () => {
  test('warns of unused templates, unmatched series, collisions and what InfluxGraph read otherwise', async () => {
    const templates = [
      'rack.measurement.field*',
      '*.disk host.measurement.path.field*',
      'x.* ..app.field.measurement',
      'host.measurement.field*',
    ];
    const { code, out } = await plumbago(['check'], {
      influxdb: { ...reader, templates },
      finders: ['influxgraph.InfluxDBFinder'],
    });
    expect(code).toBe(0);
    for (const text of [
      'Template "rack.measurement.field*" is unused',
      'No template matches 2 series',
      'weather,city=Oslo',
      'db1.net.bytes_recv <- net,host=db1,interface=all bytes_recv and net,host=db1,interface=eth0.100 bytes_recv',
      'InfluxGraph ignored a tag of 1 series',
      'has a skipped part and a field that is not last',
      'skips a node that its filter does not spell out',
    ]) {
      expect(out).toContain(text);
    }
    const notFromInfluxGraph = await plumbago(['check'], { influxdb: { ...reader, templates } });
    expect(notFromInfluxGraph.out).not.toContain('InfluxGraph');
  });

  test('warns of the Graphite input’s losses only where it could have written the series', async () => {
    const check = async (db, templates) => (await plumbago(['check'], { influxdb: { ...reader, db, templates } })).out;
    expect(await check('carbon', ['measurement.measurement'])).toContain('discards the nodes');
    expect(await check('telegraf', ['host.measurement.field'])).not.toContain('discards the nodes');
  });

  test.each([
    [{ pass: 'wrong-secret' }, 'Correct "user" and "pass"'],
    [{ db: 'other' }, 'GRANT READ ON "other" TO "reader"'],
    [{ db: 'other', user: 'admin', pass: 'admin-secret' }, 'CREATE DATABASE "other"'],
    [{ retention_policies: { 60: 'default' } }, 'name one of: autogen'],
    [{ rollups: [{ every: '5m', policy: 'theirs' }] }, 'Rollup 5m (policy theirs) does not exist'],
  ])('exits 1 for %j, and gives the fix', async (keys, fix) => {
    const { code, out } = await plumbago(['check'], { influxdb: { ...reader, ...keys } });
    expect([code, out]).toEqual([1, expect.stringContaining(fix)]);
    expect(out).not.toContain('-secret');
  });

  test('names a replica that is down, although the first URL works', async () => {
    const replica = await startInflux();
    await replica.stop();
    const { code, out } = await plumbago(['check'], { influxdb: { ...reader, replicas: [replica.url] } });
    expect([code, out]).toEqual([1, expect.stringContaining(`InfluxDB at ${replica.url} did not answer`)]);
  });
});

describe('explain', () => {
  const config = () => ({ influxdb: { ...reader, templates: ['host.measurement.field*'] } });

  test('shows the paths, step, source, InfluxQL and timings', async () => {
    const args = ['explain', 'scale(db1.mem.used,2)', '--from', String(RANGE.from), '--until', String(RANGE.until)];
    const { code, out } = await plumbago(args, config());
    expect(code).toBe(0);
    expect(out).toContain('db1.mem.used matches 1');
    expect(out).toMatch(/telegraf, raw data: .* step 60 s, mean, 1 series/);
    expect(out).toMatch(/ms at http.*\n +SELECT mean\("used"::float\) AS "c0" FROM "mem" WHERE time >= 1700000040s/);
    expect(out).toContain('scale(db1.mem.used,2): step 60 s, 60 points, 59 null, last 32');
  });

  test('exits 1 for a bad target and 2 for none', async () => {
    expect(await plumbago(['explain', 'sumSeres(a)', '--from', '-1h'], config())).toMatchObject({
      code: 1,
      err: expect.stringContaining('sumSeries'),
    });
    expect((await plumbago(['explain'], config())).code).toBe(2);
  });
});
