import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { plumbago } from '../../support/cli.js';
import { newDb, openFinder } from '../../support/finder.js';
import { startInflux } from '../../support/servers.mjs';
import * as plain from './arithmetic.js';

let influx;
beforeAll(async () => void (influx = await startInflux()));
afterAll(() => influx.stop());

const [HOUR, DAY] = [3600, 86_400];
const NOW = Date.UTC(2026, 2, 4, 5, 6, 7) / 1000;
const SLOTS = 3000;
const WRAP = 65_535;
const HOSTS = ['a', 'b', 'c'];
const ZONES = { UTC: 0, 'Asia/Kolkata': 19_800, 'Pacific/Honolulu': -36_000, 'Asia/Kathmandu': 20_700 };

/** For each host a gauge, and a counter that wraps and is reset; with jitter, lone gaps and outages. */
function makeData(interval, hasGaps, seed) {
  let state = seed;
  const random = () => (state = (state * 48_271) % 2_147_483_647) / 2_147_483_647;
  const jitter = Math.min(8, Math.floor(interval / 4));
  const points = {};
  for (const host of HOSTS) {
    const phase = Math.floor(random() * (interval - jitter));
    const [gauge, counter] = [[], []];
    let count = 0;
    for (let slot = Math.floor(NOW / interval) - SLOTS; slot <= NOW / interval; slot++) {
      count = random() < 0.002 ? 0 : (count + Math.floor(random() * 900)) % (WRAP + 1);
      if (hasGaps && random() < 0.002) slot += Math.floor(random() * 60);
      const time = slot * interval + phase + Math.floor(random() * (jitter + 1));
      if (time > NOW || (hasGaps && random() < 0.02)) continue;
      gauge.push([time, random() < 0.003 ? 5000 * random() : Math.round(random() * 10_000) / 100 - 20]);
      counter.push([time, count]);
    }
    Object.assign(points, { [`${host}.gauge`]: gauge, [`${host}.counter`]: counter });
  }
  return points;
}

// An expression is its target and `lines(data, from, until)`, which is the same in arithmetic.

const path = fc.record({ hosts: fc.constantFrom(['a'], ['b'], HOSTS), field: fc.constantFrom('gauge', 'counter') });
const leaf = path.map(({ hosts, field }) => ({
  target: `m.${hosts.length > 1 ? '*' : hosts[0]}.${field}`,
  lines: ({ points, interval }, from, until) =>
    hosts.map((host) => plain.fetchLine(host, points[`${host}.${field}`], interval, from, until)),
}));

const each = (call, change) => (inner) => ({
  target: call.replace('%', inner.target),
  lines: (data, from, until) => inner.lines(data, from, until).map((line) => change(line, data)),
});
const all = (call, change) => (inner) => ({
  target: call.replace('%', inner.target),
  lines: (...args) => change(inner.lines(...args)),
});
const ranked = (lines, name) => lines.toSorted((a, b) => plain.reduce(name, b.values) - plain.reduce(name, a.values));
const shift = (seconds) => (inner) => ({
  target: `timeShift(${inner.target},'${seconds}s')`,
  lines: (data, from, until) =>
    inner.lines(data, from - seconds, until - seconds).map((line) => ({ ...line, start: line.start + seconds })),
});

const wrappers = (interval) => [
  each("aliasSub(%,'^','x')", (line) => line),
  each("color(secondYAxis(%),'red')", (line) => line),
  each('scale(%,8)', (line) => plain.mapLine(line, (value) => value * 8)),
  each('scale(%,-0.5)', (line) => plain.mapLine(line, (value) => value * -0.5)),
  each('offset(%,7)', (line) => plain.mapLine(line, (value) => value + 7)),
  each('absolute(%)', (line) => plain.mapLine(line, Math.abs)),
  each('transformNull(%,0)', (line) => ({ ...line, values: line.values.map((value) => value ?? 0) })),
  each('derivative(%)', (line) => plain.rate(line, 'derivative')),
  each('nonNegativeDerivative(%)', (line) => plain.rate(line, 'nonNegativeDerivative')),
  each(`nonNegativeDerivative(%,${WRAP})`, (line) => plain.rate(line, 'nonNegativeDerivative', WRAP)),
  all('sumSeries(%)', (lines) => [plain.combine(lines, 'sum')]),
  all('averageSeries(%)', (lines) => [plain.combine(lines, 'avg')]),
  all('maxSeries(%)', (lines) => [plain.combine(lines, 'max')]),
  all('minSeries(%)', (lines) => [plain.combine(lines, 'min')]),
  all('limit(sortByTotal(%),2)', (lines) => ranked(lines, 'sum').slice(0, 2)),
  shift(60 * interval),
  shift(77 * interval),
];

/** Graphite rounds these to 6 places, so they come last, and compare that far. */
const rounding = [
  each('perSecond(%)', (line) => plain.rate(line, 'perSecond')),
  each(`perSecond(%,${WRAP})`, (line) => plain.rate(line, 'perSecond', WRAP)),
  each('scaleToSeconds(%,1)', (line) => plain.mapLine(line, (value) => value / line.step)),
];

// An outer function gives `expected(data, from, until, served)`. `served` tells only the step that was chosen.

const thinned = (line, { step }, from, name) => {
  const start = Math.floor(from / step) * step + step;
  return plain.buckets(line, start, plain.endOf(line), step, name);
};

function outers(interval, zone) {
  const length = fc.constantFrom(4, 60, 360, 1440).map((points) => points * interval);
  const func = fc.constantFrom('sum', 'count', 'avg', 'min', 'max', 'last');
  const of = (call, expected, rangeOf = (from, until) => [from, until]) => ({ call, expected, rangeOf });
  const fromStartOf = (unit) => (from, until) => [Math.floor((from + zone) / unit) * unit - zone, until];
  const fromFirst = (step, name) => (line) => plain.buckets(line, line.start, plain.endOf(line), step, name);
  const hits = (step) => (line) => {
    const end = plain.endOf(line);
    const sums = plain.buckets(line, end - Math.ceil((end - line.start) / step) * step, end, step, 'sum');
    return plain.mapLine(sums, (sum) => sum * line.step);
  };
  const [unitName, unit] = interval >= 300 ? ['days', DAY] : interval >= 10 ? ['hours', HOUR] : ['minutes', 60];
  return fc.oneof(
    fc.tuple(length, func).map(([s, f]) => of(`summarize(%,'${s}s','${f}')`, (line) => plain.summarize(line, s, f))),
    fc.tuple(length, func).map(([s, f]) => of(`summarize(%,'${s}s','${f}',true)`, fromFirst(s, f))),
    fc
      .tuple(length, func)
      .map(([s, f]) => of(`smartSummarize(%,'${s}s','${f}','${unitName}')`, fromFirst(s, f), fromStartOf(unit))),
    length.map((s) => of(`hitcount(%,'${s}s')`, hits(s))),
    fc
      .constantFrom('sum', 'min', 'max')
      .map((f) => of(`consolidateBy(%,'${f}')`, (line, served, from) => thinned(line, served, from, f))),
    fc.constant(
      of('integral(%)', (line, served, from) => {
        const totals = plain.runningTotal(line);
        return thinned(
          plain.mapLine(line, (_, i) => totals.values[i]),
          served,
          from,
          'last',
        );
      }),
    ),
    length.map((s) =>
      of(`integralByInterval(%,'${s}s')`, (line, served, from) =>
        thinned(
          plain.runningTotal(line, (time) => Math.floor((time - from) / s)),
          served,
          from,
          'last',
        ),
      ),
    ),
    fc.tuple(fc.constantFrom('Sum', 'Min', 'Max'), fc.constantFrom(3 * interval, 40 * interval)).map(([f, s]) =>
      of(
        `moving${f}(%,'${s}s')`,
        (line, served, from) => thinned(plain.moving(line, s, f.toLowerCase()), served, from, 'avg'),
        (from, until) => [from - s, until],
      ),
    ),
    fc.constantFrom('sum', 'avg', 'min', 'max').map((f) =>
      of(`aggregateLine(%,'${f}',true)`, (line, served) => ({
        ...served,
        values: served.values.map(() => plain.reduce(f, line.values)),
      })),
    ),
  );
}

function differences(served, expected, slack) {
  if (served.start !== expected.start || served.values.length !== expected.values.length) {
    return [served, expected].map(({ start, step, values }) => ({ start, step, length: values.length }));
  }
  const size = Math.max(...expected.values.map(Math.abs));
  return served.values.flatMap((value, i) => {
    const wanted = expected.values[i];
    const isSame =
      value === null || wanted === null ? value === wanted : Math.abs(value - wanted) <= 1e-9 * size + slack;
    return isSame ? [] : { i, of: served.values.length, value, wanted };
  });
}

test.each([
  [1, true, false],
  [10, false, false],
  [15, true, false],
  [45, true, false],
  [60, true, true],
  [300, false, true],
  [900, true, false],
])(
  'points %i s apart (gaps: %s, rollups: %s) give the same at every zoom',
  async (interval, hasGaps, hasRollups) => {
    const data = { interval, points: makeData(interval, hasGaps, 1000 + interval) };
    const db = newDb();
    const lines = Object.entries(data.points).flatMap(([name, points]) => {
      const [host, field] = name.split('.');
      return points.map(([time, value]) => `m,host=${host} ${field}=${value}${field === 'counter' ? 'i' : ''} ${time}`);
    });
    await influx.write(db, lines);
    const rollups = hasRollups ? [{ every: '5m' }, { every: '1h' }] : [];
    const config = { influxdb: { url: influx.url, db, templates: ['measurement.host.field'], rollups } };
    if (hasRollups) expect((await plumbago(['rollups', 'apply'], config)).code).toBe(0);
    const site = await openFinder(config);

    const zone = fc.constantFrom(...Object.keys(ZONES));
    const question = zone.chain((name) =>
      fc.record({
        zone: fc.constant(name),
        leaf,
        wrappers: fc.array(fc.constantFrom(...wrappers(interval)), { maxLength: 3 }),
        last: fc.option(fc.constantFrom(...rounding), { freq: 2 }),
        outer: outers(interval, ZONES[name]),
        ago: fc.oneof(fc.constant(0), fc.nat(200 * interval)),
        length: fc.integer({ min: 200 * interval, max: 2400 * interval }),
      }),
    );
    let compared = 0;
    for (const { zone, leaf, wrappers, last, outer, ago, length } of fc.sample(question, {
      seed: interval,
      numRuns: Number(process.env.EXACT_RUNS ?? 60),
    })) {
      const inner = [...wrappers, ...(last ? [last] : [])].reduce((expression, wrap) => wrap(expression), leaf);
      const target = outer.call.replace('%', inner.target);
      const [from, until] = [NOW - ago - length, NOW - ago];
      const { series, warnings } = await site.render(target, from, until, { zone, now: NOW });
      const expected = inner.lines(data, ...outer.rangeOf(from, until));
      const slack = last
        ? 1e-6 * (/^(hitcount|integral|summ|smart|aggregateLine|movingSum|consol)/.test(target) ? length : 1)
        : 0;
      const wrong = series.flatMap((served, i) =>
        differences(served, outer.expected(expected[i], served, from), slack),
      );
      const asked = { target, zone, from, until };
      expect
        .soft({ ...asked, series: series.length, wrong: wrong.slice(0, 2), warnings })
        .toEqual({ ...asked, series: expected.length, wrong: [], warnings: [] });
      compared += series.flatMap(({ values }) => values).filter(Boolean).length;
    }
    expect(compared).toBeGreaterThan(1000);
  },
  180_000,
);
