import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { PLUMBAGO_BIN, temporaryConfig } from '../test/support/plumbago-process.mjs';
import { waitFor } from '../test/support/servers.mjs';
import { log, milliseconds, now, untilIdle } from './measure.mjs';
import { writeTree } from './whisper-tree.mjs';

const DAY = 86_400;
const HOSTS = 10;
const FIELDS = 5;
/** Data counts once it has left the write-ahead log, and each shard is one file. */
const COMPACT_AT_ONCE = {
  INFLUXDB_DATA_CACHE_SNAPSHOT_WRITE_COLD_DURATION: '3s',
  INFLUXDB_DATA_COMPACT_FULL_WRITE_COLD_DURATION: '4s',
};
/** statsd's own advice: 10s:6h,1m:6d,10m:1800d. */
const STATSD_ARCHIVES = [
  { step: 10, length: 2160 },
  { step: 60, length: 8640 },
  { step: 600, length: 259_200 },
];

async function run(words, config) {
  const written = config && temporaryConfig(config);
  const args = [PLUMBAGO_BIN, ...words, ...(written ? ['--config', written.file] : [])];
  return (await promisify(execFile)(process.execPath, args).finally(written?.remove)).stdout;
}

/** The KiB of each database, as InfluxDB counts them. */
function diskOf(influx, ...databases) {
  return waitFor(async () => {
    const { series } = (await influx.query('SHOW STATS')).results[0];
    const read = (module, db, column) =>
      series
        .filter(({ name, tags }) => name === module && tags.database === db)
        .map(({ columns, values }) => values[0][columns.indexOf(column)]);
    const isCompacted = (db) =>
      read('tsm1_filestore', db, 'numFiles').every((files) => files === 1) &&
      read('tsm1_cache', db, 'memBytes').every((bytes) => bytes === 0);
    const kib = (db) => read('tsm1_filestore', db, 'diskBytes').reduce((sum, bytes) => sum + bytes) / 1024;
    return databases.every(isCompacted) && databases.map(kib);
  }, 120_000);
}

let seed = 1;
const random = () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647;

/** As Telegraf sends them: gauges are noisy floats, and counters are integers that gain a noisy amount. */
function* telegrafLines(interval, days) {
  const counters = Array(HOSTS * FIELDS).fill(1e9);
  const until = now() - (now() % 300);
  for (let time = until - days * DAY; time < until; time += interval) {
    for (let host = 0; host < HOSTS; host++) {
      const fields = Array.from({ length: FIELDS }, (_, i) => {
        const count = (counters[host * FIELDS + i] += Math.floor(random() * 1000 * interval));
        return `gauge${i}=${50 + 30 * Math.sin(time / 9000 + host) + 10 * random()},counter${i}=${count}i`;
      });
      yield `m,host=h${host} ${fields.join()} ${time}`;
    }
  }
}

async function measureSenders(influx, report) {
  for (const [interval, days, atMost] of [
    [10, 3, 0.25],
    [60, 14, 1.5],
    [300, 28, 1.5],
  ]) {
    const db = `every${interval}`;
    log(`rolling up senders at ${interval} s`);
    await influx.query(`CREATE DATABASE ${db}`);
    await influx.write(db, telegrafLines(interval, days));
    const config = { influxdb: { url: influx.url, db, rollups: [{ every: '5m', keep: '90d', db: `${db}_5m` }] } };
    const [, estimate] = /takes about (.*?) of disk/.exec(await run(['rollups', 'plan'], config));
    await run(['rollups', 'apply'], config);
    const [rollup, raw] = await diskOf(influx, `${db}_5m`, db);
    report.ratio(
      `A 5m rollup of gauges and counters at ${interval} s, on disk`,
      rollup,
      raw,
      'the raw data',
      { atMost },
      `KiB; plan said ${estimate}`,
    );
  }
}

async function measureImport(influx, report, { db, files, days, archives }) {
  const dir = mkdtempSync(join(tmpdir(), 'plumbago-bench-'));
  writeFileSync(join(dir, 'storage-schemas.conf'), '[stats]\npattern = .\nretentions = 10s:6h,1m:6d,10m:1800d\n');
  writeFileSync(
    join(dir, 'storage-aggregation.conf'),
    '[stats]\npattern = .\nxFilesFactor = 0.3\naggregationMethod = average\n',
  );
  writeTree(join(dir, 'whisper'), files, archives, days * DAY);
  const config = await run(['init', '--url', influx.url, '--db', db, '--carbon-conf', dir]);
  const what = `${files.toLocaleString('en-US')} files of ${days < 1 ? `${days * 24} hours` : `${days} days`}`;
  log(`importing ${what}`);
  const importing = await milliseconds(() => run(['whisper', 'import', join(dir, 'whisper')], config));
  const [raw] = await diskOf(influx, db);
  await untilIdle(influx.pid);
  const backfilling = await milliseconds(() => run(['rollups', 'apply'], config));
  report.ratio(`The backfill after an import of ${what}`, backfilling, importing, 'the import', { atMost: 3 });
  const [fine, coarse] = await diskOf(influx, `${db}_plumbago_1m`, `${db}_plumbago_10m`);
  report.ratio(
    'Those rollups for statsd’s schemas, on disk',
    fine + coarse,
    raw,
    'the imported points',
    { atMost: 1.5 },
    'KiB',
  );
  rmSync(dir, { recursive: true });
}

export async function rollupDisk({ newInflux, report }) {
  const influx = await newInflux('disk', COMPACT_AT_ONCE);
  const imports = [
    { db: 'long', files: 60, days: 100, archives: STATSD_ARCHIVES },
    // The coarser archives of so young a file hold nothing more, and would take 9 GB.
    { db: 'many', files: 3000, days: 1 / 12, archives: STATSD_ARCHIVES.slice(0, 1) },
  ];
  for (const db of ['every10', 'every60', 'every300', ...imports.map((one) => one.db)]) {
    for (const suffix of ['', '_5m', '_plumbago_1m', '_plumbago_10m'])
      await influx.query(`DROP DATABASE ${db}${suffix}`);
  }
  await measureSenders(influx, report);
  for (const one of imports) await measureImport(influx, report, one);
  await influx.stop();
}
