import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { Block, CHUNKS_PER_BLOCK } from '../dist/finder/cache/block.js';
import { DiskCache } from '../dist/finder/cache/disk-cache.js';
import { NumberRows } from '../dist/finder/influx/number-rows.js';
import { SILENT } from '../dist/finder/observer.js';
import { DECIMAL_BYTES, putAscii, putDecimal } from '../dist/src/graphite/formats/decimal.js';
import { spawnPlumbago } from '../test/support/servers.mjs';
import { openMonth } from './exact.mjs';
import { DAY, GLOB, HOSTS, meanAt } from './fleet-site.mjs';
import { ask, json, log, medians, milliseconds, now, quantile, residentMib } from './measure.mjs';
import { serveWithDisk } from './refreshes.mjs';

/** As the cache lays out points that are 10 s apart. */
const POINTS_PER_CHUNK = 96;

/** The level on disk when it is large, and whether the hand-written number printer and parser earn their place. */
export async function largeCache(context) {
  await month(context);
  await starts(context);
  await numbers(context);
}

/** What the file system has given to the files in a folder. */
function bytesOnDisk(dir) {
  return readdirSync(dir, { recursive: true }).reduce((sum, name) => sum + 512 * statSync(join(dir, name)).blocks, 0);
}

async function month({ newInflux, report }) {
  const { influx, influxdb, catchUp } = await openMonth(newInflux);
  const server = await serveWithDisk((rest) => spawnPlumbago({ influxdb, ...rest }), {}, { limits: { timeout: 600 } });
  const parameters = { target: 'nPercentile(*.bytes.gauge,99)', from: '-30d', format: 'json', maxDataPoints: 800 };
  log('reading every point of a month');
  const first = await milliseconds(() => json(`${server.url}/render`, parameters));
  const options = { rounds: 5, warmUp: 0, before: catchUp };
  const { refresh } = await medians({ refresh: () => ask(`${server.url}/render`, parameters) }, options);
  report.ratio('`nPercentile` of 100 series × 30 days, refresh', refresh, first, 'its first view', { atMost: 0.1 });
  await server.halt();
  const points = (HOSTS * 30 * DAY) / 10;
  report.amount('A noisy point on disk, with its time', bytesOnDisk(server.dir) / points, 'bytes', { atMost: 8 });
  await server.stop();
  await influx.stop();
}

/** Reading so many points from InfluxDB would take minutes, so blocks of random ones are written by the cache's own code. */
async function addPoints(dir, count) {
  const disk = new DiskCache({ dir, bytes: 2 ** 32 }, SILENT);
  for (let block = 0; block * CHUNKS_PER_BLOCK * POINTS_PER_CHUNK < count; block++) {
    const chunks = Array.from({ length: CHUNKS_PER_BLOCK }, (_, i) => {
      const start = 1.7e9 + i * 10 * POINTS_PER_CHUNK;
      const times = new Float64Array(POINTS_PER_CHUNK).map((_, n) => start + 10 * n);
      const values = times.map(() => 100 * Math.random());
      return { start, end: times.at(-1) + 10, times, values, checkedAt: now(), checks: 0, count: NaN, sum: NaN };
    });
    disk.set(`filler ${block}`, Block.of(chunks), false);
    if (block % 100 === 0) await disk.flush();
  }
  disk.close();
}

async function starts({ fleet: loadFleet, report }) {
  const fleet = await loadFleet();
  const hit = ({ url }) => ask(`${url}/render`, { target: GLOB, from: '-24h', format: 'json' });
  log('filling two caches');
  const sides = [];
  for (const points of [100e6, 10e6]) {
    const server = await serveWithDisk((rest) => fleet.serve({}, rest));
    await fleet.catchUp();
    await hit(server);
    await server.halt();
    await addPoints(server.dir, points);
    sides.push({ server, times: [], sizes: [] });
  }
  for (let round = 0; round < 5; round++) {
    for (const { server, times, sizes } of sides) {
      await fleet.catchUp();
      times.push(await milliseconds(() => server.start().then(() => hit(server))));
      const pid = server.pid();
      const workers = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g);
      sizes.push([pid, ...workers].reduce((sum, one) => sum + residentMib(one), 0));
      await server.halt();
    }
  }
  const work = 'A start and a hit with 100 million cached points';
  const [time, size] = ['times', 'sizes'].map((key) => sides.map((side) => quantile(side[key], 0.5)));
  report.ratio(`${work}: time`, ...time, 'with 10 million', { atMost: 1.5 });
  report.ratio(`${work}: memory`, ...size, 'with 10 million', { atMost: 1.05 }, 'MiB');
  report.amount('A point with noise in all its digits on disk', bytesOnDisk(sides[0].server.dir) / 100e6, 'bytes', {
    atMost: 8,
  });
  for (const { server } of sides) await server.stop();
}

/** The means of 100 series over a day, each way. */
async function numbers({ report }) {
  const start = now() - (now() % 60) - DAY;
  const series = Array.from({ length: HOSTS }, (_, host) =>
    Array.from({ length: DAY / 60 }, (_, i) => [start + 60 * i, meanAt(host, start + 60 * i, Infinity)]),
  );
  const values = Float64Array.from(series.flat(), ([, value]) => value);
  const view = new DataView(new ArrayBuffer(values.length * DECIMAL_BYTES));
  const replies = series.map((rows) => Buffer.from(JSON.stringify(rows)));
  const rows = new NumberRows();
  const times = await medians({
    printer: () => values.reduce((at, value) => putDecimal(view, at, value), 0),
    string: () => values.reduce((at, value) => putAscii(view, at, String(value)), 0),
    parser: () => replies.forEach((bytes) => rows.parse(bytes, 1)),
    json: () => replies.forEach((bytes) => rows.load(JSON.parse(bytes.toString()))),
  });
  report.ratio('Printing the means of 100 series × 24 h', times.printer, times.string, '`String`', { atMost: 0.67 });
  report.ratio('Parsing them', times.parser, times.json, '`JSON.parse`', { atMost: 0.67 });
}
