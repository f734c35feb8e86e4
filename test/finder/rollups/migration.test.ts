import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { startInfluxProxy } from '../../support/influx-proxy.js';
import { startPlumbago } from '../../support/plumbago.js';
import { PLUMBAGO_BIN, temporaryConfig } from '../../support/plumbago-process.mjs';
import { startInflux } from '../../support/servers.mjs';
import { continuousQueries, makeUsualFormat1 } from './format1.js';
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

test('answers are the same before, during and after a migration that is killed again and again', async () => {
  const site = await releasedSite();
  await expectWholeHistory(site);

  const proxy = await startInfluxProxy(influx.url);
  const config = temporaryConfig({ influxdb: { ...site.influxdb, url: proxy.url } });
  onTestFinished(() => (proxy.stop(), config.remove()));
  for (const lastWrite of [2, 9, 7, 12]) {
    const child = spawn(process.execPath, [PLUMBAGO_BIN, 'rollups', 'apply', '--config', config.file], {
      stdio: 'ignore',
    });
    let writes = 0;
    proxy.intercept = ({ request }) =>
      request.url.startsWith('/write') && ++writes === lastWrite && child.kill('SIGKILL');
    expect(await once(child, 'exit')).toEqual([null, 'SIGKILL']);
    await expectWholeHistory(site);
  }
  const { code, out } = await site.run('rollups apply');
  expect([code, out]).toEqual([0, expect.stringContaining('continuous queries stay until')]);
  expect(await continuousQueries(influx, site.db)).toHaveLength(6);
  await expectWholeHistory(site);

  expect(await settle(site.keepers())).toBeUndefined();
  expect(await continuousQueries(influx, site.db)).toEqual([]);
  await expectWholeHistory(site);
  const drops = (await site.run('check')).out.match(/DROP RETENTION POLICY .*/g);
  expect(drops).toHaveLength(2);
  for (const statement of drops) await site.rows(statement);
  await expectWholeHistory(site);
}, 180_000);

test('rates are exact where raw data was left at the migration, and come with a warning before that', async () => {
  const site = await releasedSite();
  await site.run('rollups apply');
  await settle(site.keepers());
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
  await settle(site.keepers());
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
