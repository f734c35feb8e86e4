import fc from 'fast-check';
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { wallClock } from '../../../finder/clock.js';
import { DEFAULT_LIMITS } from '../../../src/base/budget.js';
import { newDb, ONE_MINUTE_STEPS, openFinder } from '../../support/finder.js';
import { startInfluxProxy } from '../../support/influx-proxy.js';
import { spawnPlumbago, startInflux, startMemcached } from '../../support/servers.mjs';
import { waitFor } from '../../support/wait-for.mjs';
import { expectBuckets, linesOf, pointsEvery } from '../rollups/points.js';

let influx, memcached;
beforeAll(async () => void ([influx, memcached] = await Promise.all([startInflux(), startMemcached()])));
afterAll(() => Promise.all([influx.stop(), memcached.stop()]));
afterEach(() => vi.useRealTimers());

const [HOUR, DAY, TTL] = [3600, 86_400, 900];
/** With `intervals`, nothing is asked but the buckets. */
const FIXED_STEP = { deltas: ONE_MINUTE_STEPS, intervals: { '.': 20 } };
const START = wallClock() - (wallClock() % 60);

/** Only the wall clock is moved, so that many `ttl` pass in a moment. */
function pass(seconds) {
  const now = Date.now();
  vi.useFakeTimers({ toFake: ['Date'], now: now + seconds * 1000 });
}

/** Two series that go on for a day past the start. */
async function setUp() {
  const db = newDb();
  const points = pointsEvery(20, START - 2 * DAY, START + DAY);
  await influx.write(
    db,
    ['a', 'b'].flatMap((name) => linesOf(name, 'v', points)),
  );
  const proxy = await startInfluxProxy(influx.url);
  onTestFinished(() => proxy.stop());
  async function open(cache, keys = FIXED_STEP) {
    const site = await openFinder({ influxdb: { url: proxy.url, db, ...keys }, cache });
    return {
      ...site,
      day: () => site.traced('*.v', wallClock() - DAY, wallClock()),
      /** The blocks that it renewed, and how many buckets of means it read for that. */
      async renew() {
        proxy.queries.length = 0;
        const { blocks } = await site.finder.renewCache(60_000, DEFAULT_LIMITS);
        return { blocks, queries: proxy.selects().length, buckets: bucketsIn(proxy.selects()) };
      },
    };
  }
  return { db, points, proxy, open };
}

function bucketsIn(queries) {
  const spans = queries.flatMap((q) => [...q.matchAll(/SELECT mean[^;]*time >= (\d+)s AND time < (\d+)s/g)]);
  return spans.reduce((sum, [, start, end]) => sum + (end - start) / 60, 0);
}

const oldestRead = ({ plans }) => wallClock() - Math.min(...plans.map(({ from }) => from));

test('blocks in use never expire, and after the first renewal only what changed is read', async () => {
  const { db, points, open } = await setUp();
  const site = await open();
  await site.day();
  await site.day();
  expect((await site.renew()).queries).toBe(0);
  const buckets = [];
  for (let round = 0; round < 5; round++) {
    pass(0.7 * TTL);
    if (round === 3) {
      const late = points.findIndex(([time]) => time >= START - 9 * HOUR);
      points[late] = [points[late][0], 5000];
      await influx.write(
        db,
        ['a', 'b'].flatMap((name) => linesOf(name, 'v', [points[late]])),
      );
    }
    buckets.push((await site.renew()).buckets);
    const answer = await site.day();
    expect(oldestRead(answer)).toBeLessThan(600);
    for (const series of answer.series) expectBuckets(series, points, 'mean');
  }
  expect(buckets[0]).toBeGreaterThan(1400);
  expect(Math.max(...buckets.slice(1))).toBeLessThanOrEqual(3 * 64 + 11);
});

test('what was asked once is renewed only with keep_warm, and only for that long', async () => {
  const { open } = await setUp();
  const [cold, warm] = [await open(), await open({ keep_warm: '2h' })];
  await Promise.all([cold.day(), warm.day()]);
  for (let round = 0; round < 8; round++) {
    pass(0.7 * TTL);
    expect((await cold.renew()).queries).toBe(0);
    expect((await warm.renew()).blocks.length).toBeGreaterThan(0);
  }
  expect(oldestRead(await cold.day())).toBeGreaterThan(23 * HOUR);
  expect(oldestRead(await warm.day())).toBeLessThan(600);
  pass(2 * HOUR + 1);
  expect((await warm.renew()).queries).toBe(0);
});

test('a correction that leaves count and sum as they were is read in the end', async () => {
  const { db, open } = await setUp();
  const site = await open({ keep_warm: '1d' });
  const at = Math.floor((START - 5 * HOUR) / 3840) * 3840;
  const write = (values) =>
    influx.write(
      db,
      values.map((value, i) => `a v=${value} ${at + 60 * i}`),
    );
  await write([9000, 0]);
  await site.day();
  for (let round = 0; round < 16; round++) {
    pass(0.7 * TTL);
    await site.renew();
    if (round === 0) await write([0, 9000]);
  }
  expect((await site.values('a.v', at, at + 60))['a.v'][0]).toBeGreaterThan(3000);
});

test('a worker that is handed another’s blocks, or a server that finds them in memcached, reads nothing', async () => {
  const { open } = await setUp();
  const keys = { ...FIXED_STEP, memcache: { host: `127.0.0.1:${memcached.port}` } };
  const [one, two] = [await open({ keep_warm: '1d' }), await open({ keep_warm: '1d' })];
  const servers = [await open({ keep_warm: '1d' }, keys), await open({ keep_warm: '1d' }, keys)];
  for (const site of [one, two, ...servers]) await site.day();
  pass(0.7 * TTL);
  two.finder.adoptBlocks(structuredClone((await one.renew()).blocks));
  expect((await two.renew()).queries).toBe(0);

  const reports = await Promise.all(servers.map((site) => site.finder.renewCache(60_000, DEFAULT_LIMITS)));
  expect(reports.filter(({ blocks }) => blocks.length > 0)).toHaveLength(1);
  pass(5);
  for (const site of servers) expect((await site.renew()).queries).toBe(0);
  pass(0.5 * TTL);
  for (const site of [two, ...servers]) expect(oldestRead(await site.day())).toBeLessThan(TTL);
});

test('whatever is written or deleted, answers equal uncached ones a ttl later', async () => {
  const target = fc.constantFrom(
    'a.v',
    'summarize(a.v,"1h")',
    'summarize(timeShift(a.v,"45s"),"10min","max")',
    'derivative(a.v)',
    'transformNull(a.v)',
    'keepLastValue(removeAboveValue(a.v,500))',
    'nPercentile(a.v,99)',
  );
  const change = fc.record({
    ago: fc.nat(DAY / 20),
    length: fc.integer({ min: 1, max: 300 }),
    value: fc.option(fc.nat(999), { freq: 3 }),
  });
  let renewed = 0;
  const property = fc.asyncProperty(
    target,
    fc.array(change, { minLength: 4, maxLength: 4 }),
    async (target, changes) => {
      vi.useRealTimers();
      const { db, open } = await setUp();
      const site = await open({ keep_warm: '1d' }, {});
      const ask = async (noCache) => (await site.render(target, wallClock() - DAY, wallClock(), { noCache })).series;
      pass(0);
      await ask(false);
      for (const { ago, length, value } of changes) {
        const from = START - ago * 20;
        if (value === null)
          await influx.query(`DELETE FROM a WHERE time >= ${from}s AND time < ${from + length * 20}s`, db);
        else
          await influx.write(
            db,
            linesOf(
              'a',
              'v',
              pointsEvery(20, from, from + length * 20, (i) => value + i / 7),
            ),
          );
        for (let i = 0; i < 2; i++) {
          pass(0.5 * TTL + 1);
          renewed += (await site.renew()).blocks.length;
          pass(0.2 * TTL);
          renewed += (await site.renew()).blocks.length;
        }
        expect(await ask(false)).toEqual(await ask(true));
      }
    },
  );
  await fc.assert(property, { seed: 15, numRuns: 12, endOnFailure: true });
  expect(renewed).toBeGreaterThan(50);
}, 120_000);

test('a server with two workers renews by itself, once for both', async () => {
  const { db, proxy } = await setUp();
  const influxdb = { url: proxy.url, db, deltas: ONE_MINUTE_STEPS };
  const server = await spawnPlumbago({ influxdb, workers: 2, cache: { ttl: 6, keep_warm: '1h' } });
  onTestFinished(server.stop);
  const render = () =>
    fetch(`${server.url}/render?target=a.v&from=-24h&format=json`, { headers: { connection: 'close' } });
  await Promise.all(Array.from({ length: 8 }, render));
  const began = performance.now();
  const digests = () => proxy.selects().filter((q) => q.includes('count(')).length;
  await waitFor(() => digests() >= 4);
  // Blocks are never renewed before half of their time has passed.
  expect(performance.now() - began).toBeGreaterThan(3 * 3000);
  expect(await (await fetch(`${server.url}/-/metrics`)).text()).toMatch(/plumbago_cache_renewals_total [1-9]/);
});
