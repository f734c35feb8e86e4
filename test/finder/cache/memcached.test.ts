import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { wallClock } from '../../../finder/clock.js';
import { newDb, ONE_MINUTE_STEPS, openFinder } from '../../support/finder.js';
import { startInflux, startMemcached } from '../../support/servers.mjs';
import { waitFor } from '../../support/wait-for.mjs';

let influx;
beforeAll(async () => void (influx = await startInflux()));
afterAll(() => influx.stop());

const minutes = (from, count) => Array.from({ length: count }, (_, i) => from + i);

/** Series `a` holds its minute's number, from minute 1 to 2000. Servers have no cache but memcached. */
async function setUp({ cache = { size_mb: 0 }, args } = {}) {
  const memcached = await startMemcached({ args });
  onTestFinished(() => memcached.stop());
  const db = newDb();
  await influx.write(
    db,
    minutes(1, 2000).map((minute) => `a value=${minute} ${minute * 60}`),
  );
  async function server() {
    const influxdb = {
      url: influx.url,
      db,
      deltas: ONE_MINUTE_STEPS,
      intervals: { '.': 60 },
      memcache: { host: `127.0.0.1:${memcached.port}` },
    };
    const site = await openFinder({ influxdb, cache });
    /** Checks the answer, and says whether it needed no query. */
    async function isCached(from = 0, count = 600) {
      const { series, queries } = await site.traced('a', from * 60, (from + count) * 60);
      expect([...series[0].values]).toEqual(minutes(from + 1, count));
      return queries.length === 0;
    }
    return { ...site, isCached };
  }
  const command = (line) => text(connect(memcached.port, '127.0.0.1').end(`${line}\r\nquit\r\n`));
  return { memcached, db, server, command };
}

/** Unlike `waitFor`, a wrong answer on the way fails the test. */
async function untilCached(site) {
  for (let tries = 0; !(await site.isCached()); tries++) {
    expect(tries).toBeLessThan(600);
    await new Promise((resolve) => setTimeout(resolve, 50));
  }
}

test('a second server reuses the first one’s blocks, but not for another window of equal length', async () => {
  const { server } = await setUp();
  const [first, second] = [await server(), await server()];
  await untilCached(first);
  expect(await second.isCached()).toBe(true);
  expect(await second.isCached(1000)).toBe(false);
});

test('a new point shows at once, and a late one within ttl, however often its block is reused', async () => {
  const { server, db } = await setUp({ cache: { ttl: 3 } });
  const [first, second] = [await server(), await server()];
  const now = wallClock();
  const latest = async (site) => (await site.values('a', now - 3600, now)).a.filter(Boolean);
  expect(await latest(first)).toEqual([]);
  const cachedBy = Date.now();
  await influx.write(db, [`a value=7 ${now}`, `a value=5 ${now - 1800}`]);
  expect((await latest(first)).at(-1)).toBe(7);
  while (Date.now() < cachedBy + 3000) await Promise.all([latest(first), latest(second)]);
  expect([await latest(first), await latest(second)]).toEqual([
    [5, 7],
    [5, 7],
  ]);
});

test.each(['SIGKILL', 'SIGSTOP'])(
  '%s under load fails no request, and memcached is used again once it is back',
  async (signal) => {
    const { server, memcached } = await setUp();
    const site = await server();
    await untilCached(site);
    const load = Array.from({ length: 8 }, async (_, client) => {
      for (let i = 0; i < 25; i++) {
        if (client === 0 && i === 5) process.kill(memcached.pid, signal);
        await site.isCached(client * 100 + i);
      }
    });
    await Promise.all(load);
    expect(await site.isCached()).toBe(false);
    await (signal === 'SIGKILL' ? memcached.restart() : process.kill(memcached.pid, 'SIGCONT'));
    await untilCached(site);
  },
);

test('rubbish in memcached is a miss', async () => {
  const { server, command } = await setUp();
  const site = await server();
  await untilCached(site);
  const keys = await waitFor(async () => (await command('lru_crawler metadump hash')).match(/(?<=key=)\S+/g));
  for (const [i, key] of keys.entries()) {
    const rubbish = 'x'.repeat(i % 2 ? 64 : 13);
    expect(await command(`set ${decodeURIComponent(key)} 0 0 ${rubbish.length}\r\n${rubbish}`)).toBe('STORED\r\n');
  }
  expect(await site.isCached()).toBe(false);
});

test('a full memcached costs only speed', async () => {
  const { server, command } = await setUp({ args: ['-m', '2', '-M'] });
  let reply = '';
  for (let i = 0; !reply.includes('out of memory'); i++)
    reply = await command(`set filler${i} 0 0 400000\r\n${'x'.repeat(400_000)}`);
  const site = await server();
  for (let from = 0; from < 1400; from += 100) await site.isCached(from);
  expect(await site.isCached(1400)).toBe(false);
});
