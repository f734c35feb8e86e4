import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { DEFAULT_LIMITS } from '../../../src/base/budget.js';
import { line, newDb, ONE_MINUTE_STEPS, openFinder } from '../../support/finder.js';
import { startInflux } from '../../support/servers.mjs';

let influx;
beforeAll(async () => void (influx = await startInflux()));
afterAll(() => influx.stop());

async function section(lines, keys) {
  const db = newDb();
  await influx.write(db, lines);
  return { url: influx.url, db, deltas: ONE_MINUTE_STEPS, ...keys };
}
const open = (influxdb) => openFinder({ influxdb });
const serve = async (lines, keys) => open(await section(lines, keys));
const BY_HOST = { templates: ['host.measurement.field*'] };
const WEEK = 604_800;

test('one batch aggregates each path in its own way', async () => {
  const lines = ['min', 'max', 'count', 'sum', 'last'].flatMap((name) =>
    [2, 9, 4].map((value, i) => `a.${name} value=${value} ${60 + i}`),
  );
  const site = await serve(lines);
  expect(await site.values('a.*', 0, 60)).toEqual({
    'a.count': [5],
    'a.last': [4],
    'a.max': [9],
    'a.min': [2],
    'a.sum': [15],
  });
  expect(
    (await site.traced('a.*', 0, 60, { noCache: true })).queries.filter((q) => q.includes('GROUP BY time')),
  ).toHaveLength(1);

  const configured = await serve(lines, { aggregation_functions: { count$: 'count', '^a\\.m': 'sum', min: 'min' } });
  expect(await configured.values('a.*', 0, 60)).toEqual({
    'a.count': [3],
    'a.last': [5],
    'a.max': [15],
    'a.min': [15],
    'a.sum': [5],
  });
});

test('series that come back in another order, or not at all, reach the right paths', async () => {
  const lines = [
    'z,host=a v=1 60',
    'y,host=b v=2 6000',
    'x,host=c v=3 60',
    'x,host=d v=4 120',
    'x,extra=1,host=e v=5 60',
  ];
  expect(await (await serve(lines, BY_HOST)).values('*.*.v', 0, 120)).toEqual({
    'a.z.v': [1, null],
    'b.y.v': [null, null],
    'c.x.v': [3, null],
    'd.x.v': [null, 4],
    'e.x.v': [5, null],
  });
});

test.each([
  "it's",
  'say "hi"',
  'two words',
  'C:\\dir',
  'zürich東京😀',
  "x' OR '1'='1",
  'a,b=c',
  '2001:db8::1',
  'https://h/p?q=1',
])('the name %s stays a name, in a measurement, a tag and a field', async (name) => {
  const lines = [line(name, { [name]: name }, { [name]: 7 }, 60), line(name, { [name]: 'other' }, { [name]: 8 }, 60)];
  const site = await serve(lines, { templates: ['tags.measurement.field'] });
  const path = Array(3).fill(name.replaceAll(' ', '_')).join('.');
  expect(await site.values(path, 0, 60)).toEqual({ [path]: [7] });
});

test('a series that lacks a tag gets none of its neighbours’ points, nor they a field’s of the same name', async () => {
  const lines = ['m,host=a v=1 60', 'm,dev=x,host=a v=10,dev=5,host=6 60', 'm v=100 60'];
  const site = await serve(lines, {
    templates: ['host.measurement.dev.field', 'host.measurement.field', 'measurement.field'],
  });
  for (const [path, value] of Object.entries({ 'a.m.v': 1, 'a.m.x.v': 10, 'a.m.x.dev': 5, 'm.v': 100 })) {
    expect(await site.values(path, 0, 60)).toEqual({ [path]: [value] });
  }
});

test('series carry their InfluxDB tags, and a shared path those that its series agree on', async () => {
  const site = await serve(
    ['diskio,dc=eu,host=a,name=sda reads=1 60', 'diskio,dc=eu,host=a,name=sdb reads=3 60'],
    BY_HOST,
  );
  expect((await site.fetch('a.diskio.reads', 0, 60))[0].tags).toEqual({ name: 'a.diskio.reads', dc: 'eu', host: 'a' });
  const name = 'diskio.reads;_name=sdb;dc=eu;host=a';
  expect(await site.values(['_name=sdb'], 0, 60)).toEqual({ [name]: [3] });
  expect(await site.values('diskio.reads;host=a;dc=eu;_name=sdb', 0, 60)).toEqual({ [name]: [3] });
  expect(await site.values('diskio.reads;host=a', 0, 60)).toEqual({});
});

describe('every aggregation takes all the points that map to a path, and no others', () => {
  // Each layout holds 1, 0, 0, 1, 0 in this order of time.
  const LAYOUTS = {
    'one series': ['p.q value=1 60', 'p.q value=0 61', 'p.q value=0 62', 'p.q value=1 63', 'p.q value=0 64'],
    booleans: ['p.q value=t 60', 'p.q value=f 61', 'p.q value=f 62', 'p.q value=t 63', 'p.q value=f 64'],
    'several series': [
      'p.q,k=a value=1 60',
      'p.q,k=b value=0 61',
      'p.q,k=b value=0 62',
      'p.q value=1 63',
      'p.q,k=b value=0 64',
    ],
    'a tag called _name': [
      'p.q,_name=a value=1 60',
      'p.q,_name=b value=0 61',
      'p.q,_name=b value=0 62',
      'p.q,_name=a value=1 63',
      'p.q,_name=b value=0 64',
    ],
    'measurements and types': ['p.q value=1i 60', 'p q=f,r=9 61', 'p q=f 62', 'p.q value=1i 63', 'p.q. value=0 64'],
  };
  const EXPECTED = {
    mean: 0.4,
    sum: 2,
    count: 5,
    min: 0,
    max: 1,
    first: 1,
    last: 0,
    median: 0,
    mode: 0,
    spread: 1,
    stddev: Math.sqrt(0.3),
  };
  test.each(Object.entries(LAYOUTS))('%s', async (_, lines) => {
    const keys = await section(lines);
    for (const [aggregation, expected] of Object.entries(EXPECTED)) {
      const site = await open({ ...keys, aggregation_functions: { '.': aggregation } });
      expect({ aggregation, ...(await site.values('p.q', 0, 120)) }).toEqual({
        aggregation,
        'p.q': [expect.closeTo(expected, 12), null],
      });
    }
  });
});

test('booleans that are all false sum to 0, and their integral is the time spent true', async () => {
  const lines = ['off.sum value=f 60', 'on value=t 60', 'on value=t 70', 'on value=f 80'];
  const site = await serve(lines, { aggregation_functions: { sum: 'sum', on: 'integral' } });
  expect(await site.values('**', 0, 120)).toEqual({ 'off.sum': [0, null], on: [15, null] });
});

test('a field whose type changed between shards keeps every number', async () => {
  const lines = ['1.5', '7i', 'true', '"text"'].map((value, i) => `m v=${value} ${(i + 1) * WEEK}`);
  const site = await serve([...lines, `other v=2.5 ${2 * WEEK}`], { deltas: { 3153600000: WEEK } });
  expect(await site.values('*.v', 0, 4 * WEEK)).toEqual({
    'm.v': [1.5, 7, 1, null],
    'other.v': [null, 2.5, null, null],
  });
});

test.each([
  ['null', [null, 2, null, null, 8, null]],
  ['previous', [null, 2, 2, 2, 8, 8]],
  ['linear', [null, 2, 4, 6, 8, null]],
  [0, [0, 2, 0, 0, 8, 0]],
])('fill: %s, which leaves an empty series empty', async (fill, expected) => {
  const site = await serve(['a value=2 120', 'a value=8 300', 'b value=1 6000'], { fill });
  expect(await site.values('*', 0, 360)).toEqual({ a: expected, b: Array(6).fill(null) });
});

test('retention_policies takes the smallest key at or above the step, and lists that policy’s fields', async () => {
  const keys = await section(['a value=1 3600'], { deltas: { 4000: 60, 8000: 600, 16000: 3600 } });
  await influx.query(`CREATE RETENTION POLICY "10m" ON ${keys.db} DURATION INF REPLICATION 1`);
  await influx.write(keys.db, ['a value=2 3600', 'old value=3 3600'], { rp: '10m' });
  const site = await open({ ...keys, retention_policies: { 300: 'autogen', 600: '10m' } });
  expect(site.paths()).toEqual(['a', 'old']);
  const answers = await Promise.all([4000, 8000, 16000].map((until) => site.values('a', 0, until)));
  expect(answers.map(({ a }) => a.find(Boolean))).toEqual([1, 2, 2]);
});

test('sections make one tree; a prefix keeps them apart, and without one a shared path is aggregated', async () => {
  const [east, west] = [
    await section(['cpu,host=a v=1 60', 'cpu,host=a v=1 61'], BY_HOST),
    await section(['cpu,host=a v=4 60'], BY_HOST),
  ];
  const apart = await open([
    { ...east, prefix: 'dc.east' },
    { ...west, prefix: 'dc.west' },
  ]);
  expect(await apart.values('dc.*.a.cpu.v', 0, 60)).toEqual({ 'dc.east.a.cpu.v': [1], 'dc.west.a.cpu.v': [4] });
  expect((await apart.fetch(['host=a'], 0, 60)).map(({ values }) => values[0])).toEqual([1, 4]);
  expect(await (await open([east, west])).values('a.cpu.v', 0, 60)).toEqual({ 'a.cpu.v': [2] });
});

test('a large fetch is split, and put together again in the right places', async () => {
  const hosts = Array.from({ length: 2500 }, (_, i) => i);
  const site = await serve(
    hosts.map((i) => `m,host=h${i},odd=${i % 2} v=${i} ${60 + 60 * (i % 900)}`),
    BY_HOST,
  );
  for (const [pattern, until, count] of [
    ['*.m.v', 54_000, 2500],
    ['h1*.m.v', 54_000, 1111],
    ['*.m.v', 1200, 2500],
  ]) {
    const { series, queries } = await site.traced(pattern, 0, until, { noCache: true });
    expect([series.length, queries.length > 1]).toEqual([count, true]);
    for (const { tags, values } of series) {
      const i = Number(tags.host.slice(1));
      const expected = i % 900 < until / 60 ? [[i % 900, i]] : [];
      expect([...values.entries()].filter(([, value]) => !Number.isNaN(value))).toEqual(expected);
    }
  }
});

test('times beyond InfluxDB’s range are empty, not wrapped; limits are checked on both sides', async () => {
  const site = await serve(['a value=1 60', 'b value=1 60']);
  const wraps = 2 ** 64 / 1e9;
  expect((await site.values('a', Math.floor(wraps) - 120, Math.floor(wraps) + 120, { now: 2 * wraps })).a).toEqual(
    Array(4).fill(null),
  );
  const within = (limits) => site.fetch('*', 0, 600, { limits: { ...DEFAULT_LIMITS, ...limits } });
  expect(await within({ series: 2, points: 20 })).toHaveLength(2);
  await expect(within({ series: 1 })).rejects.toThrow('limits.series');
  await expect(within({ points: 19 })).rejects.toThrow('limits.points');
});
