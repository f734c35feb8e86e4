import fc from 'fast-check';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { wallClock } from '../../../finder/clock.js';
import { newDb, ONE_MINUTE_STEPS, openFinder } from '../../support/finder.js';
import { startInfluxProxy } from '../../support/influx-proxy.js';
import { startInflux, startMemcached } from '../../support/servers.mjs';
import { linesOf, pointsEvery } from '../rollups/points.js';

let influx, memcached;
beforeAll(async () => void ([influx, memcached] = await Promise.all([startInflux(), startMemcached()])));
afterAll(() => Promise.all([influx.stop(), memcached.stop()]));

const HOUR = 3600;
const shownOf = ({ name, start, step, values }) => ({ name, start, step, values });

test('cached answers equal uncached ones, over random windows, steps, fills and new writes', async () => {
  const pattern = fc.constantFrom('*', 'a', '{b,c}', 'c.*');
  const window = fc.record({
    pattern,
    ago: fc.oneof(fc.constant(0), fc.nat(20 * HOUR)),
    length: fc.integer({ min: 30, max: 20 * HOUR }),
  });
  const action = fc.oneof(
    {
      weight: 4,
      arbitrary: fc.record({ window, server: fc.nat(1), consolidation: fc.constantFrom(undefined, undefined, 'max') }),
    },
    { weight: 1, arbitrary: fc.record({ write: fc.constantFrom('a', 'b', 'c'), ago: fc.nat(200), value: fc.nat(99) }) },
  );
  const setup = fc.record({
    fill: fc.constantFrom('null', 'previous', 'linear', 0),
    deltas: fc.constantFrom(undefined, { [10 * HOUR]: 7, [99 * HOUR]: 60 }, ONE_MINUTE_STEPS),
    size_mb: fc.constantFrom(0, 0.02, 64),
    memcache: fc.constantFrom(undefined, { host: `127.0.0.1:${memcached.port}` }),
  });
  // The seed fixes the case only if it also fixes where new points fall among the old ones.
  vi.useFakeTimers({ toFake: ['Date'], now: Date.UTC(2026, 2, 4, 5, 6, 7) });
  onTestFinished(() => void vi.useRealTimers());
  const db = newDb();
  const began = wallClock();
  const history = (name, interval, isPresent) =>
    Array.from({ length: (40 * HOUR) / interval }, (_, i) =>
      isPresent(i) ? `${name} value=${(i * 37) % 101} ${began - i * interval}` : [],
    ).flat();
  await influx.write(db, [
    ...history('a', 10, () => true),
    ...history('b', 20, (i) => i % 400 < 300),
    ...history('c', 30, (i) => i % 7 < 4),
  ]);
  await influx.write(
    db,
    history('c.max', 60, () => true),
  );

  let hits = 0;
  const property = fc.asyncProperty(
    setup,
    fc.array(action, { minLength: 10, maxLength: 25 }),
    async ({ size_mb, ...keys }, actions) => {
      const config = { influxdb: { url: influx.url, db, ...keys }, cache: { size_mb } };
      const servers = [await openFinder(config), await openFinder(config)];
      for (const { write, ago, value, window, server, consolidation } of actions) {
        vi.setSystemTime(Date.now() + 50);
        if (write) {
          await influx.write(db, [`${write} value=${value} ${wallClock() - ago}`]);
          continue;
        }
        const until = wallClock() - window.ago;
        const ask = (options) =>
          servers[server].traced(window.pattern, until - window.length, until, { consolidation, ...options });
        const [cached, fresh] = [await ask(), await ask({ noCache: true })];
        expect(cached.series.map(shownOf)).toEqual(fresh.series.map(shownOf));
        hits += cached.caches.reduce((sum, lookup) => sum + lookup.hits, 0);
      }
      servers.forEach((server) => server.close());
    },
  );
  await fc.assert(property, { seed: 7, numRuns: 20, endOnFailure: true });
  expect(hits).toBeGreaterThan(100);
});

test('a refresh asks only for the unsettled tail', async () => {
  const db = newDb();
  const now = wallClock();
  await influx.write(db, [`a value=1 ${now - HOUR}`, `a value=1 ${now}`]);
  const site = await openFinder({ influxdb: { url: influx.url, db, deltas: ONE_MINUTE_STEPS } });
  await site.fetch('a', now - 24 * HOUR, now);
  const { queries } = await site.traced('a', now - 24 * HOUR + 60, now + 60);
  const starts = queries.filter((text) => !text.includes('DESC')).flatMap((text) => text.match(/(?<=time >= )\d+/g));
  expect(starts).toHaveLength(1);
  expect(Number(starts[0])).toBeGreaterThan(now - 300 - 120);
  expect(site.finder.status().cacheBytes).toBeGreaterThan(1400 * 8);
});

test('panels that make different things of the same series share one read of the newest points', async () => {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.UTC(2026, 2, 4, 5, 6, 7) });
  onTestFinished(() => void vi.useRealTimers());
  const [db, now] = [newDb(), wallClock()];
  const lines = pointsEvery(10, now - 7 - 25 * HOUR, now).flatMap(([time, value]) =>
    ['a', 'b'].map((host) => `cpu,host=${host} user=${value},idle=${-value} ${time}`),
  );
  await influx.write(db, lines);
  const proxy = await startInfluxProxy(influx.url);
  onTestFinished(() => proxy.stop());
  const site = await openFinder({ influxdb: { url: proxy.url, db, templates: ['host.measurement.field'] } });
  const panels = ['*.cpu.user', '*.cpu.idle'].flatMap((path) => [
    `sumSeries(${path})`,
    `highestAverage(${path},1)`,
    `summarize(maxSeries(${path}),"1h","max")`,
    `keepLastValue(${path})`,
    `nPercentile(${path},99)`,
  ]);
  const dashboard = (options) => Promise.all(panels.map((one) => site.render(one, now - 24 * HOUR, now, options)));
  await dashboard();
  await dashboard();
  await influx.write(db, [`cpu,host=a user=5000 ${now - 207}`]);
  proxy.queries.length = 0;
  const refreshed = await dashboard();
  for (const field of ['user', 'idle']) expect(proxy.selects().filter((q) => q.includes(field))).toHaveLength(1);
  expect(refreshed).toEqual(await dashboard({ noCache: true }));
});

test('a burst with too many points to share is aggregated by InfluxDB', async () => {
  const [db, now] = [newDb(), wallClock()];
  await influx.write(db, linesOf('m', 'v', pointsEvery(10, now - 2 * HOUR, now)));
  const site = await openFinder({ influxdb: { url: influx.url, db, intervals: { '.': 10 } } });
  const burst = Array.from({ length: 2000 }, (_, i) => `m v=${i} ${(now - 100) * 1000 + i * 30 + 1}`);
  await site.fetch('m.v', now - HOUR, now);
  await influx.write(db, burst, { precision: 'ms' });
  for (const target of ['m.v', 'nPercentile(m.v,90)']) {
    expect(await site.render(target, now - HOUR, now)).toEqual(
      await site.render(target, now - HOUR, now, { noCache: true }),
    );
  }
});
