import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { InfluxClient } from '../../../finder/influx/client.js';
import { refusesPoints } from '../../../finder/influx/influx-error.js';
import { readPolicies } from '../../../finder/influx/policies.js';
import { scan } from '../../../finder/index/scan.js';
import { SILENT } from '../../../finder/observer.js';
import { writePoints } from '../../../finder/points/point-writer.js';
import { plumbago } from '../../support/cli.js';
import { newDb, settingsOf } from '../../support/finder.js';
import { startInfluxProxy } from '../../support/influx-proxy.js';
import { startInflux2, TOKEN } from '../../support/influx2.js';
import { startInflux3 } from '../../support/influx3.js';
import { startInflux } from '../../support/servers.mjs';

const { signal } = new AbortController();

let influx;
beforeAll(async () => void (influx = await startInflux()));
afterAll(() => influx.stop());

async function open(start, options) {
  const server = await start(influx, options);
  const db = newDb();
  await influx.query(`CREATE DATABASE ${db} WITH DURATION 30d`);
  const client = new InfluxClient({ urls: [server.url], db, token: TOKEN, verifySsl: true }, SILENT);
  onTestFinished(() => (client.close(), server.stop()));
  return { server, db, client };
}

const rowsOf = async (q, db) => (await influx.query(q, db)).results[0].series?.[0].values ?? [];

describe.each([
  ['1.6', ({ url }) => startInfluxProxy(url)],
  ['2 (a stand-in)', startInflux2],
  ['3 (a stand-in)', startInflux3],
])('on InfluxDB %s', (_, start) => {
  test('a database’s true retention is found, and a missing database has its code', async () => {
    const { client } = await open(start);
    expect(await readPolicies(client)).toMatchObject([{ name: 'autogen', duration: 30 * 86_400, isDefault: true }]);
    await expect(readPolicies(client, { db: 'typo' })).rejects.toMatchObject({ code: 'no-database' });
  });

  test.each([
    ['of another type', 'm v="text" 3000000000'],
    ['that cannot be parsed', 'm v=x 3000000000'],
  ])('a task’s write creates its policy, and a line %s costs only itself', async (_, bad) => {
    const { client } = await open(start);
    const target = { db: newDb(), rp: 'own', create: true };
    await writePoints(client, target, ['m v=1 1000000000'], signal);
    const lines = ['m v=2 2000000000', bad, 'm,a=b v=4,s="two\nlines" 4000000000', 'm v=5 5000000000'];
    expect(refusesPoints(await writePoints(client, target, [lines.join('\n')], signal).catch((error) => error))).toBe(
      true,
    );
    expect(await rowsOf('SELECT v FROM own.m', target.db)).toEqual([1, 2, 4, 5].map((n) => [n, n]));
  });
});

test('a write that a proxy finds too large goes in parts, and one that it rejects with a page is not given up', async () => {
  const { server, client } = await open(({ url }) => startInfluxProxy(url));
  const target = { db: newDb(), rp: '', create: true };
  const lines = [1, 2, 3, 4, 5].map((n) => `m v=${n} ${n}000000000`);
  const answer =
    (status, limit) =>
    ({ request, body, response }) =>
      request.url.startsWith('/write') &&
      body.length > limit &&
      response.writeHead(status, { 'content-type': 'text/html' }).end('<h1>No</h1>');
  server.intercept = answer(413, 40);
  await writePoints(client, target, lines, signal);
  expect(await rowsOf('SELECT sum(v) FROM m', target.db)).toEqual([[0, 15]]);
  server.intercept = answer(400, 0);
  await expect(writePoints(client, target, lines, signal)).rejects.toMatchObject({ code: 'unreachable' });
});

test.each([
  [startInflux2, { version: 'dev' }, 'buckets'],
  [startInflux3, { ping: 'forbidden' }, 'databases'],
])('a server whose ping names no version is told by its answers', async (start, options, administration) => {
  expect(await (await open(start, options)).client.capabilities()).toMatchObject({ administration });
});

test('check warns where InfluxDB 2 does not tell the user how long a bucket keeps data', async () => {
  const { server, db } = await open(startInflux2, { hasApi: false });
  const influxdb = { url: server.url, db, token: TOKEN };
  const check = async (keys) => (await plumbago(['check'], { influxdb: { ...influxdb, ...keys } })).out;
  expect(await check({ rollups: [{ every: '5m' }] })).toContain('how long its buckets keep data');
  expect(await check({})).not.toContain('how long its buckets keep data');
});

test('apply says that a raised "keep" may not hold, where InfluxDB 2 does not tell the user', async () => {
  const { server, db } = await open(startInflux2, { hasApi: false });
  await influx.query(`CREATE DATABASE ${db}_plumbago_5m WITH DURATION 7d`);
  const influxdb = { url: server.url, db, token: TOKEN, rollups: [{ every: '5m', keep: '30d' }] };
  const { out } = await plumbago(['rollups', 'apply'], { influxdb });
  expect(out).toMatch(/If "keep" has been raised, run: influx bucket update .* --retention 2592000s/);
});

/** Answers InfluxDB 2's own API in its place, until the function that it gives is called. */
function answerApi(server, answer) {
  const { intercept } = server;
  server.intercept = (call) => (call.request.url.startsWith('/api/v2/') ? answer(call.response) : intercept(call));
  return () => (server.intercept = intercept);
}

test.each([302, 404, 405])('a proxy that answers InfluxDB 2’s API with %i hides only retention', async (status) => {
  const { server, client } = await open(startInflux2);
  answerApi(server, (response) => response.writeHead(status, { 'content-type': 'text/html' }).end('<h1>No</h1>'));
  expect(await readPolicies(client)).toMatchObject([{ name: 'autogen', isDurationUnknown: true }]);
});

test('a scan of only the default policy does not need InfluxDB 2’s API', async () => {
  const { server, client, db } = await open(startInflux2);
  await influx.write(db, [`m value=1 ${Math.floor(Date.now() / 1000)}`]);
  answerApi(server, (response) => response.writeHead(503).end());
  const [section] = settingsOf({ influxdb: { url: server.url, db, token: TOKEN } }).sections;
  expect(await scan(client, section)).toMatchObject({ series: 1 });
});

test('retention is still found once an InfluxDB 2 with other organisations answers', async () => {
  const { server, client, db } = await open(startInflux2);
  const buckets = [{ id: 'b', orgID: 'earlier', name: db, retentionRules: [{ everySeconds: 3600 }] }];
  const restore = answerApi(server, (response) =>
    response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify({ buckets })),
  );
  expect(await readPolicies(client)).toMatchObject([{ duration: 3600 }]);
  restore();
  expect(await readPolicies(client)).toMatchObject([{ duration: 30 * 86_400 }]);
});
