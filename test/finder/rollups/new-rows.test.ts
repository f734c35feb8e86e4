import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { startInfluxProxy } from '../../support/influx-proxy.js';
import { startInflux } from '../../support/servers.mjs';
import { linesOf, pointsEvery } from './points.js';
import { HOUR, newSite, NOW, settle } from './site.js';

vi.mock('../../../finder/rollups/slices.js', async (original) => ({ ...(await original()), MOST_CELLS: 500 }));

let influx;
beforeAll(async () => void (influx = await startInflux()));
afterAll(() => influx.stop());

test('an interval that outgrows one read is compared first and rolled up whole, and so are those after it', async () => {
  const START = NOW - 6 * HOUR;
  const burst = START + 1200;
  const points = [
    ...pointsEvery(10, START, burst - 10),
    ...pointsEvery(1, burst, burst + 299),
    ...pointsEvery(10, burst + 300, burst + 1200),
  ];
  const proxy = await startInfluxProxy(influx.url);
  onTestFinished(() => (proxy.stop(), void vi.useRealTimers()));
  const site = await newSite(influx, linesOf('m', 'v', points));
  vi.useFakeTimers({ toFake: ['Date'], now: (burst - 300 + 40) * 1000, shouldAdvanceTime: true });
  await site.run('rollups apply');
  const [updater] = site.updaters({ url: proxy.url });
  await settle([updater], 0);

  const wasCompared = [];
  for (let time = burst; time <= burst + 900; time += 300) {
    proxy.queries.length = 0;
    vi.setSystemTime((time + 40) * 1000);
    expect(await settle([updater], 0)).toBeUndefined();
    wasCompared.push(proxy.queries.some((q) => q.includes('count("v"')));
  }
  expect(wasCompared).toEqual([false, true, true, true]);
  expect(await site.rolledUp()).toBe(points.filter(([time]) => time < burst + 900).length);
});
