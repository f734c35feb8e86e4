import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { wallClock } from '../../../finder/clock.js';
import { DEFAULT_LIMITS } from '../../../src/base/budget.js';
import { Failure } from '../../../src/base/failure.js';
import { defineFunction, p } from '../../../src/graphite/functions/api/define-function.js';
import { seededRandom } from '../../differential/random-targets.mjs';
import { plumbago } from '../../support/cli.js';
import { newDb, openFinder } from '../../support/finder.js';
import { startInfluxProxy } from '../../support/influx-proxy.js';
import { startInflux } from '../../support/servers.mjs';
import { waitFor } from '../../support/wait-for.mjs';

const [MINUTE, HOUR, DAY] = [60, 3600, 86_400];
/** A midnight. Each range ends just before it. */
const END = Math.floor(wallClock() / DAY - 1) * DAY;

const timesOf = (interval, length, end = END) =>
  Array.from({ length: length / interval }, (_, i) => end - length + i * interval);
const linesOf = (name, times, valueAt) => times.map((time, i) => `${name} value=${valueAt(time, i)} ${time}`);
const inThirds = (outer, middle) =>
  [outer, middle, outer].flatMap((interval, i) => timesOf(interval, 6 * HOUR, END - (2 - i) * 6 * HOUR));
const ERROR_SLOTS = [3, 58, 71, 240, 333, 350, 601, 688];

let influx;
beforeAll(async () => {
  const random = seededRandom(26);
  influx = await startInflux();
  const polls = timesOf(MINUTE, 30 * DAY);
  const tens = timesOf(10, 30 * DAY);
  await influx.write('db', [
    ...linesOf('bursts', timesOf(300, 31 * DAY), (_, i) => 300 * (100 * i + 900 * Math.floor(i / 12))),
    ...linesOf('spike', timesOf(MINUTE, 90 * DAY), (time) => (time === END - 7 * HOUR ? 3000 : 20)),
    ...linesOf('calls', tens, () => 100),
    ...linesOf(
      'errors',
      tens.filter((_, i) => ERROR_SLOTS.includes(i % 720)),
      () => 9,
    ),
    ...linesOf(
      'job',
      polls.filter((_, i) => i % 360 <= 10),
      (_, i) => (i % 11 < 10 ? 2000 : 0),
    ),
    ...linesOf('probe', polls, (_, i) => (i % 50 < 3 ? 900 : 40)),
    ...linesOf(
      'polled',
      polls.filter((_, i) => i === 0 || i === polls.length - 1 || random() > 0.02),
      (time) => time - polls[0],
    ),
    ...linesOf('ones', inThirds(60, 10), () => 1),
    ...linesOf('seconds', inThirds(10, 60), (time) => time - END + DAY),
    ...Array.from({ length: 100 }, (_, n) =>
      linesOf(`fleet.h${n}`, timesOf(n === 50 ? 45 : 20, 3 * HOUR), (_, i) => i % 7),
    ).flat(),
    ...linesOf('burst', timesOf(10, HOUR), () => 1).flatMap((line) => [
      line,
      `${line.replace('burst', 'burst,n=2').replace('=1 ', '=5 ')}`,
    ]),
    ...linesOf('sensors.door', [END - 3 * DAY], () => 7),
    ...linesOf('hourly', timesOf(HOUR, 500 * DAY, Date.UTC(2025, 5) / 1000), () => 1),
  ]);
}, 300_000);
afterAll(() => influx.stop());

async function open(keys = {}, top = {}) {
  const site = await openFinder({ influxdb: { url: influx.url, db: 'db', ...keys }, ...top });
  const ask = async (target, length, options?) => {
    const { series, warnings } = await site.render(target, END - length - 1, END - 1, options);
    return { ...series[0], series, warnings };
  };
  /** An answer that must come with no warning. */
  async function values(target, length, options?) {
    const answer = await ask(target, length, options);
    expect(answer.warnings).toEqual([]);
    return answer.values;
  }
  return { ...site, ask, values };
}

const present = (values) => values.filter((value) => value !== null);
const distinct = (values) => [...new Set(present(values))];
const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;

test.each([7, 14, 30])('the 95th percentile of a rate is the same over %i days', async (days) => {
  expect(distinct(await (await open()).values('nPercentile(perSecond(bursts),95)', days * DAY))).toEqual([1000]);
});

test.each([1, 30, 90])('a threshold removes a spike, and nothing else, over %i days', async (days) => {
  expect(distinct(await (await open()).values('removeAboveValue(spike,150)', days * DAY))).toEqual([20]);
});

test.each([1, 7, 30])('errors that are seldom sent have their true share over %i days', async (days) => {
  const values = await (await open()).values('asPercent(transformNull(errors,0),calls)', days * DAY);
  expect(mean(values)).toBeCloseTo(0.1, 9);
});

test('keepLastValue carries the last point on, and not the mean of its step', async () => {
  expect((await (await open()).values('keepLastValue(job)', 30 * DAY)).at(-1)).toBe(0);
});

test('slo counts every probe', async () => {
  expect(await (await open()).values('slo(probe,"30d","below",500)', 30 * DAY)).toEqual([expect.closeTo(0.94, 12)]);
});

test('a counter that misses polls has its whole gain', async () => {
  const totals = await (await open()).values('integral(nonNegativeDerivative(keepLastValue(polled)))', 30 * DAY);
  expect(totals.at(-1)).toBe(30 * DAY - MINUTE);
});

test('hitcount goes by the interval that each point had', async () => {
  expect(await (await open()).values('hitcount(ones,"1h")', 18 * HOUR)).toEqual(Array(18).fill(3600));
});

test('a slower stretch is no gap, in raw data as in a rollup', async () => {
  const db = newDb();
  await influx.write(
    db,
    linesOf('seconds', inThirds(10, 60), (time) => time - END + DAY),
  );
  const rollups = [{ every: '5m' }];
  expect((await plumbago(['rollups', 'apply'], { influxdb: { url: influx.url, db, rollups } })).code).toBe(0);
  for (const keys of [{}, { db, rollups }]) {
    const totals = await (await open(keys)).values('summarize(nonNegativeDerivative(seconds),"1h")', 18 * HOUR);
    expect(totals.slice(7, 12)).toEqual(Array(5).fill(3600));
  }
});

test('a series has the same step and values in a glob as alone, in any order', async () => {
  const { ask } = await open();
  const inGlob = async () => (await ask('fleet.*', 2 * HOUR)).series.find(({ name }) => name === 'fleet.h50');
  const first = await inGlob();
  expect(first.step).toBe(90);
  expect([(await ask('fleet.h50', 2 * HOUR)).series[0], await inGlob()]).toEqual([first, first]);
});

test('a statistic takes every point, also several in one second', async () => {
  const { values } = await open();
  expect([
    distinct(await values('nPercentile(burst,75)', HOUR)),
    distinct(await values('nPercentile(burst,25)', HOUR)),
  ]).toEqual([[5], [1]]);
});

test('further out than a sum, a percentile sees the points, and clipping sees the steps', async () => {
  const { values } = await open();
  expect(distinct(await values('nPercentile(sumSeries(probe,spike),99)', 30 * DAY))).toEqual([920]);
  expect(Math.max(...(await values('removeAboveValue(sumSeries(spike),150)', 30 * DAY)))).toBeCloseTo(20 + 2980 / 30);
});

test('the mean of a sum needs no points while one of its series has them all', async () => {
  const limits = { ...DEFAULT_LIMITS, points: 30_000 };
  const values = await (await open()).values('summarize(sumSeries(probe,job),"1d","avg")', 30 * DAY, { limits });
  expect(mean(present(values))).toBeCloseTo(0.06 * 900 + 0.94 * 40 + 20_000 / 360, 9);
});

test.each(['nPercentile(calls,95)', 'calls|sumSeries()|nPercentile(95)', 'movingMax(calls,"1h")'])(
  'past limits.points, %s is refused with a target that is answered',
  async (target) => {
    const { values } = await open();
    const limits = { ...DEFAULT_LIMITS, points: 100_000 };
    const { kind, message } = await values(target, 30 * DAY, { limits }).catch((error) => error);
    expect([kind, message]).toEqual([
      'over-limit',
      expect.stringMatching(/^(nPercentile|movingMax) needs every stored point.*limits\.points/),
    ]);
    const advised = message.split('ask for ')[1];
    expect(advised).toBe(
      target.replace('calls', `summarize(calls,'5min','${target.includes('Max') ? 'max' : 'avg'}')`),
    );
    expect(distinct(await values(advised, 30 * DAY, { limits }))).toEqual([100]);
  },
);

test('the target that a refusal advises keeps a total', async () => {
  const { values } = await open();
  const limits = { ...DEFAULT_LIMITS, points: 100_000 };
  const { message } = await values('integral(maxSeries(calls))', 30 * DAY, { limits }).catch((error) => error);
  expect((await values(message.split('ask for ')[1], 30 * DAY, { limits })).findLast(Boolean)).toBe(30 * 8640 * 100);
});

test.each([
  ['nothing', {}, 'consolidateBy(halved(spike),"max")', 1500, true],
  ['nothing', {}, 'halved(spike)', (29 * 10 + 1500) / 30, true],
  ['passes', { passes: (need) => need }, 'consolidateBy(halved(spike),"max")', 1500, false],
  ['passes', { passes: (need) => need }, 'consolidateBy(removeAboveValue(halved(spike),2000),"max")', 1500, true],
  ['needs', { needs: () => ({ aggregation: 'max' }) }, 'halved(spike)', 1500, false],
  ['byStep', { byStep: true }, 'halved(spike)', (29 * 10 + 1500) / 30, false],
])('a plug-in that declares %s gives the true peak (%#)', async (_, declared, target, peak, getsPoints) => {
  const steps = [];
  const halved = defineFunction({
    name: 'halved',
    group: 'Custom',
    doc: 'Halves each value.',
    params: { seriesList: p.seriesList() },
    ...declared,
    run({ seriesList }) {
      steps.push(seriesList[0].step);
      return seriesList.map((series) => series.with({ values: series.values.map((value) => value / 2) }));
    },
  });
  const values = await (await open()).values(target, 30 * DAY, { plugIns: [halved] });
  expect([Math.max(...values), steps]).toEqual([expect.closeTo(peak, 9), [getsPoints ? MINUTE : 30 * MINUTE]]);
});

test('fill goes by path, and no total sees it', async () => {
  const { values } = await open({ fill: { '^sensors\\.': 'last_known', '^job': -1 } });
  expect(distinct(await values('sensors.door', HOUR))).toEqual([7]);
  expect([(await values('job', DAY)).at(-1), (await values('errors', DAY)).at(-1)]).toEqual([-1, null]);
  expect((await values('summarize(job,"1d","min")', DAY))[0]).toBe(0);
});

test('useSeriesAbove keeps a series that has a gap, and sees its peak at any zoom', async () => {
  const { series } = await (await open()).ask('useSeriesAbove(job,1999,"job","probe")', 30 * DAY);
  expect(series.map(({ name }) => name)).toEqual(['probe']);
});

test.each([
  ['day', '2025-03-29', '2025-04-01', [24, 23, 24]],
  ['week', '2024-10-21', '2024-11-04', [169, 168]],
  ['month', '2025-02-01', '2025-05-01', [28 * 24, 31 * 24 - 1, 30 * 24]],
  ['year', '2024-12-30', '2025-01-02', [48, 24]],
])('summarizeCalendar cuts each %s in the request’s zone', async (unit, first, last, hours) => {
  const zone = 'Europe/Berlin';
  const isSummer = (date) => date.slice(5) > '03-30' && date.slice(5) < '10-27';
  const midnight = (date) => Date.parse(`${date}T00:00+0${isSummer(date) ? 2 : 1}:00`) / 1000;
  const site = await open();
  const { series } = await site.render(`summarizeCalendar(hourly,"${unit}")`, midnight(first) - 1, midnight(last) - 1, {
    zone,
  });
  const [{ start, step, values }] = series;
  expect(present(values)).toEqual(hours);
  expect(start + step * values.findLastIndex(Boolean)).toBe(midnight(last) - hours.at(-1) * HOUR);
});

describe('what is read', () => {
  async function throughProxy(keys = {}) {
    const proxy = await startInfluxProxy(influx.url);
    onTestFinished(() => proxy.stop());
    /** The hours of raw points that have been asked for since the last call. */
    function rawHours() {
      const statements = proxy.selects().flatMap((q) => q.split(';'));
      proxy.queries.length = 0;
      const raw = statements.filter((q) => /^\s*SELECT "value"/.test(q) && !q.includes('LIMIT'));
      return raw.reduce((sum, q) => sum + (/time < (\d+)/.exec(q)[1] - /time >= (\d+)/.exec(q)[1]) / HOUR, 0);
    }
    return { ...(await open({ url: proxy.url, ...keys })), proxy, rawHours };
  }

  test.each(['keepLastValue(spike)', 'removeAboveValue(spike,150)', 'transformNull(spike)'])(
    '%s over 90 days reads points only for the hours that need them',
    async (target) => {
      const { values, rawHours } = await throughProxy();
      expect((await values(target, 90 * DAY, { limits: { ...DEFAULT_LIMITS, points: 10_000 } })).at(-1)).toBe(20);
      expect(rawHours()).toBeLessThan(2);
    },
  );

  test('an hour that needs its points is cached as buckets', async () => {
    const { values, rawHours } = await throughProxy();
    await values('removeAboveValue(spike,150)', 30 * DAY);
    expect(rawHours()).toBeGreaterThan(1);
    expect(distinct(await values('removeAboveValue(spike,150)', 30 * DAY))).toEqual([20]);
    expect(rawHours()).toBe(0);
  });

  test('points are cached, for any function that needs them', async () => {
    const { values, rawHours } = await throughProxy();
    await values('nPercentile(probe,95)', 7 * DAY);
    expect(rawHours()).toBeGreaterThanOrEqual(7 * 24);
    expect(distinct(await values('nPercentile(probe,50)', 6 * DAY))).toEqual([40]);
    expect(rawHours()).toBeLessThan(3);
  });

  test('a request that times out keeps what it has read', async () => {
    const { values, rawHours, proxy, finder } = await throughProxy();
    const target = 'nPercentile(group(calls,probe,polled),95)';
    const deadline = new AbortController();
    proxy.intercept = ({ q }) => q.includes('"polled"') && !q.includes('LIMIT');
    const late = values(target, 30 * DAY, { signal: deadline.signal });
    // Each point of the first series takes 16 bytes.
    await waitFor(() => finder.status().cacheBytes > 16 * 30 * 8640);
    deadline.abort(new Failure('timeout', 'too late'));
    await expect(late).rejects.toThrow('too late');
    proxy.intercept = undefined;
    rawHours();
    expect(distinct(await values(target, 30 * DAY))).toEqual([100]);
    expect(rawHours()).toBeLessThan(2.1 * 30 * 24);
  });
});

test('where only a rollup remains, its rows stand in for the points, with a warning', async () => {
  const db = newDb();
  await influx.write(
    db,
    linesOf('m', timesOf(MINUTE, 2 * DAY), (time) => (time === END - 7 * HOUR ? 3020 : 20)),
  );
  const rollups = [{ every: '5m' }];
  expect((await plumbago(['rollups', 'apply'], { influxdb: { url: influx.url, db, rollups } })).code).toBe(0);
  await influx.query(
    `DROP RETENTION POLICY autogen ON ${db}; CREATE RETENTION POLICY raw ON ${db} DURATION 1h REPLICATION 1 DEFAULT`,
  );
  const { ask, values } = await open({ db, rollups });
  const peak = await ask('nPercentile(m,100)', DAY);
  expect([distinct(peak.values), peak.warnings]).toEqual([
    [620],
    [expect.stringMatching(/^nPercentile is approximate.*5m rollup.*stand in/)],
  ]);
  const clipped = await ask('summarize(removeAboveValue(m,150),"1d","sum")', DAY);
  expect([clipped.values[0], clipped.warnings.length]).toEqual([20 * 1435, 1]);
  // Whole hours need no points.
  expect((await values('summarize(keepLastValue(m),"1d","max")', DAY))[0]).toBe(3020);
  expect((await values('summarize(isNonNull(m),"1d","sum")', DAY))[0]).toBe(1440);
});

test('a series that began after its policy’s horizon has all its points, however long the range', async () => {
  const db = newDb();
  await influx.query(`CREATE DATABASE ${db} WITH DURATION 7d`);
  await influx.write(
    db,
    linesOf('m', timesOf(MINUTE, 2 * DAY), (time) => (time === END - 7 * HOUR ? 3020 : 20)),
  );
  const rollups = [{ every: '5m' }];
  expect((await plumbago(['rollups', 'apply'], { influxdb: { url: influx.url, db, rollups } })).code).toBe(0);
  expect(distinct(await (await open({ db, rollups })).values('nPercentile(m,100)', 30 * DAY))).toEqual([3020]);
});

test('a path that is known to be dead has gaps to fill like any other', async () => {
  const db = newDb();
  await influx.write(
    db,
    Array.from({ length: 600 }, (_, i) => `m,pod=p${i} value=1 ${i === 0 ? END - HOUR : END - 40 * DAY}`),
  );
  const { values } = await open({ db, templates: ['measurement'] });
  // So many series on one path are over the limit, so InfluxDB is asked which of them have points.
  const options = { limits: { ...DEFAULT_LIMITS, series: 599 } };
  expect(distinct(await values('transformNull(m,2)', HOUR / 2, options))).toEqual([2]);
  expect(distinct(await values('keepLastValue(m)', HOUR / 2, options))).toEqual([]);
});

test('a finer rollup that is added later does not hide the history that only a coarser one has', async () => {
  const db = newDb();
  const apply = async (rollups) =>
    expect(await plumbago(['rollups', 'apply'], { influxdb: { url: influx.url, db, rollups } })).toMatchObject({
      code: 0,
    });
  await influx.write(
    db,
    linesOf('m', timesOf(MINUTE, 2 * DAY), () => 20),
  );
  await apply([{ every: '1h' }]);
  await influx.query(
    `DROP RETENTION POLICY autogen ON ${db}; CREATE RETENTION POLICY raw ON ${db} DURATION 4h REPLICATION 1 DEFAULT`,
  );
  await influx.write(
    db,
    linesOf('m', timesOf(MINUTE, HOUR, wallClock() - MINUTE), () => 20),
  );
  const rollups = [{ every: '5m', keep: '90d' }, { every: '1h' }];
  await apply(rollups);
  const { values } = await open({ db, rollups });
  expect(await values('m', DAY)).toEqual(Array(24).fill(20));
  expect((await values('integral(m)', DAY)).at(-1)).toBe(20 * 1440);
});
