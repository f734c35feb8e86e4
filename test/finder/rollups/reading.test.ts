import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { wallClock } from '../../../finder/clock.js';
import { DEFAULT_LIMITS } from '../../../src/base/budget.js';
import { plumbago } from '../../support/cli.js';
import { newDb, openFinder } from '../../support/finder.js';
import { startInfluxProxy } from '../../support/influx-proxy.js';
import { startInflux } from '../../support/servers.mjs';
import { makeFormat1, makeUsualFormat1 } from './format1.js';
import { ARITHMETIC, expectBuckets, linesOf, pointsEvery } from './points.js';

// On this index, a plain SHOW SERIES knows only the default policy.
let influx;
beforeAll(async () => void (influx = await startInflux({ env: { INFLUXDB_DATA_INDEX_VERSION: 'tsi1' } })));
afterAll(() => influx.stop());

const [HOUR, DAY] = [3600, 86_400];
// InfluxDB expires by its own clock, so the date is recent. The time of day is fixed, and with it every bucket's edge.
const NOW = (Math.floor(wallClock() / DAY) - 1) * DAY + 13 * HOUR + 37 * 60 + 20;
vi.setSystemTime(NOW * 1000);
afterAll(() => void vi.useRealTimers());
const ROLLUPS = [
  { every: '5m', keep: '90d' },
  { every: '1h', keep: '5y' },
];
const templates = ['measurement.host.field*'];

const open = (keys) => openFinder({ influxdb: { url: influx.url, templates, ...keys } });

async function apply(db, rollups = ROLLUPS) {
  expect((await plumbago(['rollups', 'apply'], { influxdb: { url: influx.url, db, rollups } })).code).toBe(0);
}

test('a path that many series share is whole where a backfill stopped after some of them', async () => {
  const end = Math.floor(NOW / HOUR - 1) * HOUR;
  const points = pointsEvery(60, end - 6 * HOUR, end, () => 1);
  const [db, rollups] = [newDb(), ROLLUPS.slice(0, 1)];
  const linesOfPods = (from, to) =>
    Array.from({ length: to - from }, (_, i) => linesOf(`m,app=shop,pod=p${from + i}`, 'v', points)).flat();
  const backfill = (from) =>
    plumbago(['rollups', 'apply', '--from', String(from), '--until', 'now'], {
      influxdb: { url: influx.url, db, rollups },
    });
  await influx.write(db, linesOfPods(0, 10));
  await backfill(end - 5 * HOUR);
  // Only the first ten have rows for the hours before the last, and the record does not claim those.
  await influx.query('DROP MEASUREMENT plumbago_upkeep', db);
  await influx.write(db, linesOfPods(10, 30));
  await backfill(end - HOUR);
  const site = await open({ db, rollups, templates: ['app.measurement.field'], aggregation_functions: { '.': 'sum' } });
  const { series, plans } = await site.traced('shop.m.v', end - 7 * DAY, end);
  expectBuckets(series[0], Array(30).fill(points).flat(), 'sum');
  expect(plans[0].source).toContain('plumbago_v2_5m');
});

/** Format 1's rows can be read only after a further `apply`. */
async function rolledUp(lines, format = 2) {
  const db = newDb();
  await influx.write(db, lines);
  await (format === 1 ? makeUsualFormat1(influx, db, NOW - 11 * DAY) : apply(db));
  return db;
}

test('rollups equal raw data over random ranges, with gaps, uneven sampling and the seam anywhere', async () => {
  const uneven = (keep, valueAt) => pointsEvery(37, NOW - 2 * DAY, NOW, valueAt).filter((_, i) => keep(i));
  const POINTS = {
    'm.dense.v': uneven(
      (i) => (i * i) % 7 < 3,
      (i) => ((i * 37) % 101) / 8 - 5,
    ),
    'm.gappy.v': uneven((i) => i % 500 < 180 && i % 41 < 20),
    'm.shared.v': uneven((i) => i % 3 > 0),
    'ints.a.n': uneven((i) => i % 97 === 0),
    'flags.a.up': uneven(
      (i) => i % 300 < 250,
      (i) => i % 90 < 40 || i % 11 === 0,
    ),
    'flags.a.v': uneven(
      () => true,
      (i) => i % 5 === 0,
    ),
  };
  const lines = [
    ...linesOf('m,host=dense', 'v', POINTS['m.dense.v']),
    ...linesOf('m,host=gappy', 'v', POINTS['m.gappy.v']),
    ...POINTS['m.shared.v'].map(
      ([time, value], i) => `m,host=shared,core=${i % 500 < 100 ? 0 : i % 2} v=${value} ${time}`,
    ),
    ...linesOf('ints,host=a', 'n', POINTS['ints.a.n'], 'i'),
    ...linesOf('flags,host=a', 'up', POINTS['flags.a.up']),
    ...linesOf('flags,host=a', 'v', POINTS['flags.a.v']),
  ];
  const source = await rolledUp(lines);

  const ago = fc.nat(2 * DAY + HOUR);
  // The rollups are copied only outside a hole, as an unfinished backfill or a stopped query would leave them.
  const hole = fc.tuple(fc.oneof(ago, fc.constant(0)), fc.oneof(ago, fc.constant(3 * DAY)));
  const query = fc.record({
    ends: fc.tuple(ago, fc.oneof(ago, fc.constant(0))),
    step: fc.constantFrom(300, 600, 3600, 7200, 21_600),
    aggregation: fc.constantFrom(...Object.keys(ARITHMETIC)),
  });
  let fromRollups = 0;
  const property = fc.asyncProperty(
    hole,
    hole,
    fc.array(query, { minLength: 25, maxLength: 25 }),
    async (fine, coarse, queries) => {
      const db = newDb();
      await influx.write(db, lines);
      for (const [policy, ends] of [
        ['plumbago_v2_5m', fine],
        ['plumbago_v2_1h', coarse],
      ]) {
        await influx.query(`CREATE RETENTION POLICY ${policy} ON ${db} DURATION INF REPLICATION 1`);
        for (const when of [`time < ${NOW - Math.max(...ends)}s`, `time > ${NOW - Math.min(...ends)}s`]) {
          for (const name of ['m', 'ints', 'flags']) {
            await influx.query(
              `SELECT * INTO ${db}.${policy}.${name} FROM ${policy}.${name} WHERE ${when} GROUP BY *`,
              source,
            );
          }
        }
      }
      for (const { ends, step, aggregation } of queries) {
        const site = await open({
          db,
          rollups: ROLLUPS,
          deltas: { [9 * DAY]: step },
          aggregation_functions: { '.': aggregation },
        });
        expect(site.paths()).toEqual(Object.keys(POINTS).sort());
        const { series, plans } = await site.traced('*.*.*', NOW - Math.max(...ends) - 1, NOW - Math.min(...ends));
        for (const one of series) expectBuckets(one, POINTS[one.name], aggregation);
        if (plans.some(({ source }) => source.includes('rollup'))) fromRollups++;
      }
    },
  );
  await fc.assert(property, { seed: 9, numRuns: 5, endOnFailure: true });
  expect(fromRollups).toBeGreaterThan(60);
}, 180_000);

test('the coarsest source that divides the step serves, and raw data only the newest part', async () => {
  const points = pointsEvery(60, NOW - 3 * DAY, NOW);
  const db = await rolledUp(linesOf('m,host=a', 'v', points));
  for (const [step, policy] of [
    [7200, 'plumbago_v2_1h'],
    [900, 'plumbago_v2_5m'],
  ]) {
    const { plans } = await (
      await open({ db, rollups: ROLLUPS, deltas: { [9 * DAY]: step } })
    ).traced('m.a.v', NOW - 2 * DAY, NOW);
    expect(plans[0].source).toContain(policy);
    for (const { from } of plans.slice(1)) expect(from).toBeGreaterThan(NOW - 3 * step);
  }
  const { plans } = await (
    await open({ db, rollups: ROLLUPS, deltas: { [9 * DAY]: 420 } })
  ).traced('m.a.v', NOW - 2 * DAY, NOW);
  expect(plans.map(({ source }) => source)).toEqual([`${db}, raw data`]);
});

test('rows that stopped upkeep never revised are not trusted', async () => {
  const stopped = Math.floor((NOW - 5 * HOUR) / HOUR) * HOUR;
  const points = pointsEvery(60, stopped - 10 * HOUR, NOW);
  const db = await rolledUp(
    linesOf(
      'm,host=a',
      'v',
      points.filter(([time]) => time < stopped - 120),
    ),
  );
  await influx.write(db, linesOf('m,host=a', 'v', points));
  const site = await open({ db, rollups: ROLLUPS, deltas: { [9 * DAY]: HOUR }, aggregation_functions: { '.': 'sum' } });
  for (const until of [stopped - 1, NOW])
    expectBuckets((await site.fetch('m.a.v', NOW - DAY, until))[0], points, 'sum');
});

describe.each([1, 2])('rows made in format %i, once raw data has expired', (format) => {
  const points = pointsEvery(60, NOW - 10 * DAY, NOW - 9 * DAY);
  const flags = points.map(([time], i) => [time, i % 3 === 0]);
  const [from, until] = [NOW - 10 * DAY + HOUR, NOW - 10 * DAY + 7 * HOUR];
  let db;
  const site = async (aggregation) => {
    if (!db) {
      const lines = [
        ...linesOf('m,host=a', 'v', points),
        ...linesOf('m,host=a', 'up', flags),
        ...linesOf('m,host=a', 'note', [[from, '"x"']]),
      ];
      db = await rolledUp(lines, format);
      await influx.query(
        `DROP RETENTION POLICY autogen ON ${db}; CREATE RETENTION POLICY raw ON ${db} DURATION 1d REPLICATION 1 DEFAULT`,
      );
      if (format === 1) await apply(db);
    }
    return open({ db, rollups: ROLLUPS, aggregation_functions: { '.': aggregation } });
  };

  test.each(Object.keys(ARITHMETIC))(
    'paths stay listed, the step rises, and the %s is still exact',
    async (aggregation) => {
      const expired = await site(aggregation);
      expect(expired.paths()).toEqual(['m.a.up', 'm.a.v']);
      const { series, warnings } = await expired.traced('m.a.*', from, until);
      expect([series.map(({ step }) => step), warnings]).toEqual([[300, 300], []]);
      expectBuckets(series[0], flags, aggregation);
      expectBuckets(series[1], points, aggregation);
    },
  );

  test('a median shows the mean, a stddev nothing, and both say so', async () => {
    const median = await (await site('median')).traced('m.a.v', from, until);
    expectBuckets(median.series[0], points, 'mean');
    expect(median.warnings).toEqual([expect.stringContaining('no rollup keeps its median: the mean is shown')]);
    const stddev = await (await site('stddev')).traced('m.a.v', from, until);
    expectBuckets(stddev.series[0], [], 'mean');
    expect(stddev.warnings).toEqual([expect.stringContaining('it is empty there')]);
  });
});

test('raw data that went without its policy saying so is read from the finest rollup', async () => {
  const points = pointsEvery(60, NOW - 2 * DAY, NOW);
  const db = await rolledUp(linesOf('m,host=a', 'v', points));
  const remake = (policy, rest = '') =>
    influx.query(
      `DROP RETENTION POLICY ${policy} ON ${db}; CREATE RETENTION POLICY ${policy} ON ${db} DURATION INF REPLICATION 1 ${rest}`,
    );
  await remake('autogen', 'DEFAULT');
  const recent = points.filter(([time]) => time >= Math.floor(NOW / HOUR - 3) * HOUR);
  await influx.write(db, [...linesOf('m,host=a', 'v', recent), ...linesOf('m,host=young', 'v', recent)]);
  const site = await open({ db, rollups: ROLLUPS });
  const read = async (from, until) => {
    const [old, young] = await site.fetch('m.*.v', from, until, { noCache: true });
    expectBuckets(old, points, 'mean');
    expectBuckets(young, recent, 'mean');
    return [old.step, young.step];
  };
  expect(await read(NOW - DAY, NOW)).toEqual([300, 60]);
  expect(await read(NOW - DAY, NOW - DAY + 600)).toEqual([300, 300]);
  expect(await read(NOW - 2 * HOUR, NOW)).toEqual([60, 60]);
  await remake('plumbago_v2_5m');
  expect(await read(NOW - DAY, NOW)).toEqual([3600, 60]);
});

describe('rollups made by others are read under the raw path', () => {
  const start = Math.floor(NOW / HOUR) * HOUR - 5 * HOUR;
  const KAPACITOR = {
    measurement: 'median_cpu_idle',
    raw_measurement: 'cpu',
    raw_field: 'usage_idle',
    aggregations: ['median'],
  };
  test.each([
    ['a renamed field', { field: '{aggregation}_{field}' }, 'cpu', 'mean_usage_idle', 'mean'],
    ['a renamed measurement', { measurement: '{measurement}_5m' }, 'cpu_5m', 'usage_idle', 'mean'],
    ['a task’s own name', KAPACITOR, 'median_cpu_idle', 'usage_idle', 'median'],
  ])('%s', async (_, names, measurement, field, aggregation) => {
    const db = newDb();
    await influx.write(db, [`cpu,host=a usage_idle=1 ${start + 300}`, `cpu,host=a usage_idle=2 ${start + 600}`]);
    await influx.query(`CREATE RETENTION POLICY rollup_5m ON ${db} DURATION INF REPLICATION 1`);
    const rows = [
      ['a', 50, 0],
      ['a', 60, 300],
      ['gone', 70, 0],
    ];
    await influx.write(
      db,
      rows.map(([host, value, at]) => `${measurement},host=${host} ${field}=${value} ${start + at}`),
      { rp: 'rollup_5m' },
    );
    const rollups = [{ every: '5m', policy: 'rollup_5m', ...names }];
    const site = await open({ db, rollups, deltas: { [DAY]: 300 }, aggregation_functions: { '.': aggregation } });
    expect(await site.values('**', start - 1, start + 600)).toEqual({
      'cpu.a.usage_idle': [50, 60, 2],
      'cpu.gone.usage_idle': [70, null, null],
    });
    // It keeps no maximum, so that comes from raw data while there is any.
    const peaks = await site.traced('cpu.a.*', start - 1, start + 600, { aggregation: 'max' });
    expect([[...peaks.series[0].values], peaks.warnings]).toEqual([
      [50, 1, 2],
      [expect.stringContaining(`the ${aggregation} is shown there`)],
    ]);
  });
});

test('a declared rollup can be in another database', async () => {
  const [db, other] = [newDb(), newDb()];
  const start = Math.floor(NOW / HOUR) * HOUR - 5 * HOUR;
  await influx.write(db, [`cpu,host=a v=2 ${start + 600}`]);
  await influx.write(other, [`cpu,host=a v=50 ${start}`, `cpu,host=gone v=70 ${start + 300}`]);
  for (const where of [{ policy: 'autogen' }, { aggregations: ['mean'] }]) {
    const site = await open({ db, rollups: [{ every: '5m', db: other, ...where }], deltas: { [DAY]: 300 } });
    expect(await site.values('cpu.*.v', start - 1, start + 600)).toEqual({
      'cpu.a.v': [50, null, 2],
      'cpu.gone.v': [null, 70, null],
    });
  }
});

describe.each([1, 2])('rows made in format %i', (format) => {
  async function expire(db, rollups = ROLLUPS) {
    await influx.query(
      `DROP RETENTION POLICY autogen ON ${db}; CREATE RETENTION POLICY raw ON ${db} DURATION 1h REPLICATION 1 DEFAULT`,
    );
    if (format === 1) await apply(db, rollups);
  }
  const END = Math.floor(NOW / HOUR) * HOUR - 2 * HOUR;

  test('never serves an integer sum that has wrapped', async () => {
    const NO_LIMIT = '9223372036854771712';
    const constant = pointsEvery(10, END - DAY, END, () => NO_LIMIT);
    const varying = pointsEvery(10, END - DAY, END, (i) => (i % 3 ? NO_LIMIT : 1e9));
    const db = await rolledUp(
      [...linesOf('m,host=a', 'v', constant, 'i'), ...linesOf('m,host=b', 'v', varying, 'i')],
      format,
    );
    const read = async (step) =>
      (await open({ db, rollups: ROLLUPS, deltas: { [9 * DAY]: step } })).fetch('m.*.v', NOW - 7 * DAY, NOW);
    for (const step of [300, 1800, 6 * HOUR]) {
      const [a, b] = await read(step);
      expectBuckets(a, constant, 'mean');
      expectBuckets(b, varying, 'mean');
    }
    await expire(db);
    for (const step of [300, 1800, 6 * HOUR]) {
      const [a, b] = await read(step);
      expectBuckets(a, constant, 'mean');
      // Format 1 has lost these sums for good.
      expectBuckets(b, format === 1 ? [] : varying, 'mean');
    }
  });

  test('a path that many short-lived series share costs no more than without rollups', async () => {
    const pods = Array.from({ length: 400 }, (_, i) =>
      pointsEvery(60, END - (i + 3) * 600, END - i * 600, (j) => i + j),
    );
    const db = await rolledUp(
      pods.flatMap((points, i) => linesOf(`m,app=shop,pod=p${i}`, 'v', points)),
      format,
    );
    const points = pods.flat().sort(([a], [b]) => a - b);
    const check = async () => {
      for (const aggregation of ['mean', 'sum', 'count', 'min', 'max']) {
        const site = await open({
          db,
          rollups: ROLLUPS,
          templates: ['app.measurement.field'],
          aggregation_functions: { '.': aggregation },
        });
        const limits = { ...DEFAULT_LIMITS, points: 40_000 };
        const { series, plans, queries } = await site.traced('shop.m.v', NOW - 28 * DAY, NOW, { limits });
        expectBuckets(series[0], points, aggregation);
        expect(plans[0].source).toContain('plumbago_v2_5m');
        expect(queries.join(';').split(';').length).toBeLessThan(40);
      }
    };
    if (format === 2) await check();
    await expire(db);
    await check();
  });

  test('a series keeps its own step when only rollups remain', async () => {
    const points = pointsEvery(900, END - 2 * DAY, END);
    const db = await rolledUp(linesOf('m,host=a', 'v', points), format);
    await expire(db);
    const [series] = await (await open({ db, rollups: ROLLUPS })).fetch('m.a.v', END - DAY, END);
    expect(series.step).toBe(900);
    expectBuckets(series, points, 'mean');
  });

  test('fields that changed their type between shards are there on both sides', async () => {
    // Of two Mondays in a row, at least one lies inside any longer shard.
    const monday = Math.floor((NOW - 5 * DAY) / (7 * DAY)) * 7 * DAY + 4 * DAY;
    const changes = [monday, monday - 7 * DAY].flatMap((at, i) =>
      [
        ['0.5', '2i'],
        ['true', '0.5'],
        ['"text"', '0.5'],
      ].map(([before, after], j) => ({ name: `m${i}${j}`, at, before, after })),
    );
    const db = newDb();
    await influx.write(
      db,
      changes.flatMap(({ name, at, before, after }) => [
        `${name} ${name}=${before} ${at - HOUR}`,
        `${name} ${name}=${after} ${at}`,
      ]),
    );
    const influxdb = { url: influx.url, db, rollups: [ROLLUPS[1]], deltas: { [99 * DAY]: HOUR } };
    if (format === 1) await makeFormat1(influx, db, { every: HOUR, label: '1h', from: monday - 8 * DAY });
    else expect((await plumbago(['rollups', 'apply'], { influxdb })).code).toBe(0);
    const read = async (aggregation) => {
      const finder = await openFinder({ influxdb: { ...influxdb, aggregation_functions: { '.': aggregation } } });
      const values = [];
      for (const { name, at } of changes)
        values.push(...Object.values(await finder.values(`${name}.*`, at - HOUR - 1, at)));
      return values;
    };
    const expected = [
      [0.5, 2],
      [1, 0.5],
      [null, 0.5],
    ];
    if (format === 2) expect(await read('sum')).toEqual([...expected, ...expected]);
    await expire(db, influxdb.rollups);
    expect(await read('mean')).toEqual([...expected, ...expected]);

    const lasts = await openFinder({ influxdb: { ...influxdb, aggregation_functions: { '.': 'last' } } });
    const { series, warnings } = await lasts.traced('m01.*', monday - HOUR - 1, monday);
    expect([...series[0].values]).toEqual([1, 0.5]);
    expect(warnings).toEqual([]);
  });
});

test('many rows come in MessagePack, and in JSON where that is ignored, mangled or cut off', async () => {
  const points = pointsEvery(300, NOW - 12 * DAY, NOW, (i) => (i % 7 ? i / 3 : -(2 ** (i % 70))));
  const db = await rolledUp(linesOf('m,host=a', 'v', points));
  const proxy = await startInfluxProxy(influx.url);
  onTestFinished(() => proxy.stop());
  const CHANGES = {
    none: (bytes) => bytes,
    ignored: undefined,
    mangled: (bytes) => bytes.toString(),
    cut: (bytes) => bytes.subarray(0, -40),
  };
  for (const [name, change] of Object.entries(CHANGES)) {
    let asked = 0;
    proxy.intercept = async ({ body, request: { headers }, response }) => {
      if (headers.accept !== 'application/x-msgpack') return false;
      asked++;
      if (!change) return false;
      const own = { accept: headers.accept, 'content-type': headers['content-type'] };
      const reply = await fetch(`${influx.url}/query`, { method: 'POST', headers: own, body });
      return response.end(change(Buffer.from(await reply.arrayBuffer())));
    };
    const site = await open({ url: proxy.url, db, rollups: ROLLUPS, deltas: { [99 * DAY]: 300 } });
    for (let i = 0; i < 2; i++)
      expectBuckets((await site.fetch('m.a.v', NOW - 12 * DAY, NOW, { noCache: true }))[0], points, 'mean');
    expect([name, asked]).toEqual([name, name === 'none' || name === 'ignored' ? 2 : 1]);
  }
});
