import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { wallClock } from '../../../finder/clock.js';
import { plumbago } from '../../support/cli.js';
import { newDb, openFinder } from '../../support/finder.js';
import { startInfluxProxy } from '../../support/influx-proxy.js';
import { PLUMBAGO_BIN, temporaryConfig } from '../../support/plumbago-process.mjs';
import { startInflux } from '../../support/servers.mjs';
import { waitFor } from '../../support/wait-for.mjs';
import { expectBuckets, linesOf, pointsEvery } from './points.js';

let influx;
beforeAll(async () => void (influx = await startInflux()));
afterAll(() => influx.stop());

const [HOUR, DAY] = [3600, 86_400];
const NOW = Math.floor(wallClock() / HOUR) * HOUR;

async function database(lines, keys) {
  const db = newDb();
  await influx.write(db, lines);
  const rows = async (q) => (await influx.query(q, db)).results[0].series?.flatMap(({ values = [] }) => values) ?? [];
  const influxdb = { url: influx.url, db, rollups: [{ every: '5m', keep: '90d' }], ...keys };
  return {
    db,
    rows,
    influxdb,
    run: (action, changes) => plumbago(['rollups', action], { influxdb: { ...influxdb, ...changes } }),
    policies: async () => Object.fromEntries(await rows('SHOW RETENTION POLICIES')),
    rolledUp: async (measurement = 'm') =>
      (await rows(`SELECT sum(count_v) FROM plumbago_v1_5m.${measurement}`))[0]?.[1] ?? 0,
  };
}

test('plan changes nothing; apply stores format v1; a second apply has nothing to do', async () => {
  const at = NOW - 2 * HOUR;
  const site = await database([
    `m,host=a v=1,up=t ${at}`,
    `m,host=a v=5,up=f ${at + 10}`,
    `m,host=a v=3,up=f ${at + 20}`,
  ]);
  const plan = await site.run('plan');
  expect(plan.out).toContain(`CREATE RETENTION POLICY "plumbago_v1_5m" ON "${site.db}" DURATION 7776000s`);
  expect(await site.policies()).toEqual({ autogen: '0s' });

  expect((await site.run('apply')).code).toBe(0);
  const { columns, values, tags } = (await influx.query('SELECT * FROM plumbago_v1_5m.m GROUP BY *', site.db))
    .results[0].series[0];
  expect([tags, values.length]).toEqual([{ host: 'a' }, 1]);
  // prettier-ignore
  expect(Object.fromEntries(columns.map((name, i) => [name, values[0][i]]))).toEqual({
    time: at, sum_v: 9, count_v: 3, min_v: 1, max_v: 5, last_v: 3,
    true_up: 1, count_up: 3, min_up: false, max_up: true, last_up: false,
  });
  expect((await site.run('apply')).out).toMatch(/are in place[^]*0 slices written/);
});

test('apply lengthens a policy, never shortens one, and refuses what raw data cannot feed', async () => {
  const site = await database([`m v=1 ${NOW - HOUR}`]);
  const keeping = (keep) => site.run('apply', { rollups: [{ every: '5m', keep }] });
  await keeping('2d');
  await keeping('4d');
  expect((await keeping('1d')).out).toContain('shortening deletes data');
  expect(await site.policies()).toEqual({ autogen: '0s', plumbago_v1_5m: '96h0m0s' });

  await influx.query(`CREATE RETENTION POLICY brief ON ${site.db} DURATION 1d REPLICATION 1 DEFAULT`);
  expect(await site.run('apply', { rollups: [{ every: '1d' }] })).toMatchObject({
    code: 1,
    err: expect.stringContaining('at least 3d'),
  });
  await keeping('4d');
  const queries = (await influx.query('SHOW CONTINUOUS QUERIES')).results[0].series.find(
    ({ name }) => name === site.db,
  );
  expect(queries.values.map(([name]) => name)).toEqual(['plumbago_v1_5m_from_brief']);
});

test('a real continuous query fills a short rollup, for a new measurement and a late point too', async () => {
  const site = await database([`old v=1 ${NOW - HOUR}`], { rollups: [{ every: '2s', keep: '1d' }] });
  await site.run('apply');
  const at = Math.floor(wallClock() / 2) * 2;
  const row = async () => (await site.rows('SELECT sum_v, count_v FROM plumbago_v1_2s.later'))[0];
  await influx.write(site.db, [`later v=4 ${at}`]);
  expect(await waitFor(row)).toEqual([at, 4, 1]);
  await influx.write(site.db, [`later v=6 ${at + 1}`]);
  await waitFor(async () => (await row())[2] === 2);
  expect(await row()).toEqual([at, 10, 2]);
  await influx.query(`DROP DATABASE ${site.db}`);
});

test('apply killed halfway leaves right answers, and finishes when run again', async () => {
  const points = pointsEvery(60, NOW - 6 * DAY, NOW - HOUR);
  const proxy = await startInfluxProxy(influx.url);
  const site = await database(linesOf('m', 'v', points));
  const config = temporaryConfig({ influxdb: { ...site.influxdb, url: proxy.url } });
  onTestFinished(() => (proxy.stop(), config.remove()));
  const child = spawn(process.execPath, [PLUMBAGO_BIN, 'rollups', 'apply', '--config', config.file], {
    stdio: 'ignore',
  });
  let writes = 0;
  proxy.intercept = ({ q }) => /^SELECT.* INTO /.test(q) && ++writes === 6 && child.kill('SIGKILL');
  expect(await once(child, 'exit')).toEqual([null, 'SIGKILL']);
  expect(await site.rolledUp()).toSatisfy((count) => count > 0 && count < points.length);

  const finder = await openFinder({ influxdb: site.influxdb });
  const checkAnswer = async () =>
    expectBuckets((await finder.fetch('m.v', NOW - 7 * DAY, NOW, { noCache: true }))[0], points, 'mean');
  await checkAnswer();
  expect((await site.run('apply')).code).toBe(0);
  expect(await site.rolledUp()).toBe(points.length);
  await checkAnswer();
});

test('a backfill skips empty years, stays within both policies, and runs on every replica', async () => {
  const lines = [`m v=1 ${NOW - HOUR}`, `m v=1 ${NOW - 80 * DAY}`, `m v=1 ${NOW - 100 * DAY}`, 'm v=1 60'];
  const replica = await startInflux();
  onTestFinished(() => replica.stop());
  const site = await database(lines, {
    replicas: [replica.url],
    rollups: [{ every: '5m', keep: '90d' }, { every: '1h' }],
  });
  await replica.write(site.db, lines);
  expect((await site.run('apply')).code).toBe(0);
  for (const server of [influx, replica]) {
    const { results } = await server.query(
      'SELECT sum(count_v) FROM plumbago_v1_5m.m; SELECT sum(count_v) FROM plumbago_v1_1h.m',
      site.db,
    );
    expect(results.map(({ series }) => series[0].values[0][1])).toEqual([2, 4]);
  }
});

test('apply mends what a conflict of types made the wildcard drop', async () => {
  const site = await database([`ints v=1i ${NOW - 3 * HOUR}`]);
  await site.run('apply');
  await influx.write(site.db, [`ints v=2i ${NOW - 3 * HOUR + 300}`, `m v=0.5 ${NOW - 3 * HOUR + 300}`]);
  expect((await site.run('apply')).code).toBe(0);
  expect([await site.rolledUp('ints'), await site.rolledUp('m')]).toEqual([2, 1]);
});

test('fields that changed their type between shards are rolled up on both sides', async () => {
  // Of two Mondays in a row, at least one lies inside any longer shard.
  const monday = Math.floor((NOW - 5 * DAY) / (7 * DAY)) * 7 * DAY + 4 * DAY;
  const changes = [monday, monday - 7 * DAY].flatMap((at, i) =>
    [
      ['0.5', '2i'],
      ['true', '0.5'],
      ['"text"', '0.5'],
    ].map(([before, after], j) => ({ name: `m${i}${j}`, at, before, after })),
  );
  const lines = changes.flatMap(({ name, at, before, after }) => [
    `${name} ${name}=${before} ${at - HOUR}`,
    `${name} ${name}=${after} ${at}`,
  ]);
  const site = await database(lines, { rollups: [{ every: '1h', keep: '5y' }], deltas: { [99 * DAY]: HOUR } });
  expect((await site.run('apply')).code).toBe(0);
  await influx.query(
    `DROP RETENTION POLICY autogen ON ${site.db}; CREATE RETENTION POLICY raw ON ${site.db} DURATION 1d REPLICATION 1 DEFAULT`,
  );
  const finder = await openFinder({ influxdb: site.influxdb });
  const read = [];
  for (const { name, at } of changes) read.push(...Object.values(await finder.values(`${name}.*`, at - HOUR - 1, at)));
  const expected = [
    [0.5, 2],
    [1, 0.5],
    [null, 0.5],
  ];
  expect(read).toEqual([...expected, ...expected]);

  // Rows do not say which of a boolean and a number came last.
  const lasts = await openFinder({ influxdb: { ...site.influxdb, aggregation_functions: { '.': 'last' } } });
  const { series, warnings } = await lasts.traced('m01.*', monday - HOUR - 1, monday);
  expect([[...series[0].values], warnings]).toEqual([[1, 0.5], [expect.stringContaining('the mean is shown')]]);
});

test('where there are no continuous queries, apply says so and changes nothing', async () => {
  const switchedOff = await startInflux({ env: { INFLUXDB_CONTINUOUS_QUERIES_ENABLED: 'false' } });
  const version2 = await startInfluxProxy(influx.url);
  onTestFinished(() => (version2.stop(), switchedOff.stop()));
  version2.intercept = ({ request, response }) =>
    request.url === '/ping' && response.writeHead(204, { 'x-influxdb-version': 'v2.7.12' }).end();
  const site = await database([`m v=1 ${NOW - HOUR}`]);
  await switchedOff.write(site.db, [`m v=1 ${NOW - HOUR}`]);
  for (const { url } of [version2, switchedOff]) {
    expect(await site.run('apply', { url })).toMatchObject({
      code: 1,
      err: expect.stringContaining('has no continuous queries'),
    });
  }
  expect(await site.policies()).toEqual({ autogen: '0s' });
  expect((await switchedOff.query('SHOW RETENTION POLICIES', site.db)).results[0].series[0].values).toHaveLength(1);
});
