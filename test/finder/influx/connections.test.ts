import { networkInterfaces } from 'node:os';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { ONE_MINUTE_STEPS, openFinder } from '../../support/finder.js';
import { startInfluxProxy } from '../../support/influx-proxy.js';
import { startInflux2, TOKEN } from '../../support/influx2.js';
import { startInflux } from '../../support/servers.mjs';

const open = (keys) =>
  openFinder({ influxdb: { db: 'db', deltas: ONE_MINUTE_STEPS, intervals: { '.': 60 }, ...keys } });

describe('with auth and a self-signed certificate', () => {
  let influx, reader;
  beforeAll(async () => {
    influx = await startInflux({ auth: true, https: true });
    await influx.write('db', ['a value=1 60']);
    await influx.query(
      `CREATE USER reader WITH PASSWORD 'p@ss:wörd'; GRANT READ ON db TO reader; CREATE USER nobody WITH PASSWORD 'p@ss:wörd'`,
    );
    reader = { url: influx.url, user: 'reader', pass: 'p@ss:wörd', ca_file: influx.caFile };
  });
  afterAll(() => influx.stop());

  test.each([{}, { ca_file: undefined, verify_ssl: false }, { retention_policies: { 60: 'autogen' } }])(
    'a read-only user is enough: %j',
    async (keys) => expect(await (await open({ ...reader, ...keys })).values('*', 0, 60)).toEqual({ a: [1] }),
  );

  test.each([
    [{ ca_file: undefined }, 'self-signed certificate'],
    [{ pass: 'wrong-secret' }, 'refused the user name, password or token'],
    [{ user: 'nobody' }, 'does not allow this user'],
  ])('%j fails with its cause and no password', async (keys, cause) => {
    const { message } = await (await open({ ...reader, ...keys })).fetch('a', 0, 60).catch((error) => error);
    expect(message).toContain(cause);
    expect(message).not.toMatch(/wrong-secret|p@ss/);
  });
});

describe('under InfluxDB’s own limits', () => {
  let influx;
  const hosts = Array.from({ length: 40 }, (_, i) => `h${10 + i}`);
  const minutes = Array.from({ length: 300 }, (_, i) => i + 1);
  beforeAll(async () => {
    const env = {
      INFLUXDB_HTTP_MAX_ROW_LIMIT: '3',
      INFLUXDB_COORDINATOR_MAX_SELECT_BUCKETS: '100',
      INFLUXDB_COORDINATOR_MAX_SELECT_SERIES: '15',
    };
    influx = await startInflux({ env });
    await influx.write(
      'db',
      hosts.flatMap((host, h) => minutes.map((i) => `m,host=${host} value=${h * 1000 + i} ${i * 60}`)),
    );
  });
  afterAll(() => influx.stop());

  test('max-row-limit, max-select-buckets and max-select-series cut nothing', async () => {
    const site = await open({ url: influx.url, templates: ['measurement.host'] });
    const expected = hosts.map((host, h) => [`m.${host}`, minutes.map((i) => h * 1000 + i)]);
    expect(await site.values('m.*', 0, 18_000)).toEqual(Object.fromEntries(expected));
  });

  test('nor do they stop the step from following the data', async () => {
    const site = await open({
      url: influx.url,
      templates: ['measurement.host'],
      deltas: undefined,
      intervals: undefined,
    });
    expect((await site.fetch('m.*', 1200, 1800)).map(({ step }) => step)).toEqual(hosts.map(() => 60));
  });
});

describe('a few buckets of many series, which are asked for unchunked', () => {
  let influx;
  const hosts = Array.from({ length: 40 }, (_, i) => `h${10 + i}`);
  beforeAll(async () => {
    influx = await startInflux({
      env: { INFLUXDB_HTTP_MAX_ROW_LIMIT: '60', INFLUXDB_COORDINATOR_MAX_SELECT_BUCKETS: '9' },
    });
    const minutes = Array.from({ length: 12 }, (_, i) => i + 1);
    await influx.write(
      'db',
      hosts.flatMap((host, h) => minutes.map((i) => `m,host=${host} value=${h * 100 + i} ${i * 60}`)),
    );
  });
  afterAll(() => influx.stop());

  test.each([
    ['under max-row-limit', 1, [false, false]],
    // InfluxDB marks nothing as partial then.
    ['with max-row-limit between two series', 2, [false, true, true]],
    ['with max-row-limit inside a series', 7, [false, true, true]],
    ['over max-select-buckets, whose name only a chunked reply gives', 12, expect.any(Array)],
  ])('are whole %s', async (_, length, expectedChunking) => {
    const proxy = await startInfluxProxy(influx.url);
    onTestFinished(proxy.stop);
    const site = await open({ url: proxy.url, templates: ['measurement.host'] });
    const chunking = [];
    proxy.intercept = ({ q, chunked }) => void (q && chunking.push(chunked));
    const expected = hosts.map((host, h) => [`m.${host}`, Array.from({ length }, (_, i) => h * 100 + i + 1)]);
    for (let i = 0; i < 2; i++)
      expect(await site.values('m.*', 0, length * 60, { noCache: true })).toEqual(Object.fromEntries(expected));
    expect(chunking).toEqual(expectedChunking);
  });
});

describe('behind a proxy', () => {
  let influx;
  const now = Math.floor(Date.now() / 60_000) * 60;
  beforeAll(async () => {
    influx = await startInflux();
    await influx.write('db', [
      `cpu,host=a idle=1 ${now}`,
      `cpu,dc=x,host=b idle=2i ${now - 9e5}`,
      `cpu,dc=x,host=b idle=3 ${now}`,
    ]);
  });
  afterAll(() => influx.stop());
  const EXPECTED = { 'a.cpu.idle': [1], 'b.cpu.idle': [3] };

  async function through(options, keys, intercept) {
    const proxy = Object.assign(await startInfluxProxy(influx.url, options), { intercept });
    onTestFinished(proxy.stop);
    const site = await open({ url: proxy.url, templates: ['host.measurement.field'], ...keys });
    return { proxy, values: () => site.values('*.cpu.idle', now - 60, now) };
  }

  const hasIpv6 = Object.values(networkInterfaces())
    .flat()
    .some(({ address }) => address === '::1');
  test('a base path works, on IPv6 where the machine has it', async () => {
    const { values } = await through({ base: '/influx/v1', host: hasIpv6 ? '::1' : '127.0.0.1' });
    expect(await values()).toEqual(EXPECTED);
  });

  test('InfluxDB 2 (a stand-in) takes a token, which no error shows', async () => {
    const two = await startInflux2(influx);
    onTestFinished(two.stop);
    expect(await (await through({}, { url: two.url, token: TOKEN })).values()).toEqual(EXPECTED);
    const echo = ({ request, response }) =>
      response.writeHead(401).end(JSON.stringify({ message: `unauthorized: ${request.headers.authorization}` }));
    await expect((await through({}, { token: 'other-token' }, echo)).values()).rejects.toThrow(
      'unauthorized: Token ***',
    );
  });
});
