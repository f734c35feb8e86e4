// What rows still answer exactly once raw data has gone, although they leave most fields out.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { startInflux3 } from '../../support/influx3.js';
import { startPlumbago } from '../../support/plumbago.js';
import { PLUMBAGO_BIN, temporaryConfig } from '../../support/plumbago-process.mjs';
import { startInfluxProxy } from '../../support/influx-proxy.js';
import { startInflux } from '../../support/servers.mjs';
import { ARITHMETIC, expectBuckets, linesOf, pointsEvery } from './points.js';
import { DAY, HOUR, newSite, NOW, settle } from './site.js';

let influx;
beforeAll(async () => void (influx = await startInflux()));
afterAll(() => influx.stop());

const noise = (i) => (Math.imul(i * i + 1, 0x9e3779b1) >>> 8) % 1000;
const START = Math.floor(NOW / DAY) * DAY - 2 * DAY;
const END = START + DAY;

describe('once raw data has gone', () => {
  const holey = (interval, jitter = () => 0) =>
    pointsEvery(interval, START, END, noise)
      .filter((_, i) => i % 97 < 60 && i % 13 !== 5)
      .map(([time, value], i) => [time + jitter(i), value]);
  const changing = (before, hours, after) => [
    ...pointsEvery(before, START, START + hours * HOUR, noise),
    ...pointsEvery(after, START + hours * HOUR, END, noise),
  ];
  const POINTS = {
    fast: holey(10),
    minutely: holey(60),
    // Its points cross the edges of the rows.
    jittered: holey(60, (i) => (i % 3) - 1),
    slow: holey(300),
    // Some of its rows are empty, and others have two points.
    slowJittered: holey(300, (i) => (noise(i) % 7) - 3),
    configured: holey(300, (i) => (noise(i) % 7) - 3),
    slower: holey(900, () => 400),
    // These are slower than the rows for a stretch only.
    speedsUp: changing(600, 6, 60),
    slowsDown: changing(10, 19, 900),
    mostlySlow: changing(900, 19, 300).filter((_, i) => i % 17 !== 5),
  };
  const COUNTER = pointsEvery(300, START, END, (i) => 1000 * i + noise(i)).filter((_, i) => i % 40 < 33);
  const targets = Object.keys(POINTS).flatMap((name) =>
    [`transformNull(${name}.v,0)`, `transformNull(${name}.v,-7)`, `isNonNull(${name}.v)`].flatMap((inner) =>
      ['avg', 'sum', 'min', 'max'].map((aggregation) => `summarize(${inner},"1h","${aggregation}")`),
    ),
  );
  targets.push('isNonNull(slowJittered.v)', 'isNonNull(slower.v)');
  for (const name of ['slowJittered', 'speedsUp', 'slowsDown', 'mostlySlow'])
    targets.push(...['average', 'max', 'min', 'sum'].map((by) => `consolidateBy(transformNull(${name}.v,-7),"${by}")`));
  const range = { from: START + 3 * HOUR - 1, until: END - 3 * HOUR - 1, format: 'json' };
  let server;
  const before = new Map();
  async function render(target, own = range) {
    const response = await server.get('/render', { target, ...own });
    const [{ datapoints }] = await response.json();
    return { datapoints, warning: response.headers.get('plumbago-warning') ?? '' };
  }

  beforeAll(async () => {
    const lines = Object.entries({ ...POINTS, counter: COUNTER }).flatMap(([name, points]) =>
      linesOf(name, 'v', points),
    );
    const site = await newSite(influx, lines, { deltas: { [DAY]: 300 }, intervals: { '^configured': 300 } });
    server = await startPlumbago({ influxdb: { ...site.influxdb, rollups: [] } });
    for (const target of targets) before.set(target, await render(target));
    await server.stop();
    const config = temporaryConfig({ influxdb: site.influxdb });
    await promisify(execFile)(process.execPath, [PLUMBAGO_BIN, 'rollups', 'apply', '--config', config.file]).finally(
      config.remove,
    );
    await site.expire();
    server = await startPlumbago({ influxdb: site.influxdb, rollup_upkeep: false });
  }, 120_000);
  afterAll(() => server.stop());

  test('transformNull and isNonNull answer as before, with no warning', async () => {
    const wrong = [];
    for (const target of targets) {
      const { datapoints, warning } = await render(target);
      const expected = before.get(target).datapoints;
      const differs = ([value], i) =>
        (value === null) !== (expected[i][0] === null) || Math.abs(value - expected[i][0]) > 1e-6;
      const at = datapoints.findIndex(differs);
      if (warning || at >= 0) wrong.push({ target, warning, at, actual: datapoints[at], expected: expected[at] });
    }
    expect(wrong.slice(0, 3)).toEqual([]);

    const { datapoints } = await render('summarize(isNonNull(fast.v),"1h","avg")');
    const share = (start) => POINTS.fast.filter(([time]) => time >= start && time < start + HOUR).length / 360;
    for (const [value, start] of datapoints.slice(0, 18)) expect(value).toBeCloseTo(share(start), 9);
  });

  test('a step that jitter or a slow stretch leaves empty has the point before it', async () => {
    for (const name of ['slowJittered', 'configured', 'speedsUp']) {
      const { datapoints } = await render(`transformNull(${name}.v,-7)`);
      const held = datapoints.flatMap(([value, time]) => {
        const next = POINTS[name].findIndex(([at]) => at >= time);
        const [[from, last], [until]] = POINTS[name].slice(next - 1);
        return until >= time + 300 && until - from < (name === 'speedsUp' ? 900 : 450) ? [[value, last]] : [];
      });
      expect(held.length).toBeGreaterThan(10);
      for (const [value, last] of held) expect(value).toBe(last);
    }
  });

  test('so has such a step at either end of the range', async () => {
    const points = POINTS.slowJittered;
    const i = points.findIndex(([at], n) => at > START + 6 * HOUR && at % 300 > 290 && points[n + 1][0] % 300 < 10);
    const [[at, last], [next]] = points.slice(i);
    const step = at - (at % 300) + 300;
    expect(next - step).toBeGreaterThanOrEqual(300);
    const between = (from, until) => render('transformNull(slowJittered.v,-7)', { ...range, from, until });
    expect((await between(step - 1, step + 4 * HOUR)).datapoints[0]).toEqual([last, step]);
    expect((await between(step - 4 * HOUR, step + 299)).datapoints.at(-1)).toEqual([last, step]);
  });

  test('a counter with one point in each row has its exact rate, and none across a gap', async () => {
    const changes = COUNTER.flatMap(([time, value], i) =>
      time - COUNTER[i - 1]?.[0] === 300 ? [[time, value - COUNTER[i - 1][1]]] : [],
    );
    for (const aggregation of ['sum', 'max', 'min']) {
      const { datapoints, warning } = await render(`summarize(nonNegativeDerivative(counter.v),"1h","${aggregation}")`);
      const inner = datapoints.slice(1, 18);
      expectBuckets({ start: inner[0][1], step: HOUR, values: inner.map(([value]) => value) }, changes, aggregation);
      expect(warning).not.toContain('keep no rate');
    }
  });

  test('a gauge’s rate comes from row to row, and says so', async () => {
    const { datapoints, warning } = await render('derivative(fast.v)');
    expect(warning).toContain('keep no rate for points that do not mostly rise');
    expect(datapoints.filter(([value]) => value !== null).length).toBeGreaterThan(datapoints.length / 2);
  });
});

test('a noisy gauge takes five fields a row, and a slow sender one value', async () => {
  const site = await newSite(influx, [
    ...linesOf('fast', 'v', pointsEvery(10, START, END, noise)),
    ...linesOf('slow', 'v', pointsEvery(300, START, END, noise)),
  ]);
  await site.run('rollups apply');
  const fieldsOf = async (name) => (await site.rows(`SHOW FIELD KEYS FROM plumbago_v2_5m.${name}`)).map(([key]) => key);
  expect(await fieldsOf('fast')).toEqual(['count_v', 'gauge_v', 'last_v', 'max_v', 'min_v', 'sum_v']);
  expect(await site.rows('SELECT count(rises_v), count(sum_v) FROM plumbago_v2_5m.slow')).toEqual([[0, 1, 288]]);
  expect(await fieldsOf('slow')).toEqual(['count_v', 'rises_v', 'sum_v']);
});

test('a row that changes its form when it is mended still gives every aggregation', async () => {
  const points = new Map(pointsEvery(300, START, START + 6 * HOUR, noise));
  const site = await newSite(influx, linesOf('m', 'v', [...points]));
  await site.run('rollups apply');
  for (const [offset, value] of [
    [100, -5],
    [200, 2000],
    [250, 3],
  ]) {
    const late = pointsEvery(900, START + offset, START + 6 * HOUR, () => value);
    for (const [time] of late) points.set(time, value);
    await site.write(linesOf('m', 'v', late));
    await site.run('rollups apply');
  }
  await site.expire();
  for (const aggregation of Object.keys(ARITHMETIC)) {
    for (const step of [300, 6 * HOUR]) {
      const finder = await site.open({ deltas: { [9 * DAY]: step }, aggregation_functions: { '.': aggregation } });
      expectBuckets(
        (await finder.fetch('m.v', START - 1, END))[0],
        [...points].sort(([a], [b]) => a - b),
        aggregation,
      );
    }
  }
});

test('a rollup can be limited to some measurements, and the others keep their step', async () => {
  const points = pointsEvery(60, NOW - 6 * HOUR, NOW);
  const lines = ['cpu', 'disk', 'diskio', 'debug'].flatMap((name) => linesOf(name, 'v', points));
  const site = await newSite(influx, lines, { rollups: [{ every: '5m', measurements: ['cpu', 'disk*'] }] });
  await site.run('rollups apply');
  expect(await settle(site.updaters())).toBeUndefined();
  const rolledUp = await Promise.all(['cpu', 'disk', 'diskio', 'debug'].map(site.rolledUp));
  expect(rolledUp).toEqual([360, 360, 360, 0]);
  const { out } = await site.run('check');
  expect(out).toContain('agrees with the raw data');
  expect(out).not.toContain('ALTER RETENTION POLICY');
  const { series, plans } = await (await site.open()).traced('debug.v', NOW - 7 * DAY, NOW);
  expectBuckets(series[0], points, 'mean');
  expect(plans.filter(({ source }) => source.includes('rollup'))).toEqual([]);
});

test.each([34, 150])('%i gauges of one measurement are rolled up on a stand-in for InfluxDB 3', async (gauges) => {
  const standIn = await startInflux3(influx);
  onTestFinished(standIn.stop);
  const pointsOf = (n) => pointsEvery(60, NOW - 3 * HOUR, NOW - 2 * HOUR, (i) => noise(i + 100 * n));
  const linesFor = (from, to) =>
    Array.from({ length: to - from }, (_, n) => linesOf('wide,host=a', `g${from + n}`, pointsOf(from + n)));
  const site = await newSite(influx, linesFor(4, gauges).flat(), {
    url: standIn.url,
    templates: ['measurement.field'],
  });
  expect(await site.run('rollups apply')).toMatchObject({ code: 0 });
  // New fields, which sort before the others, must not move those to other tables.
  await site.write(linesFor(0, 4).flat());
  expect((await site.run('rollups apply')).out).toContain('48 rows written, 0 mended');

  await site.rows('DELETE FROM wide');
  const finder = await site.open({ deltas: { [DAY]: 600 }, aggregation_functions: { '.': 'max' } });
  const series = await finder.fetch('*.*', NOW - 4 * HOUR, NOW);
  expect(series).toHaveLength(gauges);
  for (const one of series) expectBuckets(one, pointsOf(Number(/^wide\.g(\d+)$/.exec(one.name)[1])), 'max');
});

test('a measurement of many fields is rolled up, and no statement opens all of them for every series', async () => {
  const proxy = await startInfluxProxy(influx.url);
  onTestFinished(() => proxy.stop());
  const pointsOf = (n) => pointsEvery(60, NOW - 3 * HOUR, NOW - 2 * HOUR, (i) => noise(i + 100 * n));
  const lines = Array.from({ length: 210 }, (_, n) => linesOf(`wide,pod=p${n % 7}`, `g${n}`, pointsOf(n)));
  const site = await newSite(influx, lines.flat(), { url: proxy.url, templates: ['measurement.field'] });
  expect(await site.run('rollups apply')).toMatchObject({ code: 0 });
  const statements = proxy.selects().flatMap((query) => query.split(';'));
  expect(Math.max(...statements.map((one) => new Set(one.match(/"g\d+"/g)).size))).toBe(20);

  await site.expire();
  const series = await (await site.open({ deltas: { [DAY]: 600 } })).fetch('*.*', NOW - 4 * HOUR, NOW);
  expect(series).toHaveLength(210);
  for (const one of series) expectBuckets(one, pointsOf(Number(/^wide\.g(\d+)$/.exec(one.name)[1])), 'mean');
});
