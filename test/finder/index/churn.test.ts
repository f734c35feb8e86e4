import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { wallClock } from '../../../finder/clock.js';
import { plumbago } from '../../support/cli.js';
import { newDb } from '../../support/finder.js';
import { startPlumbago } from '../../support/plumbago.js';
import { startInflux } from '../../support/servers.mjs';
import { waitFor } from '../../support/wait-for.mjs';

let influx;
beforeAll(async () => void (influx = await startInflux()));
afterAll(() => influx.stop());

const [HOUR, DAY] = [3600, 86_400];
const NOW = wallClock();
const pod = (name, time, value = 1) => `cpu,app=shop,pod=${name} used=${value} ${time}`;
/** Pod `n` lived for a moment, `n` minutes before ten days ago. */
const dead = (count) => Array.from({ length: count }, (_, n) => pod(`dead${n}`, NOW - 10 * DAY - 60 * (n % 1000)));

async function serve(lines, keys, top) {
  const db = newDb();
  await influx.write(db, lines);
  const influxdb = { url: influx.url, db, templates: ['app.pod.measurement.field'], ...keys };
  const server = await startPlumbago({ influxdb, ...top });
  onTestFinished(server.stop);
  const find = async (query, range) =>
    (await server.json('/metrics/find', { query, ...range })).map(({ text }) => text);
  const render = (target, from = '-1h') => server.json('/render', { target, from, format: 'json' });
  return { db, influxdb, server, find, render };
}

test('find, expand and completion list what was alive between from and until', async () => {
  const { server, find, render } = await serve([...dead(50), pod('live', NOW - 60)]);
  const lastHour = { from: '-1h', until: 'now' };
  await waitFor(async () => (await find('shop.*', lastHour)).length === 1);
  expect([await find('*', lastHour), await find('shop.*', lastHour)]).toEqual([['shop'], ['live']]);
  expect(await find('shop.dead1.cpu.*', lastHour)).toEqual([]);
  expect(await server.json('/metrics/expand', { query: 'shop.*.cpu.used', ...lastHour })).toEqual({
    results: ['shop.live.cpu.used'],
  });
  expect(await server.json('/tags/autoComplete/values', { tag: 'pod', ...lastHour })).toEqual(['live']);
  expect(await server.json('/tags/autoComplete/tags', { from: '-30d', until: '-20d' })).toEqual([]);

  const then = NOW - 10 * DAY;
  expect(await find('shop.*', { from: then - 150, until: then - 30 })).toEqual(['dead1', 'dead2']);
  for (const range of [{}, { from: 'undefined', until: '-1' }, { from: '-11d' }]) {
    expect(await find('shop.*', range)).toHaveLength(51);
  }
  expect(await render('shop.*.cpu.used')).toHaveLength(51);
});

test('a series that resumes, or is backfilled, is listed again', async () => {
  const { db, find } = await serve([...dead(3), pod('live', NOW)], { reindex_interval: 2 });
  const lists = (range, expected) => waitFor(async () => (await find('shop.*', range)).join() === expected);
  await lists({ from: '-1h' }, 'live');
  await influx.write(db, [pod('dead0', NOW), pod('dead1', NOW - 20 * DAY)]);
  await lists({ from: '-1h' }, 'dead0,live');
  await lists({ until: '-15d' }, 'dead1');
});

test('a series whose points are left only in a rollup was alive then', async () => {
  const db = newDb();
  await influx.write(db, [...dead(1), pod('live', NOW)]);
  const influxdb = { url: influx.url, db, templates: ['app.pod.measurement.field'], rollups: [{ every: '1h' }] };
  expect((await plumbago(['rollups', 'apply'], { influxdb })).code).toBe(0);
  await influx.query(
    `DROP RETENTION POLICY autogen ON ${db}; CREATE RETENTION POLICY raw ON ${db} DURATION 2d REPLICATION 1 DEFAULT`,
  );
  const { find } = await serve([], { ...influxdb });
  await waitFor(async () => !(await find('shop.*', { from: '-1d' })).includes('dead0'));
  expect(await find('shop.*', { from: NOW - 10 * DAY, until: NOW - 9 * DAY })).toContain('dead0');
});

test('hide_idle leaves long-silent series out of finds and globs, but not a path that is asked for by name', async () => {
  const { find, render } = await serve([...dead(50), pod('live', NOW), pod('resting', NOW - 3 * DAY)], {
    hide_idle: '7d',
  });
  await waitFor(async () => (await find('shop.*')).length === 2);
  const names = async (...args) => (await render(...args)).map(({ target }) => target);
  expect(await names('shop.*.cpu.used')).toEqual(['shop.live.cpu.used', 'shop.resting.cpu.used']);
  expect(await names("seriesByTag('app=shop')")).toHaveLength(2);
  expect(await names('shop.*.cpu.used', '-4d')).toHaveLength(52);
  expect(await names('shop.dead1.cpu.used')).toEqual(['shop.dead1.cpu.used']);
});

test('one path over more dead pods than limits.series is answered, and one that has just resumed counts', async () => {
  const lines = [...dead(3000), pod('live', NOW - HOUR / 2, 4)];
  const { db, render } = await serve(lines, { templates: ['app.measurement.field'] }, { limits: { series: 2000 } });
  const points = async () => (await render('shop.cpu.used'))[0].datapoints.flatMap(([value]) => value ?? []);
  expect([await points(), (await render('shop.cpu.used'))[0].tags]).toEqual([
    [4],
    { name: 'shop.cpu.used', app: 'shop' },
  ]);
  await influx.write(db, [pod('dead7', NOW, 6)]);
  expect(await points()).toEqual([4, 6]);
});

test('a glob over dead pods reads only the live ones, and still gives every series', async () => {
  const { db, server, find, render } = await serve([...dead(600), pod('live', NOW, 4)]);
  await waitFor(async () => (await find('shop.*', { from: '-1h' })).length === 1);
  await influx.write(db, [pod('dead7', NOW, 6)]);
  const { trace } = await server.json('/-/explain', { target: 'shop.*.cpu.used', from: '-1h' });
  expect(trace.filter(({ kind }) => kind === 'plan').map(({ series }) => series)).toEqual([2]);
  expect(await render('shop.*.cpu.used')).toHaveLength(601);
  for (const target of ['sumSeries(shop.*.cpu.used)', "summarize(sumSeries(shop.*.cpu.used),'1h')"]) {
    expect((await render(target))[0].datapoints.flatMap(([value]) => value ?? [])).toEqual([10]);
  }
});
