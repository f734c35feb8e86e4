import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { wallClock } from '../../../finder/clock.js';
import { plumbago } from '../../support/cli.js';
import { spawnPlumbago, startInflux } from '../../support/servers.mjs';

const DAY = 86_400;
const NOW = Math.floor(wallClock() / DAY) * DAY;
const HOSTS = 12;

let influx;
beforeAll(async () => void (influx = await startInflux({ env: { INFLUXDB_COORDINATOR_MAX_CONCURRENT_QUERIES: '1' } })));
afterAll(() => influx.stop());

test('reads of a rollup that InfluxDB refuses, or that clients abandon, fail alone and end no process', async () => {
  const times = Array.from({ length: 2 * 288 }, (_, i) => NOW - 2 * DAY + 300 * i);
  await influx.write(
    'db',
    times.flatMap((time) => Array.from({ length: HOSTS }, (_, host) => `m,host=h${host} v=1 ${time}`)),
  );
  const influxdb = { url: influx.url, db: 'db', templates: ['host.measurement.field'], deltas: { [9 * DAY]: 300 } };
  const config = { influxdb: { ...influxdb, rollups: [{ every: '5m', keep: '90d' }] }, rollup_upkeep: false };
  expect((await plumbago(['rollups', 'apply'], config)).code).toBe(0);
  const server = await spawnPlumbago(config, { args: ['--workers', '1'] });
  onTestFinished(server.stop);
  const render = (shift, signal) =>
    fetch(`${server.url}/render?target=*.m.v&from=${NOW - 2 * DAY - 300 * shift}&until=${NOW}&format=json&noCache=1`, {
      signal,
    }).then(
      async (response) => (await response.text(), response.status),
      (error) => (signal ? 'abandoned' : error.cause.code),
    );
  const statuses = new Set();
  const burst = async (signalOf = () => undefined) => {
    for (const status of await Promise.all([0, 1, 2, 3, 4, 5].map((i) => render(i, signalOf(i))))) statuses.add(status);
  };
  for (let i = 0; i < 5; i++) await burst();
  for (let i = 0; i < 5; i++) await burst((n) => AbortSignal.timeout(3 * (n + i)));
  await expect.poll(() => influx.query('DROP DATABASE db').then(Boolean, () => false), { timeout: 30_000 }).toBe(true);
  await burst();
  expect([...statuses].filter((status) => ![200, 502, 503, 'abandoned'].includes(status))).toEqual([]);
  expect(statuses).toContain(502);
  expect((await fetch(`${server.url}/health`)).status).toBe(200);
  expect(server.output()).not.toMatch(/AbortError|Unhandled/);
});
