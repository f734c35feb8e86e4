import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { currentQueryContext, wallClock } from '../../../finder/clock.js';
import { newDb, ONE_MINUTE_STEPS, openFinder } from '../../support/finder.js';
import { startPlumbago } from '../../support/plumbago.js';
import { startInflux, startMemcached } from '../../support/servers.mjs';
import { waitFor } from '../../support/wait-for.mjs';
import { expectBuckets, linesOf, pointsEvery } from '../rollups/points.js';

let influx, memcached;
beforeAll(async () => void ([influx, memcached] = await Promise.all([startInflux(), startMemcached()])));
afterAll(() => Promise.all([influx.stop(), memcached.stop()]));

const HOUR = 3600;
const memcache = () => ({ host: `127.0.0.1:${memcached.port}` });

/** Each minute has a read of the newest points of its own. */
function earlyInAMinute() {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.UTC(2026, 2, 4, 5, 6, 1), shouldAdvanceTime: true });
  onTestFinished(() => void vi.useRealTimers());
  return wallClock();
}

test.each([330, 600, 3 * HOUR])(
  'a source that is %i s late shows each point as soon as it is written',
  async (delay) => {
    const db = newDb();
    const now = wallClock();
    const points = pointsEvery(10, now - (now % 600) - 12 * HOUR, now);
    const config = { influxdb: { url: influx.url, db, memcache: memcache() } };
    await influx.write(db, linesOf('m', 'v', points.slice(0, 1)));
    const servers = [await startPlumbago(config), await startPlumbago(config)];
    onTestFinished(() => Promise.all(servers.map((server) => server.stop())));
    for (const later of [0, 20, 50, 200, delay]) {
      const written = points.filter(([time]) => time < now - delay + later);
      await influx.write(db, linesOf('m', 'v', written));
      for (const server of servers) {
        for (const [target, aggregation] of [
          ['m.v', 'mean'],
          ['summarize(m.v,"1h","sum")', 'sum'],
        ]) {
          const [{ datapoints }] = await server.json('/render', {
            target,
            from: now - 24 * HOUR,
            until: now,
            format: 'json',
          });
          const [[, start], [, second]] = datapoints;
          expectBuckets(
            { name: target, start, step: second - start, values: datapoints.map(([value]) => value ?? NaN) },
            written,
            aggregation,
          );
        }
      }
    }
  },
);

test.each([
  [300, 400],
  [900, 400],
  [900, 1200],
  [3600, 1800],
])('a source that sends every %i s, and %i s late, shows its next point at once', async (interval, delay) => {
  const db = newDb();
  const now = earlyInAMinute();
  await influx.write(db, linesOf('m', 'v', pointsEvery(interval, now - delay - 60 * interval, now - delay)));
  const site = await openFinder({ influxdb: { url: influx.url, db } });
  const targets = ['m.v', 'keepLastValue(m.v)', 'nPercentile(m.v,100)', 'derivative(m.v)', 'summarize(m.v,"1h")'];
  const answers = (options) => Promise.all(targets.map((target) => site.render(target, now - 24 * HOUR, now, options)));
  await answers();
  const before = await answers();
  await influx.write(db, [`m v=2e6 ${now - delay}`]);
  const after = await answers();
  expect(after).toEqual(await answers({ noCache: true }));
  after.forEach((answer, i) => expect(answer).not.toEqual(before[i]));
});

test('a series that ended long ago is cached with its empty end', async () => {
  const db = newDb();
  const now = wallClock();
  await influx.write(db, [`m v=1 ${now - 100 * HOUR}`]);
  const site = await openFinder({
    influxdb: { url: influx.url, db, deltas: ONE_MINUTE_STEPS, intervals: { '.': 60 } },
  });
  await site.fetch('m.v', now - 120 * HOUR, now);
  expect((await site.traced('m.v', now - 120 * HOUR, now - 30 * HOUR)).queries).toEqual([]);
});

test('what a replica answered is kept only until the first URL is back, and never shared', async () => {
  const first = await startInflux();
  onTestFinished(() => first.stop());
  const db = newDb();
  const end = wallClock() - (wallClock() % 60) - 30 * HOUR;
  const points = pointsEvery(60, end - 6 * HOUR, end);
  const partial = points.filter((_, i) => i < 100 || i >= 160);
  await first.write(db, linesOf('m', 'v', points));
  await influx.write(db, linesOf('m', 'v', partial));
  const influxdb = { url: first.url, replicas: [influx.url], db, deltas: ONE_MINUTE_STEPS, memcache: memcache() };
  const [site, other] = [await openFinder({ influxdb }), await openFinder({ influxdb })];
  const read = (finder) => finder.traced('m.v', end - 6 * HOUR - 1, end - 1);

  await first.kill();
  expectBuckets((await read(site)).series[0], partial, 'mean');
  expect((await read(site)).queries).toEqual([]);
  await first.restart();
  expectBuckets((await read(other)).series[0], points, 'mean');
  await waitFor(async () => !(await read(site)).series[0].values.some(Number.isNaN));
  expectBuckets((await read(site)).series[0], points, 'mean');
});

test('with recent, requests share the newest points for that long and no longer', async () => {
  const db = newDb();
  const now = earlyInAMinute();
  await influx.write(db, linesOf('m', 'v', pointsEvery(10, now - 2 * HOUR, now)));
  const influxdb = { url: influx.url, db, deltas: ONE_MINUTE_STEPS };
  const [patient, brief] = [
    await openFinder({ influxdb, cache: { recent: 600 } }),
    await openFinder({ influxdb, cache: { recent: 0.2 } }),
  ];
  const read = (site, options) => site.traced('m.v', now - HOUR, now, options);
  const before = await read(patient);
  await read(brief);
  await influx.write(db, [`m v=1e6 ${now}`]);
  const again = await read(patient);
  expect([again.queries, again.series[0].values]).toEqual([[], before.series[0].values]);
  expect((await read(patient, { noCache: true })).series[0].values.at(-1)).toBeGreaterThan(1e5);
  await waitFor(async () => (await read(brief)).series[0].values.at(-1) > 1e5);
});

test('a request that was already waiting takes over a tail, and one that came later does not', async () => {
  const db = newDb();
  const now = earlyInAMinute();
  await influx.write(db, linesOf('m', 'v', pointsEvery(10, now - 2 * HOUR, now)));
  const site = await openFinder({ influxdb: { url: influx.url, db, deltas: ONE_MINUTE_STEPS } });
  const waiting = currentQueryContext({ traced: true });
  const first = await site.fetch('m.v', now - HOUR, now);
  await influx.write(db, [`m v=1e6 ${now}`]);
  expect((await site.fetch('m.v', now - HOUR, now, { queryContext: waiting }))[0].values).toEqual(first[0].values);
  expect((await site.fetch('m.v', now - HOUR, now))[0].values.at(-1)).toBeGreaterThan(1e5);
});

test('with recent, each render gets its own answer, and a new point shows soon after', async () => {
  const db = newDb();
  const now = wallClock();
  await influx.write(db, [`m a=1,b=2 ${now - 60}`]);
  const server = await startPlumbago({
    influxdb: { url: influx.url, db, deltas: ONE_MINUTE_STEPS },
    cache: { recent: 1 },
  });
  onTestFinished(server.stop);
  const newest = async (target, more) => {
    const [{ datapoints }] = await server.json('/render', {
      target,
      from: now - HOUR,
      until: now,
      format: 'json',
      ...more,
    });
    return datapoints.findLast(([value]) => value !== null)?.[0];
  };
  for (let i = 0; i < 5; i++) {
    const templated = ['a', 'b'].map((name) => newest('template(m.$x)', { 'template[x]': name }));
    expect(
      await Promise.all([newest('m.a'), newest('m.b'), newest('m.a', { until: now - 600 }), ...templated]),
    ).toEqual([1, 2, undefined, 1, 2]);
  }
  await influx.write(db, [`m a=7 ${now}`]);
  expect(await newest('m.a', { noCache: 1 })).toBe(7);
  await waitFor(async () => (await newest('m.a')) === 7);
});
