import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { line, newDb } from '../../support/finder.js';
import { startInfluxProxy } from '../../support/influx-proxy.js';
import { PLUMBAGO_BIN, temporaryConfig } from '../../support/plumbago-process.mjs';
import { OWN_ORG, startInflux2, TOKEN } from '../../support/influx2.js';
import { startInflux3 } from '../../support/influx3.js';
import { startInflux } from '../../support/servers.mjs';
import { expectBuckets, linesOf, pointsEvery } from './points.js';
import { DAY, HOUR, newSite, NOW, settle } from './site.js';

let influx;
beforeAll(async () => void (influx = await startInflux()));
afterAll(() => influx.stop());

async function proxyFor(target = influx) {
  const proxy = await startInfluxProxy(target.url);
  onTestFinished(() => proxy.stop());
  return proxy;
}

const weekOf = async (site, changes) => (await (await site.open(changes)).fetch('m.v', NOW - 7 * DAY + 60, NOW))[0];

test('plan changes nothing; apply stores format 2; a second apply has nothing to do', async () => {
  const at = NOW - 2 * HOUR;
  const values = [1, 5, 3, 4, 2, 9];
  const site = await newSite(
    influx,
    values.map((v, i) => `m,host=a v=${v}i,up=${i === 0},note="x" ${at + 260 + i * 10}`),
  );
  const plan = await site.run('rollups plan');
  expect(plan.out).toContain(`CREATE RETENTION POLICY "plumbago_v2_5m" ON "${site.db}" DURATION 7776000s`);
  expect(await site.policies()).toEqual({ autogen: '0s' });

  expect((await site.run('rollups apply')).code).toBe(0);
  const stored = async (fields) => {
    const [series] = (await influx.query(`SELECT ${fields} FROM plumbago_v2_5m.m GROUP BY *`, site.db)).results[0]
      .series;
    expect(series.tags).toEqual({ host: 'a' });
    return series.values.map((row) =>
      Object.fromEntries(series.columns.flatMap((name, i) => (row[i] === null ? [] : [[name, row[i]]]))),
    );
  };
  // prettier-ignore
  expect(await stored('/_(v|note)$/')).toEqual([
    { time: at, count_v: 4, sum_v: 13, min_v: 1, max_v: 5, last_v: 4, gauge_v: 1, gaps_v: 26 },
    { time: at + 300, count_v: 2, sum_v: 11, min_v: 2, last_v: 9, gauge_v: 1, gaps_v: 28 },
  ]);
  await site.write([`m,host=a w=1 ${at}`, `m,host=a w=7 ${at + 20}`, `m,host=a w=17 ${at + 70}`]);
  await site.write([10, 20, 40, 50, 3].map((value, i) => `m,host=a n=${value} ${at + 60 * i}`));
  await site.write([5, 2, 8, 3].map((value, i) => `m,host=a lone=${value} ${at + 300 * i}`));
  await site.run('rollups apply');
  const uneven = { riseTime_w: 70, interval_w: 10, irregular_w: 1, rateSum_w: 0.5, rateMin_w: 0.2, rateMax_w: 0.3 };
  expect(await stored('/_w$/')).toMatchObject([uneven]);
  // prettier-ignore
  expect(await stored('/_n$/')).toEqual([{
    time: at, count_n: 5, sum_n: 123, max_n: 50, last_n: 3,
    rises_n: 3, riseSum_n: 40, riseMin_n: 10, riseMax_n: 20, riseTime_n: 180,
    falls_n: 1, fallSum_n: -47, fallTime_n: 60, resetSum_n: 3,
  }]);
  expect((await stored('/_lone$/')).slice(0, 2)).toEqual([
    { time: at, count_lone: 1, sum_lone: 5, rises_lone: 0 },
    { time: at + 300, count_lone: 1, sum_lone: 2 },
  ]);
  expect((await stored('/_up$/'))[0]).toMatchObject({ count_up: 4, sum_up: 1, max_up: 1, last_up: 0 });
  expect((await site.run('rollups apply')).out).toMatch(/is in place[^]*0 rows written, 0 mended/);
  expect((await site.open()).paths()).toEqual(['m.lone', 'm.n', 'm.up', 'm.v', 'm.w']);
});

test('names with delimiters, quotes and backslashes keep their spelling, and huge values stop nothing', async () => {
  const names = ['a b', 'a,b', 'a=b', 'a"b', "a'b", 'a\\b', 'ü/ß'];
  const site = await newSite(influx, [
    ...names.map((name) => line(name, { [`k${name}`]: name }, { [name]: 1 }, NOW - HOUR)),
    `huge v=1e308 ${NOW - HOUR}`,
    `huge v=1e308 ${NOW - HOUR + 1}`,
  ]);
  const before = await (await site.open()).values(['name=~^[^h]'], NOW - 7 * DAY + 60, NOW);
  expect((await site.run('rollups apply')).code).toBe(0);
  expect((await site.run('rollups apply')).out).toContain('0 rows written, 0 mended');
  expect(await site.rolledUp('huge')).toBe(2);
  await site.expire();
  expect(Object.keys(before)).toHaveLength(names.length);
  expect(await (await site.open()).values(['name=~^[^h]'], NOW - 7 * DAY + 60, NOW)).toEqual(before);
});

test('apply lengthens a policy, never shortens one, and refuses what raw data cannot feed', async () => {
  const site = await newSite(influx, [`m v=1 ${NOW - HOUR}`]);
  const keeping = (keep) => site.run('rollups apply', { rollups: [{ every: '5m', keep }] });
  await keeping('2d');
  await keeping('4d');
  expect((await keeping('1d')).out).toContain('shortening deletes data');
  expect(await site.policies()).toEqual({ autogen: '0s', plumbago_v2_5m: '96h0m0s' });

  await influx.query(`CREATE RETENTION POLICY brief ON ${site.db} DURATION 1d REPLICATION 1 DEFAULT`);
  expect(await site.run('rollups apply', { rollups: [{ every: '1d' }] })).toMatchObject({
    code: 1,
    err: expect.stringContaining('at least 3d'),
  });
});

describe('a flat line with one spike', () => {
  const flat = pointsEvery(60, NOW - 2 * DAY, NOW, () => 1);
  const spikeAt = NOW - DAY + 420;
  const withSpike = [...linesOf('m', 'v', flat), `m v=1000000 ${spikeAt}`];

  test.each([
    ['overwritten', (site) => site.write([`m v=1 ${spikeAt}`])],
    ['deleted', (site) => site.rows(`DELETE FROM m WHERE time = ${spikeAt}s`)],
  ])('is flat at every range once the spike is %s and apply has run', async (_, correct) => {
    const site = await newSite(influx, withSpike, { rollups: [{ every: '5m' }, { every: '1h' }] });
    await site.run('rollups apply');
    await correct(site);
    expect((await site.run('check')).out).toMatch(/warning +Rollup 5m .* differs from the raw data in 1 row/);
    expect((await site.run('rollups apply')).out).toMatch(/5m: done: 0 rows written, 1 mended/);
    expect((await site.run('check')).out).toMatch(/Rollup 5m .* agrees with[^]*Rollup 1h .* agrees with/);
    await site.expire();
    for (const aggregation of ['mean', 'max', 'min']) {
      const finder = await site.open({ aggregation_functions: { '.': aggregation } });
      for (const days of [2, 7, 30, 365]) {
        const [{ values }] = await finder.fetch('m.v', NOW - days * DAY, NOW);
        expect(new Set(values.filter((value) => !Number.isNaN(value)))).toEqual(new Set([1]));
      }
    }
  });
});

test('a deleted stretch is held and reported, until apply is forced', async () => {
  const points = pointsEvery(60, NOW - DAY, NOW);
  const [from, until] = [NOW - 9 * HOUR, NOW - 8 * HOUR];
  const site = await newSite(influx, linesOf('m', 'v', points), { rollups: [{ every: '5m', db: newDb() }] });
  await site.run('rollups apply');
  await site.rows(`DELETE FROM m WHERE time >= ${from}s AND time < ${until}s`);
  const force = `rollups apply --force --from ${from} --until ${until}`;
  expect((await site.run('rollups apply')).out).toContain(force);
  expect(await settle(site.updaters())).toBeUndefined();
  expect((await site.run('check')).out).toMatch(/keeps 12 rows from .* whose raw points have gone/);
  expectBuckets(await weekOf(site), points, 'mean');

  expect(await site.run('rollups apply --force')).toMatchObject({ code: 2 });
  expect((await site.run(force)).code).toBe(0);
  expect((await site.run('check')).out).toContain('agrees with the raw data');
  await site.expire();
  const left = points.filter(([time]) => time < from || time >= until);
  for (const aggregation of ['mean', 'sum', 'count', 'min', 'max', 'last']) {
    for (const step of [300, 600, 7200]) {
      const changes = { deltas: { [9 * DAY]: step }, aggregation_functions: { '.': aggregation } };
      expectBuckets(await weekOf(site, changes), left, aggregation);
    }
  }
});

test('apply killed halfway leaves right answers, and finishes when run again', async () => {
  const points = pointsEvery(60, NOW - 6 * DAY, NOW);
  const proxy = await proxyFor();
  const site = await newSite(influx, linesOf('m', 'v', points));
  const config = temporaryConfig({ influxdb: { ...site.influxdb, url: proxy.url } });
  onTestFinished(config.remove);
  const child = spawn(process.execPath, [PLUMBAGO_BIN, 'rollups', 'apply', '--config', config.file], {
    stdio: 'ignore',
  });
  let writes = 0;
  proxy.intercept = ({ request }) => request.url.startsWith('/write') && ++writes === 3 && child.kill('SIGKILL');
  expect(await once(child, 'exit')).toEqual([null, 'SIGKILL']);
  expect(await site.rolledUp()).toSatisfy((count) => count > 0 && count < points.length);

  expectBuckets(await weekOf(site), points, 'mean');
  expect((await site.run('rollups apply')).code).toBe(0);
  expect(await site.rolledUp()).toBe(points.length);
  expectBuckets(await weekOf(site), points, 'mean');
});

test('a backfill skips empty years, stays within both policies, and uses each replica’s own data', async () => {
  const lines = [`m v=1 ${NOW - HOUR}`, `m v=1 ${NOW - 80 * DAY}`, `m v=1 ${NOW - 100 * DAY}`, 'm v=1 60'];
  const replica = await startInflux({ env: { INFLUXDB_COORDINATOR_MAX_SELECT_BUCKETS: '20000' } });
  onTestFinished(() => replica.stop());
  const site = await newSite(influx, lines, {
    replicas: [replica.url],
    rollups: [{ every: '5m', keep: '90d' }, { every: '1h' }],
  });
  await replica.write(site.db, lines.slice(1));
  expect((await site.run('rollups apply')).code).toBe(0);
  const counts = async (server) => {
    const q = 'SELECT sum(count_v) FROM plumbago_v2_5m.m; SELECT sum(count_v) FROM plumbago_v2_1h.m';
    return (await server.query(q, site.db)).results.map(({ series }) => series[0].values[0][1]);
  };
  expect([await counts(influx), await counts(replica)]).toEqual([
    [2, 4],
    [1, 3],
  ]);
});

test('no statement names a field that its measurement lacks', async () => {
  const proxy = await proxyFor();
  const lines = Array.from({ length: 300 }, (_, i) => `m${i} a${i}=1,b${i}=2 ${NOW - HOUR}`);
  const site = await newSite(influx, lines, { url: proxy.url });
  expect((await site.run('rollups apply')).out).toContain('600 rows written');
  const statements = proxy
    .selects()
    .flatMap((q) => q.split('; '))
    .filter((q) => !q.includes('plumbago_upkeep'));
  const numbersIn = (q) => new Set(Array.from(q.matchAll(/["_][mab](\d+)"/g), ([, number]) => number));
  expect(statements.filter((q) => numbersIn(q).size !== 1 || /\(\*\)|\/\.\*\//.test(q))).toEqual([]);
});

test('several raw policies are rolled up as one', async () => {
  const points = pointsEvery(60, NOW - DAY, NOW);
  const site = await newSite(influx, linesOf('m', 'v', points.slice(0, 702)), { policies: ['later', 'autogen'] });
  await site.rows(`CREATE RETENTION POLICY later ON ${site.db} DURATION 30d REPLICATION 1 DEFAULT`);
  await site.write(linesOf('m', 'v', points.slice(690)));
  await site.run('rollups apply');
  expect(await site.rolledUp()).toBe(points.length);
  const oldest = new Date((NOW - DAY) * 1000).toISOString().slice(0, 16);
  expect((await site.run('check')).out).toMatch(new RegExp(`Raw data serves ${oldest}[^]*agrees with the raw data`));
  expect((await site.run('rollups apply')).out).toContain('0 rows written, 0 mended');
});

test('a config with other policies is refused, until it adopts the rollup', async () => {
  const site = await newSite(
    influx,
    linesOf(
      'm',
      'v',
      pointsEvery(60, NOW - DAY, NOW, () => 1),
    ),
  );
  await site.rows(`CREATE RETENTION POLICY other ON ${site.db} DURATION INF REPLICATION 1`);
  await influx.write(
    site.db,
    linesOf(
      'm',
      'v',
      pointsEvery(60, NOW - DAY / 2, NOW, () => 100),
    ),
    { rp: 'other' },
  );
  await site.run('rollups apply');
  const peak = async (changes) => Math.max(...(await weekOf(site, changes)).values.filter(Number.isFinite));
  const refusal = /holds a rollup of policies \[autogen\], and this config reads \[other/;
  for (const policies of [['other'], ['other', 'autogen']]) {
    expect(await site.run('rollups apply', { policies })).toMatchObject({
      code: 1,
      err: expect.stringMatching(refusal),
    });
    expect(await site.run('check', { policies })).toMatchObject({ code: 1, out: expect.stringMatching(refusal) });
    expect(await settle(site.updaters({ policies }))).toMatch(refusal);
    expect([await peak(), await peak({ policies })]).toEqual([1, 100]);
  }
  expect((await site.run('rollups apply', { policies: ['autogen'] })).code).toBe(0);

  const both = { policies: ['other', 'autogen'] };
  await site.dropShardsBefore(Infinity);
  await expect(weekOf(site, both)).rejects.toThrow(/--adopt/);
  expect((await site.run('rollups apply --adopt', both)).code).toBe(0);
  expect(new Set((await weekOf(site, both)).values)).toEqual(new Set([NaN, 1, 100]));
});

test('apply takes an admin’s login for one run, and lets the config’s user keep the rollup up', async () => {
  const guarded = await startInflux({ auth: true });
  onTestFinished(() => (vi.unstubAllEnvs(), guarded.stop()));
  const keys = { user: 'reader', pass: 'reader-secret', rollups: [{ every: '5m', db: 'own' }] };
  const site = await newSite(guarded, [`m v=1 ${NOW - HOUR}`], keys);
  await guarded.query(`CREATE USER reader WITH PASSWORD 'reader-secret'; GRANT READ ON ${site.db} TO reader`);
  expect(await site.run('rollups apply')).toMatchObject({ code: 1, err: expect.stringContaining('--admin NAME') });
  expect(await site.run('rollups plan')).toMatchObject({
    code: 0,
    out: expect.stringContaining('CREATE DATABASE "own"'),
  });
  expect(await site.run('check')).toMatchObject({ code: 1, out: expect.stringContaining('apply --admin NAME') });
  expectBuckets(await weekOf(site), [[NOW - HOUR, 1]], 'mean');
  await site.rows(`ALTER RETENTION POLICY autogen ON ${site.db} DURATION 2d SHARD DURATION 1d`);
  await expect(weekOf(site)).rejects.toThrow('this user may not read it');
  expect(await site.run('rollups apply --admin admin')).toMatchObject({ code: 2 });
  vi.stubEnv('INFLUX_ADMIN_PASSWORD', guarded.password);
  const { code, out, err } = await site.run('rollups apply --admin admin');
  expect([code, (out + err).includes(guarded.password)]).toEqual([0, false]);
  expect(await settle(site.updaters())).toBeUndefined();
  expect((await site.rows('SHOW GRANTS FOR reader')).sort()).toEqual([
    [site.db, 'READ'],
    ['own', 'ALL PRIVILEGES'],
  ]);
});

test('a database of its own is created, and one that holds anything else is refused', async () => {
  const [own, foreign] = [newDb(), newDb()];
  await influx.write(foreign, [`theirs v=1 ${NOW - HOUR}`]);
  const site = await newSite(influx, [`m v=1 ${NOW - HOUR}`]);
  const applyTo = (db, every = '5m') => site.run('rollups apply', { rollups: [{ every, keep: '90d', db }] });
  expect((await applyTo(own)).out).toContain(`CREATE DATABASE "${own}" WITH DURATION 7776000s`);
  expect(await site.policies()).toEqual({ autogen: '0s' });
  expect(await applyTo(foreign)).toMatchObject({ code: 1, err: expect.stringContaining('holds other data') });
  expect(await applyTo(own, '1h')).toMatchObject({ code: 1, err: expect.stringContaining('holds the 5m rollup') });
  expect(await applyTo(site.db)).toMatchObject({ code: 1, err: expect.stringContaining('cannot share the database') });
});

describe('on a stand-in for later versions', () => {
  async function standIn(start, options) {
    const server = await start(influx, options);
    onTestFinished(server.stop);
    return server;
  }
  const points = pointsEvery(60, NOW - 6 * HOUR, NOW);

  test('InfluxDB 2 gets a bucket in the raw one’s organisation, or its operator the command for one', async () => {
    const site = await newSite(influx, linesOf('m', 'v', points));
    const name = `${site.db}_plumbago_5m`;
    expect(
      await site.run('rollups apply', { url: (await standIn(startInflux2, { mayCreate: false })).url, token: TOKEN }),
    ).toMatchObject({
      code: 1,
      err: expect.stringContaining(`influx bucket create --name ${name} --retention 7776000s`),
    });
    const { url, created } = await standIn(startInflux2);
    expect((await site.run('rollups apply', { url, token: TOKEN })).code).toBe(0);
    const retentionRules = [{ type: 'expire', everySeconds: 7_776_000 }];
    expect(created).toEqual([{ orgID: OWN_ORG, name, retentionRules }]);
    await site.expire();
    expectBuckets(await weekOf(site, { url, token: TOKEN }), points, 'mean');
  });

  test('InfluxDB 3 gets a database, where a mended row is a later revision', async () => {
    const { url } = await standIn(startInflux3);
    const at = NOW - 3 * HOUR;
    const site = await newSite(influx, [...linesOf('m', 'v', points), `m v=5000 ${at + 60}`], { url });
    const db = `${site.db}_plumbago_5m`;
    await site.run('rollups apply');
    expect(JSON.stringify(await influx.query(`SHOW RETENTION POLICIES ON ${db}`))).toContain('2160h0m0s');
    for (const value of [4000, points.find(([time]) => time === at + 60)[1]]) {
      await site.write([`m v=${value} ${at + 60}`]);
      expect(await settle(site.updaters(), 1)).toBeUndefined();
    }
    const { values } = (await influx.query(`SELECT max_v FROM m WHERE time >= ${at}s AND time < ${at + 300}s`, db))
      .results[0].series[0];
    expect(values.map(([, max]) => Math.max(max, 100))).toEqual([5000, 4000, 100]);
    expect((await site.run('rollups apply')).out).toContain('0 rows written, 0 mended');

    await site.rows(`DELETE FROM m WHERE time < ${NOW - 60}s`);
    for (const aggregation of ['mean', 'sum', 'max']) {
      const series = await weekOf(site, { deltas: { [9 * DAY]: HOUR }, aggregation_functions: { '.': aggregation } });
      const older = { ...series, values: series.values.subarray(0, -2) };
      expectBuckets(older, points, aggregation);
    }
  });
});
