// What `check`, `init` and `rollups plan` say about disk and retention.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { parse } from 'yaml';
import { plumbago } from '../../support/cli.js';
import { startInflux } from '../../support/servers.mjs';
import { expectBuckets, linesOf, pointsEvery } from './points.js';
import { DAY, HOUR, newSite, NOW } from './site.js';

let influx;
beforeAll(async () => void (influx = await startInflux()));
afterAll(() => influx.stop());

const USUAL = [{ every: '5m', keep: '90d' }, { every: '1h' }];
const LINES = [`m v=1 ${NOW - HOUR}`, `syslog message="up",level=3 ${NOW - HOUR}`];
const noise = (i) => Math.sin(i * i) * 50;

async function checked(keys, top = {}, lines = LINES) {
  const site = await newSite(influx, lines, { rollups: USUAL, ...keys }, 'WITH SHARD DURATION 30d');
  await site.run('rollups apply');
  const { code, out } = await plumbago(['check'], { influxdb: site.influxdb, ...top });
  expect(code).toBe(0);
  return { site, out };
}

test('check gives a statement for shortening raw retention that InfluxDB takes, and says what is given up', async () => {
  const { site, out } = await checked({});
  expect(out).toMatch(/gives up:[^]*percentiles[^]*string fields of syslog/);
  await site.rows(/ALTER RETENTION POLICY .*/.exec(out)[0]);
  expect((await site.policies()).autogen).toBe('336h0m0s');
});

test.each([
  [
    'events come from its rows',
    {},
    { events: { sources: [{ measurement: 'syslog', what: 'message' }] } },
    'strings are not rolled up',
  ],
  ['a path asks for its median', { aggregation_functions: { '^m': 'median' } }, {}, 'the median of m.v'],
  [
    'a measurement is left out',
    { rollups: [{ every: '5m', measurements: ['m'] }] },
    {},
    'no rollup holds syslog.level',
  ],
  [
    'no rollup gives the step of long ranges',
    { deltas: { [DAY]: 60 }, rollups: [{ every: '7h' }] },
    {},
    'which no rollup gives',
  ],
])('check gives no such advice where %s', async (_, keys, top, reason) => {
  const { out } = await checked(keys, top);
  expect(out).not.toMatch(/ALTER RETENTION|less long/);
  expect(out).toContain(reason);
});

test('check gives no such advice where raw data is older than any rollup keeps', async () => {
  const { out } = await checked({ rollups: [USUAL[0]] }, {}, [...LINES, `m v=1 ${NOW - 100 * DAY}`]);
  expect(out).not.toContain('ALTER RETENTION');
  expect(out).toContain('older than any rollup of m.v keeps');
});

test('with only an hourly rollup, raw data stays for the ranges that have finer steps', async () => {
  // The default step is 30 minutes for ranges of up to 56 days.
  expect((await checked({ rollups: [{ every: '1h' }] })).out).toContain('DURATION 57d');
});

test.each([
  [10, ['5m', '1h']],
  [60, ['1h']],
  [300, ['1h']],
  [1800, ['1d']],
])('for senders at %i s, init suggests %j, each in a database that a DELETE cannot reach', async (interval, steps) => {
  const points = pointsEvery(interval, NOW - 1000 * interval, NOW, noise);
  const site = await newSite(influx, linesOf('m', 'v', points));
  const { out } = await plumbago(['init', '--url', influx.url, '--db', site.db]);
  const { rollups } = parse(/# (rollups: .*)/.exec(out)[1]);
  expect(rollups.map(({ every, db }) => [every, db])).toEqual(
    steps.map((step) => [step, `${site.db}_plumbago_${step}`]),
  );

  expect((await site.run('rollups apply', { rollups })).code).toBe(0);
  await site.rows('DELETE FROM m');
  const today = NOW - (NOW % DAY);
  const finder = await site.open({ rollups, deltas: { [99 * DAY]: interval === 1800 ? DAY : HOUR } });
  const [series] = await finder.fetch('m.v', NOW - 30 * DAY, (interval === 1800 ? today : NOW) - 1);
  expectBuckets(series, points, 'mean');
});

test('plan estimates the disk of each rollup, and what shorter retention frees', async () => {
  const site = await newSite(influx, linesOf('m', 'v', pointsEvery(60, NOW - 28 * DAY, NOW, noise)), {
    rollups: USUAL,
  });
  const { out } = await site.run('rollups plan');
  const kib = (pattern) => Number(new RegExp(`${pattern} ([\\d.]+) KiB`).exec(out)[1]);
  // A float whose bits are all noise takes about 8 bytes, and a row has about four of them.
  const near = (values) => (actual) => Math.abs(actual / ((values * 8) / 1024) - 1) < 0.3;
  expect(kib('Raw data takes about')).toSatisfy(near(28 * 1440));
  expect(kib('frees about')).toSatisfy(near(14 * 1440));
  expect(kib('5m: takes about')).toSatisfy(near(28 * 288 * 4.2));
  expect(kib('1h: takes about')).toSatisfy(near(28 * 24 * 4));
});
