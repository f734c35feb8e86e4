import { afterAll, afterEach, beforeAll, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { wallClock } from '../../../finder/clock.js';
import { newDb, ONE_MINUTE_STEPS, openFinder } from '../../support/finder.js';
import { startInfluxProxy } from '../../support/influx-proxy.js';
import { startInflux } from '../../support/servers.mjs';
import { expectBuckets, linesOf, pointsEvery } from '../rollups/points.js';

const [HOUR, DAY, TTL, CHUNK] = [3600, 86_400, 900, 64 * 60];
const START = Date.UTC(2026, 2, 4, 5, 6) / 1000;

let influx;
beforeAll(async () => void (influx = await startInflux()));
afterAll(() => influx.stop());
beforeEach(() => void vi.useFakeTimers({ toFake: ['Date'], now: START * 1000 }));
afterEach(() => vi.useRealTimers());

const pass = (seconds) => vi.setSystemTime(Date.now() + seconds * 1000);

/** One series, which goes on for a day past the start. */
async function setUp(points = pointsEvery(20, START - 2 * DAY, START + DAY)) {
  const db = newDb();
  await influx.write(db, linesOf('a', 'v', points));
  const proxy = await startInfluxProxy(influx.url);
  onTestFinished(() => proxy.stop());
  const site = await openFinder({ influxdb: { url: proxy.url, db, deltas: ONE_MINUTE_STEPS, intervals: { '.': 20 } } });
  /** A day of a target, how many seconds of it were read other than for a checksum, and whether one was taken. */
  async function day(target = 'a.v', options = {}) {
    proxy.queries.length = 0;
    const { series } = await site.render(target, wallClock() - DAY, wallClock(), options);
    const statements = proxy.selects().flatMap((text) => text.split('; '));
    const spans = statements.flatMap((text) => [
      ...text.matchAll(/^SELECT (?!count).*time >= (\d+)s AND time < (\d+)s/g),
    ]);
    const read = spans.reduce((sum, [, start, end]) => sum + Math.min(wallClock(), end) - start, 0);
    return { series, read, isChecked: statements.some((text) => text.includes('count(')) };
  }
  async function correct(time, value) {
    points.find(([own]) => own === time)[1] = value;
    await influx.write(db, [`a v=${value} ${time}`]);
  }
  return { db, points, day, correct };
}

const withGaps = ({ values, ...rest }) => ({ ...rest, values: values.map((value) => value ?? NaN) });

test('after ttl a block is checked, and only the chunk that has changed is read again', async () => {
  const { points, day, correct } = await setUp();
  expect(await day()).toMatchObject({ isChecked: false, read: expect.toSatisfy((read) => read >= DAY - 60) });
  for (let round = 0; round < 3; round++) {
    pass(TTL + 1);
    await correct(START - (9 + 3 * round) * HOUR, 5000);
    const { series, read, isChecked } = await day();
    expectBuckets(withGaps(series[0]), points, 'mean');
    expect(isChecked).toBe(true);
    // The chunk with the correction, and those at the two ends.
    expect(read).toBeLessThan(3 * CHUNK + 2 * TTL);
  }
});

test('points are checked as buckets are', async () => {
  const { day, correct } = await setUp();
  await day('nPercentile(a.v,100)');
  pass(TTL + 1);
  await correct(START - 9 * HOUR, 5000);
  const { series, read } = await day('nPercentile(a.v,100)');
  expect(new Set(series[0].values)).toEqual(new Set([5000]));
  expect(read).toBeLessThan(DAY / 8);
});

test('a renewal checks early, so that requests never have to', async () => {
  const { day } = await setUp();
  for (const target of ['a.v', 'consolidateBy(a.v,"max")', 'derivative(a.v)']) {
    await day(target);
    const reads = [];
    for (let round = 0; round < 4; round++) {
      pass(0.7 * TTL);
      reads.push((await day(target, { renewsWithin: TTL / 2 })).read);
      pass(60);
      expect(await day(target)).toMatchObject({ isChecked: false, read: expect.toSatisfy((read) => read < TTL) });
    }
    expect(Math.max(...reads.slice(1))).toBeLessThan(DAY / 6);
  }
});

test('a late point is seen although it leaves the sum as it was, and gives the count that the other buckets would', async () => {
  const at = START - (START % CHUNK) - 5 * CHUNK;
  const all = pointsEvery(20, START - 2 * DAY, START + DAY, () => 0);
  // One bucket is empty, and three others lack a point each.
  const missing = [0, 20, 40, 600, 1200, 1800].map((offset) => at + offset);
  const { db, day } = await setUp(all.filter(([time]) => !missing.includes(time)));
  expect((await day()).series[0].values).toContain(null);
  await influx.write(
    db,
    missing.slice(0, 3).map((time) => `a v=0 ${time}`),
  );
  pass(TTL + 1);
  expect((await day()).series[0].values).not.toContain(null);
});

test('a correction that leaves count and sum as they were is read after sixteen checks', async () => {
  const { day, correct } = await setUp();
  const at = START - (START % CHUNK) - 2 * CHUNK;
  const valueAt = async () => {
    const [{ start, values }] = (await day()).series;
    return values[(at - start) / 60];
  };
  await Promise.all([correct(at, 0), correct(at + 60, 9000)]);
  await day();
  await Promise.all([correct(at, 9000), correct(at + 60, 0)]);
  const seen = [];
  for (let round = 0; round < 17; round++) {
    pass(TTL + 1);
    seen.push((await valueAt()) > 2000);
  }
  expect(seen.indexOf(true)).toBe(16);
});

test('a correction is seen beside a point so large that their sum hides it', async () => {
  const { day, correct } = await setUp();
  const at = START - (START % CHUNK) - 5 * CHUNK;
  await correct(at, 1e19);
  for (const target of ['a.v', 'nPercentile(removeAboveValue(a.v,1e9),100)']) {
    for (const value of [2000, 2001, 2002]) {
      await correct(at + 120, value);
      pass(TTL + 1);
      expect((await day(target)).series).toEqual((await day(target, { noCache: true })).series);
    }
  }
});

test('a block from before the clock was set back is not trusted', async () => {
  const { points, day, correct } = await setUp();
  await day();
  await correct(START - 9 * HOUR, 5000);
  pass(-HOUR);
  expectBuckets(withGaps((await day()).series[0]), points, 'mean');
});
