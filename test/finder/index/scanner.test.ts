import { expect, onTestFinished, test, vi } from 'vitest';
import { Scanner } from '../../../finder/index/scanner.js';
import { settingsOf } from '../../support/finder.js';
import { startInfluxProxy } from '../../support/influx-proxy.js';
import { startInflux } from '../../support/servers.mjs';

test('a scan that stalls is given up in proportion to the last one, and the next works', async () => {
  const influx = await startInflux();
  const proxy = await startInfluxProxy(influx.url);
  const scanner = new Scanner(settingsOf({ influxdb: { url: proxy.url, db: 'db' } }).sections[0]);
  onTestFinished(() => (vi.useRealTimers(), proxy.stop(), Promise.all([scanner.close(), influx.stop()])));
  await influx.write('db', ['a value=1 60']);
  const scan = () => scanner.scan(new AbortController().signal);
  // By this clock, the first scan takes no time.
  vi.useFakeTimers({ toFake: ['performance', 'setTimeout', 'clearTimeout'] });
  await scan();

  proxy.intercept = ({ q }) => q !== '' && vi.advanceTimersByTime(15_000);
  await expect(scan()).rejects.toThrow('sent nothing for 15 s');
  vi.useRealTimers();
  proxy.intercept = undefined;
  expect(await scan()).toMatchObject({ series: 1 });
});
