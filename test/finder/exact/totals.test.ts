import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { currentQueryContext, wallClock } from '../../../finder/clock.js';
import { completeNeed } from '../../../src/graphite/evaluation/need-routing.js';
import { plumbago } from '../../support/cli.js';
import { newDb, openFinder } from '../../support/finder.js';
import { startInflux } from '../../support/servers.mjs';

const [MINUTE, HOUR, DAY] = [60, 3600, 86_400];
/** In the middle of a bucket at every step. */
const NOW = Math.floor(wallClock() / HOUR) * HOUR - HOUR + 1025;
const MIDNIGHT = Math.floor(NOW / DAY) * DAY;
const TOP = 2 ** 32;

function every(interval, length, name, valueAt, timeOf = (time) => time) {
  const last = Math.floor(NOW / interval) * interval;
  const times = Array.from({ length: length / interval }, (_, i) => last - length + (i + 1) * interval);
  return times.filter((time) => timeOf(time) <= NOW).map((time) => `${name} value=${valueAt(time)} ${timeOf(time)}`);
}

const sinceStart = (time) => time - NOW + DAY;

let influx;
beforeAll(async () => {
  influx = await startInflux();
  const lateness = (host) => (time) => time + 10 * host + (((time / 60) * 7 + host * 3) % 9);
  await influx.write('db', [
    ...every(10, 31 * DAY, 'orders.count', () => 1),
    ...every(10, 31 * DAY, 'bytes', (time) => (time - NOW + 40 * DAY) * 1000),
    ...every(15, 7 * HOUR, 'octets', (time) => `${((time - NOW + DAY) * 5e6) % TOP}i`),
    ...every(10, 3 * DAY, 'saw', (time) => (time % 60) / 10),
    ...[0, 1, 2, 3, 4, 5].flatMap((host) => every(60, HOUR, `late.h${host}`, () => 100, lateness(host))),
    ...every(60, 2 * DAY, 'mixed.minutely', () => 1),
    ...[7, 11, 13].flatMap((apart) =>
      [1, 2, 3].map((n) => `mixed.c${apart} value=1 ${NOW - HOUR - n * apart * MINUTE}`),
    ),
    ...[7, 11, 13].flatMap((apart) => every(apart * MINUTE, 50 * apart * MINUTE, `slow.s${apart}`, () => apart)),
    ...every(45, 45 * 2000, 'uneven.sum', () => 1),
    ...every(10, HOUR, 'changed', (time) => time - NOW + DAY),
    ...every(60, 6 * HOUR, 'changed', (time) => time - NOW + DAY),
    ...Object.entries({ halved: [60, 30], quicker: [15, 10], longer: [10, 15], slowed: [10, 60] }).flatMap(
      ([name, [before, after]]) => {
        const change = Math.floor(NOW / 60) * 60 - (name === 'halved' ? MINUTE : name === 'slowed' ? 10 * MINUTE : 0);
        const lines = [...every(before, 3 * HOUR, name, sinceStart), ...every(after, 3 * HOUR, name, sinceStart)];
        const isLater = (line) =>
          Number(line.split(' ')[2]) >= change - (after === 10 || after === 15 ? 30 * MINUTE : 0);
        return lines.filter((line, i) => i >= (3 * HOUR) / before === isLater(line));
      },
    ),
    ...Array.from({ length: 600 }, (_, i) => NOW - 45 * Math.min(i, 2) - 60 * Math.max(0, i - 2)).map(
      (time) => `hastened value=${sinceStart(time)} ${time}`,
    ),
    ...every(10, 3 * HOUR, 'shared,sender=a', sinceStart),
    ...every(60, 3 * HOUR, 'shared,sender=b', (time) => 100 * sinceStart(time)),
    ...every(10, 3 * HOUR, 'relay,pod=old', () => 1).slice(0, 900),
    ...every(10, 3 * HOUR, 'relay,pod=new', () => 1).slice(900),
    ...every(10, 3 * HOUR, 'holed', sinceStart).filter((_, i) => i < 900 || i >= 960),
    `ahead value=1 ${NOW - MINUTE}`,
    `ahead value=2 ${NOW + HOUR}`,
  ]);
}, 300_000);
afterAll(() => influx.stop());

async function open(keys, top) {
  const site = await openFinder({ influxdb: { url: influx.url, db: 'db', ...keys }, ...top });
  return async (target, length, until = NOW) => {
    const { series, ...rest } = await site.render(target, NOW - length, until, { now: NOW });
    return { ...series[0], series, ...rest };
  };
}
const distinct = (values) => [...new Set(values)];
const total = (values) => values.reduce((sum, value) => sum + value, 0);
const at = ({ start, step, values }, time) => values[(time - start) / step];

test.each([2, 7, 30])('a day has 8640 orders when it is asked for over %i days, from the cache too', async (days) => {
  const render = await open();
  for (let i = 0; i < 2; i++) {
    expect(at(await render("summarize(orders.count,'1d','sum')", days * DAY), MIDNIGHT - DAY)).toBe(8640);
    expect((await render('integral(orders.count)', days * DAY)).values.at(-1)).toBe(days * 8640);
    expect((await render("legendValue(orders.count,'total')", days * DAY)).name).toContain(`total: ${days * 8640}.0`);
  }
});

test('a counter that wraps has no spikes', async () => {
  expect(distinct((await (await open())(`perSecond(octets,${TOP - 1})`, 6 * HOUR)).values)).toEqual([5e6]);
});

test.each([HOUR, 7 * DAY, 30 * DAY])(
  'the newest rate does not dip over %i s, and a change is per point',
  async (length) => {
    const render = await open();
    expect(distinct((await render('perSecond(bytes)', length)).values)).toEqual([1000]);
    expect(distinct((await render('nonNegativeDerivative(bytes)', length)).values)).toEqual([10_000]);
  },
);

test('hosts that send at different moments, and a little late, add up', async () => {
  const { step, values } = await (await open())('sumSeries(late.*)', 15 * MINUTE);
  expect([step, distinct(values.slice(0, -1))]).toEqual([60, [600]]);
});

test('three points are no interval, and intervals that are detected have no far-off common multiple', async () => {
  const render = await open();
  const { values } = await render('sumSeries(mixed.*)', DAY);
  expect([values.length, total(values)]).toEqual([1440, 1449]);
  const slow = await render('sumSeries(slow.*)', 4 * HOUR);
  expect([slow.step, distinct(slow.values.slice(0, -2))]).toEqual([13 * MINUTE, [31]]);
});

test('the step is a multiple of the interval, so all buckets hold equally many points', async () => {
  const { step, values } = await (await open())('uneven.sum', 6 * HOUR);
  expect([step, distinct(values.slice(0, -1))]).toEqual([90, [2]]);
});

test('a legend has the true average, while the line has the peaks', async () => {
  const { name, values } = await (await open())("consolidateBy(legendValue(saw,'avg'),'max')", 2 * DAY);
  expect([Number(/avg: ([\d.]+)/.exec(name)[1]), distinct(values.slice(0, -1))]).toEqual([expect.closeTo(2.5, 9), [5]]);
});

describe('a range that ends after now', () => {
  test.each(['transformNull', 'keepLastValue', 'isNonNull'])('%s invents nothing after now', async (name) => {
    const { start, step, values } = await (await open())(`${name}(saw)`, HOUR, NOW + 3 * HOUR);
    expect(start + (values.length - 1) * step).toBe(Math.floor(NOW / 60) * 60);
  });

  test('a point that is stored after now is shown, and a range after all points has no series', async () => {
    const render = await open();
    expect((await render('ahead', HOUR, NOW + 3 * HOUR)).values.at(-1)).toBe(2);
    expect((await render('keepLastValue(ahead)', HOUR, NOW + 3 * HOUR)).values.slice(-2)).toEqual([1, 2]);
    expect((await render('transformNull(saw)', -HOUR, NOW + 3 * HOUR)).series).toEqual([]);
  });
});

test('the peak of a sum is exact at any range', async () => {
  const { values, warnings } = await (await open())("consolidateBy(sumSeries(saw,orders.count),'max')", 30 * DAY);
  expect([Math.max(...values), warnings]).toEqual([6, []]);
});

test('functions keep their own interval below the step, and a moving total is the same at any range', async () => {
  const render = await open();
  const { step, values } = await render("summarize(orders.count,'1min')", 7 * DAY);
  expect([step, distinct(values.slice(1, -1))]).toEqual([60, [6]]);
  expect(distinct((await render("hitcount(orders.count,'1min')", 7 * DAY)).values)).toEqual([60]);
  for (const length of [HOUR, 30 * DAY]) {
    expect(distinct((await render("movingSum(orders.count,'5min')", length)).values)).toEqual([30]);
  }
});

test('a sender that changes its interval keeps its rate', async () => {
  const render = await open();
  expect(distinct((await render('perSecond(changed)', 5 * HOUR)).values)).toEqual([1]);
});

test('a small change of interval in the last few points is not taken for jitter', async () => {
  const { values } = await (await open())('perSecond(hastened)', HOUR);
  expect(distinct(values.filter((value) => value !== null))).toEqual([1]);
});

test.each([
  [{}, { finders: ['influxgraph.InfluxDBFinder'] }],
  [{ deltas: { [7 * DAY]: 300, [31 * DAY]: 3600 } }, {}],
  [{ retention_policies: { 60: 'autogen' } }, {}],
])('%j in a file with %j counts a whole day at any range', async (keys, top) => {
  const render = await open(keys, top);
  for (const days of [2, 30])
    expect(at(await render("summarize(orders.count,'1d')", days * DAY), MIDNIGHT - DAY)).toBe(8640);
});

test('explain says what each path was read as, and why', async () => {
  const config = { influxdb: { url: influx.url, db: 'db' } };
  const { out } = await plumbago(['explain', "summarize(perSecond(bytes),'1h','max')", 'saw'], config);
  expect(out).toContain('bytes, 1 series: max of perSecond per 1h, from points 10 s apart (summarize needs it)');
  expect(out).toContain("saw, 1 series: mean per 1m (the path's own aggregation, at the range's step)");
});

test('last_known starts from the last point before the range', async () => {
  const values = async (fill) => distinct((await (await open({ fill }))('mixed.c7', 30 * MINUTE)).values);
  expect([await values('previous'), await values('last_known')]).toEqual([[null], [1]]);
});

describe('retention policies', () => {
  const day = MIDNIGHT - 10 * DAY;
  const tenMinutely = Array.from({ length: 144 }, (_, i) => `m value=${i} ${day + i * 600}`);

  test.each([{}, { deltas: { [DAY]: 60 } }])(
    'a range that its policy no longer keeps comes from the next: %j',
    async (keys) => {
      const db = newDb();
      await influx.query(`CREATE DATABASE ${db} WITH DURATION 2d NAME "default"`);
      await influx.query(`CREATE RETENTION POLICY "10m" ON ${db} DURATION 60d REPLICATION 1`);
      await influx.write(db, tenMinutely, { rp: '10m' });
      const site = await openFinder({
        influxdb: { url: influx.url, db, retention_policies: { 600: '10m', 300: 'default' }, ...keys },
      });
      expect(await site.values('m', day - 1, day + DAY - 1)).toEqual({ m: [...tenMinutely.keys()] });
    },
  );

  test('several are read as one, a point in both counts once, and check and init name those that are not read', async () => {
    const db = newDb();
    await influx.write(db, tenMinutely.slice(0, 80));
    await influx.query(`CREATE RETENTION POLICY year ON ${db} DURATION 365d REPLICATION 1 DEFAULT`);
    await influx.query(`CREATE RETENTION POLICY unused ON ${db} DURATION 365d REPLICATION 1`);
    await influx.write(db, tenMinutely.slice(70));
    const keys = { url: influx.url, db };
    const site = await openFinder({ influxdb: { ...keys, policies: ['autogen', 'year'] } });
    const first = async (target) => (await site.render(target, day - 1, day + DAY - 1)).series[0].values;
    expect(await first('m')).toEqual([...tenMinutely.keys()]);
    expect((await first("summarize(m,'1d')"))[0]).toBe((143 * 144) / 2);
    expect(distinct(await first('derivative(m)'))).toEqual([null, 1]);

    const { out } = await plumbago(['check'], { influxdb: keys });
    expect([out.includes('policies: [year, autogen]'), out.includes('unused')]).toEqual([true, false]);
    expect((await plumbago(['check'], { influxdb: { ...keys, policies: ['year', 'autogen'] } })).out).not.toContain(
      'policies:',
    );
    const written = await plumbago(['init', '--url', influx.url, '--db', db]);
    expect(written.out + written.err).toContain('policies: [year, autogen]');
  });
});

test('where only a rollup remains, whole buckets are exact, and the rest is the nearest with a warning', async () => {
  const db = newDb();
  const day = MIDNIGHT - 10 * DAY;
  const times = Array.from({ length: 3 * 1440 }, (_, i) => day - DAY + i * 60);
  await influx.write(
    db,
    times.map((time) => `m ones=1,counter=${(time - day + DAY) * 2} ${time}`),
  );
  const config = { influxdb: { url: influx.url, db, rollups: [{ every: '5m' }] } };
  expect((await plumbago(['rollups', 'apply'], config)).code).toBe(0);
  for (const duration of ['INF', '1d']) {
    await influx.query(
      `DROP RETENTION POLICY autogen ON ${db}; CREATE RETENTION POLICY autogen ON ${db} DURATION ${duration} REPLICATION 1 DEFAULT`,
    );
    const site = await openFinder(config);
    const ask = async (target, from = day - 1) => {
      const { series, warnings } = await site.render(target, from, day + DAY - 1);
      return [distinct(series[0].values.filter((value) => value !== null)), warnings.length];
    };
    expect(await ask("summarize(m.ones,'1d')")).toEqual([[1440], 0]);
    expect(await ask("consolidateBy(m.ones,'sum')")).toEqual([[5], 0]);
    expect(await ask("summarize(m.ones,'1min')")).toEqual([[1], 1]);
    expect(await ask("summarize(m.ones,'1d')", day + 119)).toEqual([[1438], 1]);
    expect((await ask('perSecond(m.counter)'))[0]).toEqual([2]);
  }
});

test.each(['halved', 'quicker', 'longer', 'slowed'])(
  'a counter whose interval was just %s has its rate',
  async (name) => {
    const { values } = await (await open())(`perSecond(${name})`, 2 * HOUR);
    expect(distinct(values.slice(-10))).toEqual([1]);
  },
);

test('each sender on a shared path has its rate, whatever its interval', async () => {
  const { values } = await (await open())("consolidateBy(perSecond(shared),'max')", HOUR);
  expect(distinct(values)).toEqual([100]);
});

test.each([
  ['shared', 360 + 60],
  ['relay', 360],
])('a function of the shared path %s sees the points of all its series', async (path, count) => {
  const { values, warnings } = await (await open())(`summarize(absolute(${path}),'1h','count')`, HOUR);
  expect([total(values), warnings]).toEqual([count, []]);
});

test.each([0, 'previous', 'linear'])(
  'fill: %s adds nothing to a rate or a total through another function',
  async (fill) => {
    const render = await open({ fill });
    const peaks = await render("summarize(perSecond(sumSeries(holed)),'1h','max')", HOUR);
    expect(distinct(peaks.values)).toEqual([1]);
    expect(total((await render("summarize(isNonNull(holed),'1h','sum')", HOUR)).values)).toBe(300);
  },
);

test('a range that ends inside a bucket is read in one statement, without the points after its end', async () => {
  const site = await openFinder({ influxdb: { url: influx.url, db: 'db' } });
  const until = NOW - 2 * HOUR;
  const from = Math.floor(until / HOUR) * HOUR - 3 * HOUR;
  const queryContext = currentQueryContext({ traced: true, now: NOW });
  const need = completeNeed({ aggregation: 'sum', layout: { kind: 'fixed', step: 600, anchor: 0 } }, 'summarize');
  const request = {
    selector: { kind: 'path', pattern: 'orders.count' },
    from: from - 1,
    until,
    view: { from, until },
    need,
  };
  const [[{ values }]] = await site.finder.fetch([request], queryContext);
  // The last bucket has the points from its 0th second to its 420th.
  expect([...values]).toEqual([...Array(19).fill(60), 43]);
  const asked = queryContext.trace.entries.flatMap(({ kind, text }) => (kind === 'query' ? text : [])).join();
  expect(asked.match(/sum\(/g)).toHaveLength(1);
});

test.each(['stacked(orders.count)', 'setXFilesFactor(orders.count,0)'])(
  'a legend has the total of all of a function’s buckets, with %s evaluated ahead of it',
  async (input) => {
    const { name } = await (await open())(`legendValue(smartSummarize(${input},'10min'),'total')`, HOUR);
    expect(name).toContain('total: 360.0');
  },
);

test('a running total keeps the first point of a series that begins with the range', async () => {
  const render = await open();
  const sum = await render("sumSeries(time('t'),mixed.minutely)", HOUR + 5);
  const { start, values } = await render("integral(sumSeries(time('t'),mixed.minutely))", HOUR + 5);
  expect([start, values.length]).toEqual([sum.start, sum.values.length]);
});
