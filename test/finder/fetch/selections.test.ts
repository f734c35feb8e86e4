import { afterAll, beforeAll, expect, test } from 'vitest';
import { DEFAULT_LIMITS } from '../../../src/base/budget.js';
import { newDb, ONE_MINUTE_STEPS, openFinder } from '../../support/finder.js';
import { startInflux } from '../../support/servers.mjs';

let influx;
beforeAll(async () => void (influx = await startInflux()));
afterAll(() => influx.stop());

async function serve(lines) {
  const db = newDb();
  await influx.write(db, lines);
  const influxdb = { url: influx.url, db, deltas: ONE_MINUTE_STEPS, templates: ['host.measurement.field*'] };
  return { db, ...(await openFinder({ influxdb })) };
}

test('a selector that is repeated finds what a later scan has added', async () => {
  const site = await serve(['m,host=a v=1 60']);
  expect(await site.values('*.m.v', 0, 60)).toEqual({ 'a.m.v': [1] });
  expect(await site.values(['name=m.v'], 0, 60)).toEqual({ 'm.v;host=a': [1] });
  await influx.write(site.db, ['m,host=b v=2 60']);
  await site.rescan();
  expect(await site.values('*.m.v', 0, 60)).toEqual({ 'a.m.v': [1], 'b.m.v': [2] });
  expect(await site.values(['name=m.v'], 0, 60)).toEqual({ 'm.v;host=a': [1], 'm.v;host=b': [2] });
});

test('a repeated selector counts against limits.series as the first did', async () => {
  const site = await serve(['m,host=a,core=0 v=1 60', 'm,host=a,core=1 v=3 60', 'm,host=b v=5 60']);
  const within = (series) => site.values('*.m.v', 0, 60, { limits: { ...DEFAULT_LIMITS, series } });
  for (let i = 0; i < 2; i++) {
    await expect(within(2)).rejects.toThrow('limits.series');
    expect(await within(3)).toEqual({ 'a.m.v': [2], 'b.m.v': [5] });
  }
});

test('what a plug-in writes to a series’ tags reaches no later request', async () => {
  const site = await serve(['m,host=a v=1 60']);
  (await site.fetch('a.m.v', 0, 60))[0].tags.host = 'changed';
  expect((await site.fetch('a.m.v', 0, 60))[0].tags).toEqual({ name: 'a.m.v', host: 'a' });
});
