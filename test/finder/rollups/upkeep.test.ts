import fc from 'fast-check';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { wallClock } from '../../../finder/clock.js';
import { newDb } from '../../support/finder.js';
import { startInfluxProxy } from '../../support/influx-proxy.js';
import { startPlumbago } from '../../support/plumbago.js';
import { startInflux } from '../../support/servers.mjs';
import { waitFor } from '../../support/wait-for.mjs';
import { continuousQueries, makeUsualFormat1 } from './format1.js';
import { ARITHMETIC, expectBuckets, linesOf, pointsEvery } from './points.js';
import { DAY, HOUR, newSite, NOW, settle } from './site.js';

let influx;
beforeAll(async () => void (influx = await startInflux()));
afterAll(() => influx.stop());

async function serve(config) {
  const server = await startPlumbago(config);
  onTestFinished(server.stop);
  const metric = async (name) => {
    const text = await (await server.get('/-/metrics')).text();
    return Number(new RegExp(`^plumbago_rollup_${name}\\{.*\\} (\\S+)$`, 'm').exec(text)?.[1]);
  };
  return { ...server, metric };
}

test('serve rolls up new measurements and types, takes in points that are five hours late, and counts repairs', async () => {
  const points = pointsEvery(60, NOW - DAY, NOW - HOUR);
  const isLate = ([time]) => time >= NOW - 6 * HOUR + 120 && time < NOW - 6 * HOUR + 2520;
  const site = await newSite(
    influx,
    linesOf(
      'm',
      'v',
      points.filter((point) => !isLate(point)),
    ),
  );
  await site.run('rollups apply');
  await site.write([...linesOf('m', 'v', points.filter(isLate)), `later v=true ${NOW - 2 * HOUR}`]);
  expect((await site.run('check')).out).toMatch(/differs from the raw data in 10 rows/);

  const server = await serve({ influxdb: site.influxdb });
  await waitFor(async () => (await site.rolledUp()) === points.length && (await site.rolledUp('later')) === 1);
  await waitFor(async () => (await server.metric('repairs_total')) === 2);
  expect([await server.metric('written_rows_total'), await server.metric('failing')]).toEqual([8, 0]);
  expect((await site.run('check')).out).toMatch(/"plumbago serve" last kept it up[^]*agrees with the raw data/);
});

test('a rollup that nobody keeps up shows in check and in the metrics, and serve then catches up', async () => {
  const site = await newSite(influx, [`m v=1 ${NOW - HOUR}`], { rollups: [{ every: '2s', keep: '1d' }] });
  await site.run('rollups apply');
  const server = await serve({ influxdb: site.influxdb, rollup_upkeep: false });
  const at = Math.floor(wallClock() / 2) * 2;
  await site.write([`m v=4 ${at}`, `m v=6 ${at + 1}`]);
  await waitFor(async () => (await server.metric('lag_seconds')) > 4);
  expect(await site.run('check')).toMatchObject({ code: 1, out: expect.stringContaining('is kept up by nobody') });
  const row = async () => (await site.rows(`SELECT sum_v, count_v FROM plumbago_v2_2s.m WHERE time >= ${at}s`))[0];
  expect(await row()).toBeUndefined();

  await server.reload({ influxdb: site.influxdb });
  expect(await waitFor(row)).toEqual([at, 10, 2]);
  await waitFor(async () => (await server.metric('lag_seconds')) === 0);
});

test('with a user who may only read, format 1’s continuous queries stay, and check and the metrics say why', async () => {
  const guarded = await startInflux({ auth: true });
  onTestFinished(() => guarded.stop());
  const site = await newSite(guarded, [`m v=1 ${NOW - HOUR}`], { user: guarded.user, pass: guarded.password });
  await makeUsualFormat1(guarded, site.db, NOW - DAY);
  await guarded.query(`CREATE USER reader WITH PASSWORD 'reader-secret'; GRANT READ ON ${site.db} TO reader`);
  const reader = { user: 'reader', pass: 'reader-secret' };
  expect(await settle(site.updaters(reader))).toMatch(/is in format 1, and cannot be migrated.*rollups apply/);
  await site.run('rollups apply');
  const server = await serve({ influxdb: { ...site.influxdb, ...reader } });
  await waitFor(async () => (await server.metric('failing')) === 1);
  const { code, out } = await site.run('check', reader);
  expect([code, out]).toEqual([1, expect.stringContaining('may not write')]);
  expect(await continuousQueries(guarded, site.db)).toHaveLength(2);

  await guarded.query(/GRANT ALL .*/.exec(out)[0]);
  await waitFor(async () => (await continuousQueries(guarded, site.db)).length === 1);
  expect(await server.metric('failing')).toBe(0);
});

test('a correction that leaves count and sum as they were is found too', async () => {
  const at = NOW - 3 * HOUR;
  const site = await newSite(
    influx,
    linesOf(
      'm',
      'v',
      pointsEvery(60, at - HOUR, at + HOUR, () => 5),
    ),
  );
  await site.run('rollups apply');
  await site.write([`m v=9 ${at + 60}`, `m v=1 ${at + 120}`]);
  await settle(site.updaters());
  expect(await site.rows('SELECT max(max_v) FROM plumbago_v2_5m.m')).toEqual([[at, 9]]);
});

test('the row after a mended one gets its first change anew', async () => {
  const points = pointsEvery(60, NOW - 3 * HOUR, NOW, (i) => i * 10);
  const site = await newSite(influx, linesOf('m', 'v', points));
  await site.run('rollups apply');
  const [time, value] = points[64];
  await site.write([`m v=${value + 7} ${time}`]);
  await settle(site.updaters(), 1);
  const rows = await site.rows(`SELECT riseSum_v FROM plumbago_v2_5m.m WHERE time > ${time - 600}s LIMIT 4`);
  expect(rows.map(([, rise]) => rise)).toEqual([50, 57, 43, 50]);
});

test('each new interval is rolled up from its points alone, for dense, sparse and new series', async () => {
  const START = NOW - 6 * HOUR;
  const rising = (i) => i * i;
  const all = {
    dense: pointsEvery(10, START, START + 2 * HOUR, rising),
    jittered: pointsEvery(60, START, START + 2 * HOUR, rising).map(([time, value], i) => [time + ((i * 7) % 9), value]),
    rare: pointsEvery(1100, START - 9 * HOUR, START + 2 * HOUR),
    new: pointsEvery(10, START + HOUR + 610, START + 2 * HOUR, rising),
  };
  const lines = Object.entries(all).flatMap(([host, points]) => linesOf(`m,host=${host}`, 'v', points));
  const proxy = await startInfluxProxy(influx.url);
  onTestFinished(() => (proxy.stop(), void vi.useRealTimers()));
  const site = await newSite(influx, lines);
  vi.useFakeTimers({ toFake: ['Date'], now: (START + HOUR + 40) * 1000, shouldAdvanceTime: true });
  await site.run('rollups apply');
  const [updater] = site.updaters({ url: proxy.url });
  await settle([updater], 0);
  proxy.queries.length = 0;
  for (let time = START + HOUR + 300; time <= START + 2 * HOUR; time += 300) {
    vi.setSystemTime((time + 40) * 1000);
    expect(await settle([updater], 0)).toBeUndefined();
  }
  expect(proxy.queries.filter((q) => q.includes('count("v"'))).toEqual([]);

  for (const [host, points] of Object.entries(all)) {
    const expected = new Map();
    points.forEach(([time, value], i) => {
      const [start, count, sum, change] = expected.get(time - (time % 300)) ?? [time - (time % 300), 0, 0, 0];
      expected.set(start, [
        start,
        count + 1,
        sum + value,
        change + (i > 0 && host !== 'rare' ? value - points[i - 1][1] : 0),
      ]);
    });
    const rows = await site.rows(
      `SELECT count_v, sum_v, riseSum_v, fallSum_v FROM plumbago_v2_5m.m WHERE host = '${host}'`,
    );
    expect(rows.map(([time, count, sum, rise, fall]) => [time, count, sum, rise + fall])).toEqual([
      ...expected.values(),
    ]);
  }
  await settle([updater]);
  expect(updater.status().repaired).toBe(0);
});

test('once upkeep settles, rollups equal the raw data, and keep what has expired', async () => {
  const [HOURS, INTERVAL, ROW] = [8, 60, 300];
  const START = NOW - (HOURS + 2) * HOUR;
  const proxy = await startInfluxProxy(influx.url);
  onTestFinished(() => proxy.stop());

  const [host, slot, value] = [fc.constantFrom('a', 'b'), fc.nat(HOURS * 60 - 1), fc.integer({ min: -9, max: 99 })];
  const operation = fc.oneof(
    fc.record({ kind: fc.constant('write'), host, slot, values: fc.array(value, { minLength: 1, maxLength: 50 }) }),
    fc.record({ kind: fc.constant('delete'), host, slot, length: fc.integer({ min: 1, max: 5 }) }),
    fc.record({ kind: fc.constant('kill'), request: fc.nat(45), isApplied: fc.boolean() }),
    fc.record({ kind: fc.constantFrom('upkeep', 'drop shard', 'apply') }),
  );
  const property = fc.asyncProperty(
    fc.array(operation, { minLength: 14, maxLength: 14 }),
    fc.boolean(),
    async (operations, hasOwnDb) => {
      // Host b has holes for late points to fill. Every row starts with a point, so that each has neighbours.
      const initial = pointsEvery(INTERVAL, START, START + HOURS * HOUR, (i) => (i * 7) % 101);
      const model = { a: new Map(initial), b: new Map(initial.filter((_, i) => i % 5 === 0 || i % 60 < 40)) };
      const lines = Object.entries(model).flatMap(([name, points]) => linesOf(`m,host=${name}`, 'v', [...points]));
      const rollups = [{ every: '5m', ...(hasOwnDb && { db: newDb() }) }];
      const site = await newSite(
        influx,
        lines,
        { rollups, templates: ['measurement.host.field'] },
        'WITH SHARD DURATION 1h',
      );
      await site.run(`rollups apply --from ${START + 5 * HOUR}`);
      let rawFrom = START;

      for (const { kind, host, slot, ...rest } of operations) {
        const time = START + slot * INTERVAL;
        // The first row after expired data stays as it is: the point that its first change starts from has gone.
        const isWritable = time >= rawFrom + 2 * ROW;
        if (kind === 'write' && isWritable) {
          const points = rest.values.map((one, i) => [time + i * INTERVAL, one]);
          for (const [at, one] of points) model[host].set(at, one);
          await site.write(linesOf(`m,host=${host}`, 'v', points));
        } else if (kind === 'delete' && isWritable) {
          // Only in every third row, so that the rows on both sides keep their points. A whole row may go.
          const rowEnd = time - ((time - START) % (3 * ROW)) + 2 * ROW;
          const from = rowEnd - rest.length * INTERVAL;
          if (from < rawFrom + 2 * ROW) continue;
          for (let at = from; at < rowEnd; at += INTERVAL) model[host].delete(at);
          await site.rows(`DELETE FROM m WHERE host = '${host}' AND time >= ${from}s AND time < ${rowEnd}s`);
        } else if (kind === 'kill') {
          const [updater] = site.updaters({ url: proxy.url });
          let requests = 0;
          proxy.intercept = async ({ upstream, response }) => {
            if (requests++ < rest.request) return false;
            if (rest.isApplied) await upstream();
            updater.stop();
            return response.destroy();
          };
          await settle([updater]);
        } else if (kind === 'apply') {
          expect((await site.run('rollups apply')).code).toBe(0);
        } else if (kind === 'upkeep' || kind === 'drop shard') {
          expect(await settle(site.updaters(), kind === 'upkeep' ? 1 : 2)).toBeUndefined();
          if (kind === 'drop shard' && rawFrom < START + 5 * HOUR) await site.dropShardsBefore((rawFrom += HOUR));
        }
      }
      expect(await settle(site.updaters())).toBeUndefined();
      expect((await site.run('rollups apply')).out).toContain('0 rows written, 0 mended');

      await site.expire();
      const pointsOf = (name) => [...model[name.split('.')[1]]].sort(([a], [b]) => a - b);
      for (const aggregation of Object.keys(ARITHMETIC)) {
        for (const step of [ROW, HOUR]) {
          const finder = await site.open({ deltas: { [DAY]: step }, aggregation_functions: { '.': aggregation } });
          const series = await finder.fetch('m.*.v', START - 1, NOW);
          expect(series).toHaveLength(2);
          for (const one of series) expectBuckets(one, pointsOf(one.name), aggregation);
        }
      }
      const source = hasOwnDb ? `${rollups[0].db}..m` : 'plumbago_v2_5m.m';
      const rows = await site.rows(`SELECT riseSum_v, fallSum_v, rises_v FROM ${source} WHERE host = 'a'`);
      const changeAt = (at) => model.a.get(at) - model.a.get(at - INTERVAL) || 0;
      const changeIn = (start) => ARITHMETIC.sum([0, 1, 2, 3, 4].map((i) => changeAt(start + i * INTERVAL)));
      expect(rows.length).toBeGreaterThanOrEqual(HOURS * 4);
      expect(rows.filter(([start, rises, falls]) => rises + falls !== changeIn(start))).toEqual([]);
    },
  );
  await fc.assert(property, { seed: 15, numRuns: 10, endOnFailure: true });
}, 300_000);
