// Whisper mode with rollups, against the same points in Python's whisper.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { WHISPER_METHODS } from '../../../../finder/settings.js';
import { DEFAULT_LIMITS } from '../../../../src/base/budget.js';
import { makeFormat2 } from '../../../finder/rollups/format2.js';
import { linesOf, pointsEvery } from '../../../finder/rollups/points.js';
import { DAY, HOUR, newSite, NOW, settle } from '../../../finder/rollups/site.js';
import { startPlumbago } from '../../../support/plumbago.js';
import { skipGraphiteWeb, startInflux } from '../../../support/servers.mjs';
import { runWhisper } from './oracle.js';

let influx, root;
beforeAll(async () => {
  influx = await startInflux();
  root = mkdtempSync(join(tmpdir(), 'plumbago-whisper-'));
});
afterAll(() => (rmSync(root, { recursive: true }), influx.stop()));

/** The config's keys for storage files that give each of these paths its own rules. */
function storageFiles(files) {
  const dir = mkdtempSync(join(root, 'conf-'));
  const write = (name, linesFor) => {
    writeFileSync(
      join(dir, name),
      files.map((file, i) => `[r${i}]\npattern = ^${file.path}$\n${linesFor(file)}\n`).join(''),
    );
    return join(dir, name);
  };
  return {
    storage_schemas: write('schemas', ({ archives }) => `retentions = ${archives}`),
    storage_aggregation: write(
      'aggregation',
      (file) => `xFilesFactor = ${file.xFilesFactor}\naggregationMethod = ${file.method}`,
    ),
  };
}

const linesFor = (files) => files.flatMap(({ path, points }) => linesOf(path, 'value', points));

async function valuesOf(site, path, age, changes) {
  const [{ values }] = await (await site.open(changes)).fetch(path, NOW - age, NOW);
  return [...new Set(values)].filter((value) => !Number.isNaN(value));
}

describe.skipIf(skipGraphiteWeb)('against Python’s whisper', () => {
  const [START, END] = [NOW - 9 * HOUR, NOW - 3 * HOUR];
  const file = fc.record({
    archives: fc.constantFrom(
      '10s:1h,1m:1d,10m:3d',
      '10s:1h,1m:1d,5m:2d,1h:3d',
      '1m:1d,10m:3d',
      '1m:3d',
      '20s:1h,10m:1d,1h:3d',
    ),
    method: fc.constantFrom(...WHISPER_METHODS),
    xFilesFactor: fc.constantFrom(0, 0.1, 0.3, 0.5, 1),
    // Stretches of a sender: the distance between its points, and their number. Slots get no point, one or several.
    stretches: fc.array(
      fc.tuple(fc.constantFrom(3, 9, 10, 10, 11, 30, 60, 170, 900), fc.integer({ min: 1, max: 200 })),
      {
        minLength: 25,
        maxLength: 25,
      },
    ),
    values: fc.array(fc.integer({ min: -40, max: 40 }), { minLength: 1, maxLength: 41 }),
  });

  function pointsOf({ stretches, values }) {
    const points = [];
    let time = START;
    for (const [distance, count] of stretches) {
      for (let i = 0; i < count * Math.min(1, 20 / distance) && (time += distance) < END; i++) {
        points.push([time, values[points.length % values.length] / 4]);
      }
    }
    // A point on the minute that is alone in it is stored just as an imported one is, so nothing can tell them apart.
    return points.filter(([at], i) => at % 60 > 0 || points[i + 1]?.[0] < at + 60);
  }

  test('every fetch is equal, from raw data, with rollups, and once raw data has expired', async () => {
    const fetches = [NOW, NOW + DAY, NOW + 2 * DAY].flatMap((now) => [
      [START - 1, END, now],
      [START + 7013, END - 4567, now],
    ]);
    let compared = 0;
    const property = fc.asyncProperty(fc.array(file, { minLength: 40, maxLength: 40 }), async (drawn) => {
      const dir = mkdtempSync(join(root, 'files-'));
      const files = drawn.map((one, i) => ({
        ...one,
        path: `m${i}`,
        file: join(dir, `m${i}.wsp`),
        points: pointsOf(one),
      }));
      const expected = runWhisper(files.map((one) => ({ ...one, fetches })));
      const rollups = ['1m', '5m', '10m', '1h'].map((every) => ({ every }));
      const site = await newSite(influx, linesFor(files), { ...storageFiles(files), rollups });

      async function expectEqual(changes) {
        const server = await startPlumbago({ influxdb: { ...site.influxdb, ...changes }, rollup_upkeep: false });
        onTestFinished(server.stop);
        for (const [f, [from, until, now]] of fetches.entries()) {
          const response = await server.get('/render', { target: '*', from, until, now, format: 'json' });
          expect(response.headers.get('plumbago-warning')).toBeNull();
          for (const { target, datapoints } of await response.json()) {
            const i = Number(target.slice(1));
            const rounded = (list) =>
              list.map(([value, time]) => `${time} ${value === null ? value : Math.round(value * 1e9) + 0}`);
            const { archives, method, xFilesFactor } = files[i];
            const wanted = expected[i * fetches.length + f];
            expect(rounded(datapoints), `${archives} ${method} ${xFilesFactor}`).toEqual(rounded(wanted));
            compared += wanted.filter(([value]) => value !== null).length;
          }
        }
      }
      await expectEqual();
      expect((await site.run('rollups apply')).code).toBe(0);
      await expectEqual();
      expect((await site.run('rollups apply')).out.match(/ 0 rows written, 0 mended/g)).toHaveLength(4);
      await site.expire();
      await expectEqual();
    });
    await fc.assert(property, { seed: 28, numRuns: 2, endOnFailure: true });
    expect(compared).toBeGreaterThan(30_000);
  }, 180_000);

  test('a name with a slash is one path, live and imported', async () => {
    const files = [{ path: 'stats.odd.sl.ash', archives: '1m:1d', method: 'average', xFilesFactor: 0 }];
    const points = pointsEvery(60, NOW - 3 * HOUR, NOW, (i) => i);
    const tree = mkdtempSync(join(root, 'tree-'));
    runWhisper([{ ...files[0], points, file: join(tree, 'stats/odd/sl/ash.wsp') }]);
    const keys = { ...storageFiles(files), rollups: [] };
    const site = await newSite(influx, linesOf('stats.odd.sl/ash', 'value', points.slice(120)), keys);
    expect(await site.run(`whisper import ${tree}`)).toMatchObject({
      code: 0,
      out: expect.stringContaining('Wrote 120 points'),
    });
    expect((await site.open()).paths()).toEqual(['stats.odd.sl.ash']);
    expect(await site.rows('SHOW MEASUREMENTS')).toEqual([['stats.odd.sl/ash']]);
    expect(await valuesOf(site, 'stats.odd.sl.ash', 4 * HOUR)).toEqual(points.map(([, value]) => value));
  });
});

const STATSD = [
  {
    path: 'hits.count',
    archives: '60s:20d,10m:60d',
    method: 'sum',
    xFilesFactor: 0,
    points: pointsEvery(10, NOW - 6 * HOUR, NOW, () => 5),
  },
  {
    path: 'rare.rate',
    archives: '10s:1h,1m:6d',
    method: 'average',
    xFilesFactor: 0.3,
    points: pointsEvery(60, NOW - 6 * HOUR + 20, NOW, () => 0.1),
  },
];
const ROLLUPS = [{ every: '1m', keep: '7d' }, { every: '10m' }];

test('a slot that is sent six times and one that is too sparse stay as they were when raw data goes', async () => {
  const site = await newSite(influx, linesFor(STATSD), { ...storageFiles(STATSD), rollups: ROLLUPS });
  await site.run('rollups apply');
  expect((await site.run('check')).out).toMatch(/no rollup holds the archive 1m:20d of hits.count[^]*DURATION 21d/);
  // A path has rows only for its own archives.
  expect(await site.rows('SELECT count(sum_value) FROM plumbago_v2_10m."rare.rate"')).toEqual([]);
  await site.expire();
  expect(await valuesOf(site, 'hits.count', DAY)).toEqual([5]);
  expect(await valuesOf(site, 'hits.count', 30 * DAY)).toEqual([50]);
  expect(await valuesOf(site, 'rare.rate', DAY)).toEqual([]);

  // A range that is older than a path's last archive keeps that archive's step.
  expect((await (await site.open()).fetch('rare.rate', NOW - 30 * DAY, NOW))[0].step).toBe(60);
  // Another method cannot change what has been archived.
  const averaged = storageFiles(STATSD.map((one) => ({ ...one, method: 'average' })));
  expect(await valuesOf(site, 'hits.count', 30 * DAY, averaged)).toEqual([50]);
});

test('a long range of young series costs by its buckets, and not by the finer rollup’s rows', async () => {
  const files = [{ ...STATSD[0], path: 'young.*', archives: '10s:6h,1m:6d,10m:1y' }];
  const lines = Array.from({ length: 20 }, (_, i) =>
    linesOf(`young.m${i}`, 'value', STATSD[0].points.slice(-180)),
  ).flat();
  const site = await newSite(influx, lines, { ...storageFiles(files), rollups: ROLLUPS });
  await site.run('rollups apply');
  const limits = { ...DEFAULT_LIMITS, points: 5 * 20 * 90 * 144 };
  const { series, queries } = await (await site.open()).traced('young.*', NOW - 90 * DAY, NOW, { limits });
  expect(series.map(({ values }) => values.filter((value) => value === 300).length)).toEqual(Array(20).fill(3));
  expect(queries.filter((q) => q.includes('plumbago_v2_1m') && !q.includes('LIMIT 1'))).toEqual([]);
});

test('a changed rule applies at once, and reaches the rows; a config without rules is refused', async () => {
  const site = await newSite(influx, linesFor(STATSD), { ...storageFiles(STATSD), rollups: ROLLUPS });
  await site.run('rollups apply');
  const changed = storageFiles(STATSD.map((one) => ({ ...one, method: 'max', xFilesFactor: 0 })));
  const read = async () => [
    await valuesOf(site, 'hits.count', 30 * DAY, changed),
    await valuesOf(site, 'rare.rate', DAY, changed),
  ];
  expect(await read()).toEqual([[5], [0.1]]);
  expect((await site.run('check', changed)).out).toContain('not made by the present storage files');
  expect(await settle(site.updaters(changed), 1)).toBeUndefined();
  expect((await site.run('check', changed)).out).toContain('0 warnings');

  const plain = { storage_schemas: undefined, storage_aggregation: undefined };
  expect(await site.run('rollups apply', plain)).toMatchObject({
    code: 1,
    err: expect.stringContaining('whisper’s archives'),
  });
  await site.expire();
  expect(await read()).toEqual([[5], [0.1]]);
});

test('rows of 0.2.0 still answer, and become exact where raw data is left', async () => {
  const files = [{ ...STATSD[0], archives: '10s:1h,10m:60d' }, STATSD[0]].map((one, i) => ({ ...one, path: `m${i}` }));
  const site = await newSite(
    influx,
    linesFor(files),
    { ...storageFiles(files), rollups: [{ every: '10m' }] },
    'WITH SHARD DURATION 1h',
  );
  const series = files.map(({ path, points }) => ({ measurement: path, field: 'value', interval: 10, points }));
  await makeFormat2(influx, site.db, { every: 600, label: '10m', series });
  await site.dropShardsBefore(NOW - 3 * HOUR);
  await site.run('rollups apply');
  await site.expire();
  expect(await valuesOf(site, 'm0', 30 * DAY)).toEqual([300]);
  // Such a row cannot tell that six points shared each slot.
  expect(await valuesOf(site, 'm1', 30 * DAY)).toEqual([300, 50]);
});
