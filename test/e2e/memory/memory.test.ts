import { afterAll, beforeAll, expect, it } from 'vitest';
import { spawnPlumbago, startInflux } from '../../support/servers.mjs';
import { CASES, LIMIT_MIB, podLines, runUnderWatchdog } from './cases.mjs';

let influx: Awaited<ReturnType<typeof startInflux>>;
beforeAll(async () => {
  influx = await startInflux();
  await influx.write('pods', podLines());
});
afterAll(() => influx?.stop());

it.each(Object.keys(CASES))(
  '%s all end in 200 within 1 GiB',
  async (name) => {
    const { outcomes, peakMib } = await runUnderWatchdog(influx, CASES[name]);
    expect(peakMib).toBeLessThanOrEqual(LIMIT_MIB);
    expect(outcomes).toEqual([200]);
  },
  900_000,
);

it('dead series reserve no memory for their points, so they fit the share of one worker in two', async () => {
  const [panel] = CASES['six 3-day panels over 11,000 dead pods'];
  expect((await runUnderWatchdog(influx, [panel], 2)).outcomes).toEqual([200]);
}, 900_000);

it('a request that could never fit is refused', async ({ onTestFinished }) => {
  const server = await spawnPlumbago({ influxdb: { url: influx.url, db: 'pods' }, limits: { memory_mb: 400 } });
  onTestFinished(() => server.stop());
  const render = (points: number) =>
    fetch(
      `${server.url}/render?target=timeFunction("t",1)&from=1700000000&until=${1.7e9 + points}&format=json&maxDataPoints=10`,
    );
  const refused = await render(40_000_000);
  expect([refused.status, await refused.text()]).toEqual([400, expect.stringContaining('limits.memory_mb')]);
  expect((await render(4_000_000)).status).toBe(200);
});
