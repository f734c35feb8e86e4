import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, afterEach, beforeAll, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { Block } from '../../../finder/cache/block.js';
import { DiskCache } from '../../../finder/cache/disk-cache.js';
import { wallClock } from '../../../finder/clock.js';
import { checkCacheDir } from '../../../finder/diagnosis/cache-dir.js';
import { SILENT } from '../../../finder/observer.js';
import { newDb, openFinder } from '../../support/finder.js';
import { startInflux } from '../../support/servers.mjs';
import { waitFor } from '../../support/wait-for.mjs';
import { linesOf, pointsEvery } from '../rollups/points.js';

/** The real file system, but for faults: a disk that is `full`, or a process that is `killed` in its next write. */
const disk = vi.hoisted(() => ({ fault: undefined }));
vi.mock('node:fs', async (original) => {
  const real = await original();
  return {
    ...real,
    writeFileSync(path, bytes, options) {
      if (!disk.fault || !String(path).includes('/blocks/')) return real.writeFileSync(path, bytes, options);
      real.writeFileSync(path, bytes.subarray(0, bytes.length >> 1));
      throw Object.assign(new Error('no space left on device'), { code: 'ENOSPC' });
    },
    unlinkSync: (path) => disk.fault === 'killed' || real.unlinkSync(path),
  };
});

const [HOUR, DAY, TTL] = [3600, 86_400, 900];
const START = Date.UTC(2026, 2, 4, 5, 6) / 1000;

let influx;
beforeAll(async () => void (influx = await startInflux()));
afterAll(() => influx.stop());
beforeEach(() => void vi.useFakeTimers({ toFake: ['Date'], now: START * 1000 }));
afterEach(() => {
  vi.useRealTimers();
  disk.fault = undefined;
});

function newFolder() {
  const dir = fs.mkdtempSync(join(tmpdir(), 'plumbago-cache-'));
  onTestFinished(() => fs.rmSync(dir, { recursive: true, force: true }));
  return dir;
}

const filesIn = (dir) =>
  (fs.existsSync(dir) ? fs.readdirSync(dir, { recursive: true }) : [])
    .map((name) => join(dir, name))
    .filter((path) => fs.statSync(path, { throwIfNoEntry: false })?.isFile())
    .sort();

const TARGETS = [
  '*.v',
  'summarize(a.v,"1h")',
  'summarize(timeShift(b.v,"45s"),"10min","max")',
  'derivative(*.v)',
  'transformNull(*.v)',
  'keepLastValue(removeAboveValue(a.v,500))',
  'nPercentile(*.v,99)',
  'stdev(a.v,5)',
];

const DAMAGE = {
  cut: (path) => fs.truncateSync(path, fs.statSync(path).size >> 1),
  emptied: (path) => fs.truncateSync(path),
  flipped: (path) =>
    fs.writeFileSync(
      path,
      fs.readFileSync(path).map((byte, i) => (i === 40 ? byte ^ 1 : byte)),
    ),
  swapped: (path, other) => fs.copyFileSync(other, path),
  deleted: (path) => fs.rmSync(path),
};

test('whatever happens to the workers, the disk and the data, answers equal uncached ones within the bounds', async () => {
  const worker = fc.nat(2);
  const view = fc.record({
    ago: fc.constantFrom(0, 0, 7 * HOUR + 13),
    length: fc.constantFrom(DAY, DAY, 5 * HOUR, 600),
  });
  const value = fc.option(fc.nat(999), { freq: 3 });
  const action = fc.oneof(
    { weight: 9, arbitrary: fc.record({ ask: fc.nat(1), worker, view, renews: fc.boolean() }) },
    { weight: 2, arbitrary: fc.record({ wait: fc.constantFrom(10, 70, 400, TTL + 1) }) },
    fc.record({
      change: fc.constantFrom('a', 'b'),
      ago: fc.nat(DAY / 20),
      length: fc.integer({ min: 1, max: 300 }),
      value,
    }),
    fc.record({ late: fc.constantFrom('a', 'b'), ago: fc.nat(290) }),
    fc.record({ end: fc.constantFrom('stopped', 'killed'), worker }),
    fc.record({ isFull: fc.boolean() }),
    fc.record({ damage: fc.constantFrom(...Object.keys(DAMAGE), 'all'), every: fc.integer({ min: 1, max: 3 }) }),
  );
  const setup = fc.record({
    targets: fc.subarray(TARGETS, { minLength: 2, maxLength: 2 }),
    size_mb: fc.constantFrom(0, 64),
    disk_mb: fc.constantFrom(0.4, 64, 64),
  });
  const lookups = { memory: 0, disk: 0 };
  const observer = { ...SILENT, cacheLookup: (level, hits) => (lookups[level] += hits) };

  async function play({ targets, ...sizes }, actions) {
    vi.setSystemTime(START * 1000);
    const [db, dir] = [newDb(), join(newFolder(), 'cache')];
    const points = pointsEvery(20, START - 32 * HOUR, START + 6 * HOUR);
    await influx.write(db, [
      ...linesOf('a', 'v', points),
      ...linesOf(
        'b',
        'v',
        points.filter((_, i) => i % 900 > 8),
      ),
    ]);
    const open = () => openFinder({ influxdb: { url: influx.url, db }, cache: { dir, ...sizes } }, observer);
    const workers = [await open(), await open(), await open()];
    let unsureUntil = 0;
    for (const one of actions) {
      vi.setSystemTime(Date.now() + 1000 * (one.wait ?? 0.05));
      const now = wallClock();
      if (one.change) {
        const [from, until] = [START - one.ago * 20, START + (one.length - one.ago) * 20];
        const written = pointsEvery(20, from, until, (i) => one.value + i / 7);
        if (one.value === null)
          await influx.query(`DELETE FROM ${one.change} WHERE time >= ${from}s AND time < ${until}s`, db);
        else await influx.write(db, linesOf(one.change, 'v', written));
        unsureUntil = now + TTL;
      } else if (one.late) {
        await influx.write(db, [`${one.late} v=${one.ago} ${now - one.ago + 19 - ((now - one.ago + 19) % 20)}`]);
      } else if (one.end) {
        const { fault } = disk;
        if (one.end === 'killed') disk.fault = 'killed';
        workers[one.worker].close();
        disk.fault = fault;
        workers[one.worker] = await open();
      } else if ('isFull' in one) {
        disk.fault = one.isFull ? 'full' : undefined;
      } else if (one.damage === 'all') {
        fs.rmSync(dir, { recursive: true, force: true });
      } else if (one.damage) {
        filesIn(dir).forEach((path, i, all) => i % one.every === 0 && DAMAGE[one.damage](path, all.at(-1)));
      } else if (one.view) {
        const [site, until] = [workers[one.worker], now - one.view.ago];
        const ask = (options) => site.render(targets[one.ask], until - one.view.length, until, options);
        const cached = await ask({ renewsWithin: one.renews ? TTL / 2 : 0 });
        if (now > unsureUntil) expect(cached).toEqual(await ask({ noCache: true }));
        // The others leave their writes under way.
        if (one.worker === 0) await site.finder.flushCache();
      }
    }
    disk.fault = undefined;
    vi.setSystemTime(1000 * Math.max(wallClock(), unsureUntil + 1));
    for (const site of workers) {
      for (const target of targets) {
        const ask = (options) => site.render(target, wallClock() - DAY, wallClock(), options);
        expect(await ask()).toEqual(await ask({ noCache: true }));
      }
      site.close();
    }
  }
  const property = fc.asyncProperty(setup, fc.array(action, { minLength: 30, maxLength: 40 }), play);
  await fc.assert(property, {
    seed: Number(process.env.SEED ?? 15),
    numRuns: Number(process.env.RUNS ?? 10),
    endOnFailure: true,
  });
  expect(Math.min(lookups.memory, lookups.disk)).toBeGreaterThan(50);
}, 600_000);

test('a restart reads nothing again, unless the server, the database, its default policy or the credentials have changed', async () => {
  const dir = newFolder();
  const [db, otherDb] = [newDb(), newDb()];
  const fill = (name, value) =>
    influx.write(
      name,
      linesOf(
        'a',
        'v',
        pointsEvery(20, START - 2 * DAY, START, () => value),
      ),
    );
  const values = async (influxdb) => {
    const site = await openFinder({ influxdb: { url: influx.url, db, ...influxdb }, cache: { dir } });
    const { 'a.v': own } = await site.values('a.v', START - DAY, START - HOUR);
    site.close();
    return [...new Set(own)];
  };
  await Promise.all([fill(db, 1), fill(otherDb, 2)]);
  expect(await values()).toEqual([1]);
  await fill(db, 3);
  expect(await values()).toEqual([1]);
  expect(await values({ db: otherDb })).toEqual([2]);
  expect(await values({ url: influx.url.replace('127.0.0.1', 'localhost') })).toEqual([3]);
  expect(await values({ user: 'other', pass: 'word' })).toEqual([3]);
  expect(await values({ aggregation_functions: { '.': 'sum' } })).toEqual([9]);
  await influx.query(`CREATE RETENTION POLICY other ON ${db} DURATION INF REPLICATION 1 DEFAULT`);
  await fill(db, 4);
  expect(await values()).toEqual([4]);
  expect(fs.statSync(filesIn(dir)[0]).mode & 0o077).toBe(0);
});

test('the files stay within the limit, and what is in use stays among them', async () => {
  vi.useRealTimers();
  const settings = { dir: newFolder(), bytes: 2 * 2 ** 20 };
  const foreign = join(settings.dir, 'blocks/0/notes.txt');
  fs.mkdirSync(join(foreign, '..'), { recursive: true });
  fs.writeFileSync(foreign, 'not ours');
  const workers = [new DiskCache(settings, SILENT), new DiskCache(settings, SILENT)];
  const block = new Block(Float64Array.from({ length: 500 }, (_, i) => Math.sin(i)));
  for (let round = 0; round < 30; round++) {
    for (let i = 0; i < 50; i++) workers[i % 2].set(`${round} ${i}`, block, false);
    workers[0].noteUse('0 0');
    await Promise.all(workers.map((one) => one.flush()));
    expect(filesIn(settings.dir).reduce((sum, path) => sum + fs.statSync(path).size, 0)).toBeLessThan(settings.bytes);
  }
  expect(['0 0', '0 1', '29 0'].map((key) => workers[1].get(key) !== undefined)).toEqual([true, false, true]);
  expect(fs.existsSync(foreign)).toBe(true);
  for (const one of workers) one.close();

  const lowered = new DiskCache({ ...settings, bytes: 2 ** 17 }, SILENT);
  await waitFor(() => filesIn(settings.dir).length < 2 ** 17 / 4096);
  lowered.close();
});

test.each(['a file', 'a link to nothing'])('%s in place of the folder gives one warning', async (what) => {
  const dir = join(newFolder(), 'cache');
  if (what === 'a file') fs.writeFileSync(dir, '');
  else fs.symlinkSync(`${dir}.gone`, dir);
  const warn = vi.fn();
  const cache = new DiskCache({ dir, bytes: 2 ** 20 }, { ...SILENT, log: { ...SILENT.log, warn } });
  for (const key of ['a', 'b']) cache.set(key, new Block(Float64Array.of(1)), false);
  await cache.flush();
  expect(cache.get('a')).toBeUndefined();
  expect(warn.mock.calls).toEqual([[{ dir }, expect.stringContaining('cache.dir cannot be used')]]);
  cache.close();
});

test('files are written once the fetch is over, or after half a second of it', async () => {
  vi.useFakeTimers({ toFake: ['setTimeout'] });
  const dir = newFolder();
  const cache = new DiskCache({ dir, bytes: 2 ** 20 }, SILENT);
  onTestFinished(() => cache.close());
  const block = new Block(new Float64Array(10));
  const filesAfter = (milliseconds) => vi.advanceTimersByTimeAsync(milliseconds).then(() => filesIn(dir).length);
  await cache.whileFetching(async () => {
    cache.set('first', block, false);
    expect(await filesAfter(200)).toBe(0);
  });
  expect(await filesAfter(40)).toBe(1);
  await cache.flush();
  await cache.whileFetching(async () => {
    cache.set('second', block, false);
    expect(await filesAfter(500)).toBe(2);
  });
});

test('check says whether cache.dir can be used, and makes no folder', () => {
  const dir = newFolder();
  fs.writeFileSync(join(dir, 'file'), '');
  expect(checkCacheDir(join(dir, 'new/cache')).level).toBe('ok');
  expect(fs.readdirSync(dir)).toEqual(['file']);
  expect(checkCacheDir(join(dir, 'file/cache'))).toMatchObject({
    level: 'warning',
    text: expect.stringContaining('file is no folder'),
  });
});
