import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { startInfluxProxy } from '../../support/influx-proxy.js';
import { startPlumbago } from '../../support/plumbago.js';
import { PLUMBAGO_BIN, temporaryConfig } from '../../support/plumbago-process.mjs';
import { startInflux } from '../../support/servers.mjs';
import { continuousQueries, makeUsualFormat1 } from './format1.js';
import { makeFormat2 } from './format2.js';
import { ARITHMETIC, expectBuckets, linesOf, pointsEvery } from './points.js';
import { DAY, HOUR, newSite, NOW, settle } from './site.js';

let influx;
beforeAll(async () => void (influx = await startInflux()));
afterAll(() => influx.stop());

const rollups = [
  { every: '5m', keep: '90d' },
  { every: '1h', keep: '5y' },
];
const every = (interval, valueAt) => pointsEvery(interval, NOW - 4 * DAY, NOW - HOUR, valueAt);
const POINTS = {
  'floats.v': every(70, (i) => ((i * 37) % 101) / 8 - 5).filter((_, i) => i % 400 < 330),
  'counter.n': every(60, (i) => i * 120),
  'limits.bytes': every(60, () => '9223372036854771712'),
  'flags.up': every(60, (i) => i % 90 < 40 || i % 11 === 0),
  'dead.v': pointsEvery(60, NOW - 4 * DAY, NOW - 3 * DAY),
};
const LINES = [
  ...Object.entries(POINTS).flatMap(([path, points]) => {
    const [measurement, field] = path.split('.');
    return linesOf(measurement, field, points, ['n', 'bytes'].includes(field) ? 'i' : '');
  }),
  `notes text="x" ${NOW - 3 * DAY}`,
];

/** Format 1, of which only the last day or two still have raw data. */
async function releasedSite() {
  const site = await newSite(influx, LINES, { rollups }, 'WITH SHARD DURATION 1d');
  await makeUsualFormat1(influx, site.db, NOW - 4 * DAY);
  await site.dropShardsBefore(NOW - DAY);
  return site;
}

async function expectWholeHistory(site) {
  for (const aggregation of Object.keys(ARITHMETIC)) {
    for (const step of [300, 1800, 3 * HOUR]) {
      const finder = await site.open({ deltas: { [9 * DAY]: step }, aggregation_functions: { '.': aggregation } });
      const series = await finder.fetch('*.*', NOW - 5 * DAY, NOW);
      expect(series.map(({ name }) => name)).toEqual(Object.keys(POINTS).sort());
      for (const one of series) expectBuckets(one, POINTS[one.name], aggregation);
    }
  }
}

/** Raw data answers, and a range that needs format 1 fails, but never looks empty. */
async function expectRefusedOrWhole(site) {
  const finder = await site.open({ deltas: { [9 * DAY]: 300 } });
  expect(finder.paths()).toEqual(Object.keys(POINTS).sort());
  expectBuckets((await finder.fetch('floats.v', NOW - DAY / 2, NOW))[0], POINTS['floats.v'], 'mean');
  const refusals = [];
  for (const [path, points] of Object.entries(POINTS)) {
    const [series] = await finder.fetch(path, NOW - 5 * DAY, NOW).catch(({ message }) => (refusals.push(message), []));
    if (series) expectBuckets(series, points, 'mean');
  }
  for (const message of refusals) expect(message).toMatch(/format 1.*plumbago rollups apply/);
  return refusals.length;
}

test('format 1 is refused until a migration that is killed again and again has ended, and is then whole', async () => {
  const site = await releasedSite();
  expect(await expectRefusedOrWhole(site)).toBe(Object.keys(POINTS).length);
  expect(await site.run('check')).toMatchObject({ code: 1, out: expect.stringContaining('holds format 1') });

  const proxy = await startInfluxProxy(influx.url);
  const config = temporaryConfig({ influxdb: { ...site.influxdb, url: proxy.url } });
  onTestFinished(() => (proxy.stop(), config.remove()));
  for (const lastWrite of [2, 7, 5, 12]) {
    const child = spawn(process.execPath, [PLUMBAGO_BIN, 'rollups', 'apply', '--config', config.file], {
      stdio: 'ignore',
    });
    let writes = 0;
    proxy.intercept = ({ request }) =>
      request.url.startsWith('/write') && ++writes === lastWrite && child.kill('SIGKILL');
    expect(await once(child, 'exit')).toEqual([null, 'SIGKILL']);
    await expectRefusedOrWhole(site);
  }
  const { code, out } = await site.run('rollups apply');
  expect([code, out]).toEqual([0, expect.stringContaining('continuous queries stay until')]);
  expect(await continuousQueries(influx, site.db)).toHaveLength(6);
  await expectWholeHistory(site);

  expect(await settle(site.updaters())).toBeUndefined();
  expect(await continuousQueries(influx, site.db)).toEqual([]);
  await expectWholeHistory(site);
  const drops = (await site.run('check')).out.match(/DROP RETENTION POLICY .*/g);
  expect(drops).toHaveLength(2);
  for (const statement of drops) await site.rows(statement);
  await expectWholeHistory(site);
}, 180_000);

test('serve migrates by itself where it has the rights', async () => {
  const site = await releasedSite();
  expect(await settle(site.updaters(), 0)).toBeUndefined();
  expect(await continuousQueries(influx, site.db)).toEqual([]);
  await expectWholeHistory(site);
});

test('the full rows of 0.2.0 give the same values and rates, also after upkeep has been over them', async () => {
  const site = await newSite(influx, LINES, { rollups: [{ every: '5m' }, { every: '1h' }] }, 'WITH SHARD DURATION 1d');
  const series = Object.entries(POINTS).map(([path, points]) => {
    const [measurement, field] = path.split('.');
    return { measurement, field, points, interval: points[1][0] - points[0][0] };
  });
  await makeFormat2(influx, site.db, { every: 300, label: '5m', series });
  await makeFormat2(influx, site.db, { every: HOUR, label: '1h', series });
  await site.dropShardsBefore(NOW - DAY);
  await expectWholeHistory(site);
  expect(await settle(site.updaters())).toBeUndefined();
  expect((await site.run('check')).out).toMatch(/5m .* agrees with[^]*1h .* agrees with/);
  await site.expire();
  await expectWholeHistory(site);

  // These rows hold the changes of a gauge too.
  const server = await startPlumbago({ influxdb: site.influxdb, rollup_upkeep: false });
  onTestFinished(server.stop);
  const target = 'summarize(derivative(floats.v),"1h","max")';
  const [{ datapoints }] = await server.json('/render', {
    target,
    from: NOW - 3 * DAY,
    until: NOW - 2 * HOUR,
    format: 'json',
  });
  const points = POINTS['floats.v'];
  const changes = points.flatMap(([time, value], i) =>
    time - points[i - 1]?.[0] === 70 ? [[time, value - points[i - 1][1]]] : [],
  );
  const inner = datapoints.slice(1, -1);
  expectBuckets({ start: inner[0][1], step: HOUR, values: inner.map(([value]) => value ?? NaN) }, changes, 'max');
});

test('rates are exact where raw data was left at the migration, and come with a warning before that', async () => {
  const site = await releasedSite();
  await site.run('rollups apply');
  await settle(site.updaters());
  await site.expire();
  const server = await startPlumbago({ influxdb: site.influxdb });
  onTestFinished(server.stop);
  for (const [from, isWarned] of [
    [NOW - 20 * HOUR, false],
    [NOW - 3 * DAY, true],
  ]) {
    const response = await server.get('/render', {
      target: 'perSecond(counter.n)',
      from: from - 1,
      until: NOW - 2 * HOUR - 1,
      format: 'json',
    });
    const values = (await response.json())[0].datapoints.slice(1).map(([value]) => value);
    expect(new Set(values)).toEqual(new Set([2]));
    expect(/no rollup keeps its rate/.test(response.headers.get('plumbago-warning'))).toBe(isWarned);
  }
});

test('a sum that has wrapped beyond recovery is left out, and the row’s other parts are kept', async () => {
  const points = pointsEvery(10, NOW - 9 * HOUR, NOW - 3 * HOUR, (i) => (i % 3 && i < 100 ? '9000000000000000000' : i));
  const site = await newSite(influx, linesOf('m', 'v', points, 'i'));
  await makeUsualFormat1(influx, site.db, NOW - DAY);
  await site.expire();
  await site.run('rollups apply');
  await settle(site.updaters());
  const read = async (aggregation, step) =>
    (
      await (
        await site.open({ deltas: { [9 * DAY]: step }, aggregation_functions: { '.': aggregation } })
      ).fetch('m.v', NOW - DAY, NOW)
    )[0];
  expectBuckets(await read('mean', 300), points.slice(120), 'mean');
  expectBuckets(await read('mean', HOUR), points.slice(360), 'mean');
  expectBuckets(await read('max', HOUR), points, 'max');
  expectBuckets(await read('count', HOUR), points, 'count');
});
