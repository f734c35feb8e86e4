import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { wallClock } from '../../../finder/clock.js';
import { Finder } from '../../../finder/finder.js';
import { Indexer } from '../../../finder/index/indexer.js';
import { RescanTimer, waitAfterScan } from '../../../finder/index/rescan-timer.js';
import { InfluxClient } from '../../../finder/influx/client.js';
import { SILENT } from '../../../finder/observer.js';
import { plumbago } from '../../support/cli.js';
import { newDb, settingsOf } from '../../support/finder.js';
import { startInfluxProxy } from '../../support/influx-proxy.js';
import { startInflux } from '../../support/servers.mjs';
import { waitFor } from '../../support/wait-for.mjs';

let influx;
beforeAll(async () => void (influx = await startInflux()));
afterAll(() => influx.stop());

function start(config) {
  const warnings = [];
  const observer = { ...SILENT, log: { ...SILENT.log, warn: (_, message) => warnings.push(message) } };
  const settings = settingsOf(config);
  const finder = new Finder(settings, observer);
  const indexer = new Indexer(settings, observer, (update) => finder.install(update));
  indexer.start();
  onTestFinished(() => indexer.stop());
  return {
    finder,
    indexer,
    warnings,
    paths: () => [...finder.allPaths()],
    error: () => finder.status().sections[0].error,
  };
}

/** A server that has written its snapshot and stopped, behind an InfluxDB that can be switched off. */
async function withSnapshot() {
  const dir = mkdtempSync(join(tmpdir(), 'plumbago-snapshot-'));
  const proxy = await startInfluxProxy(influx.url);
  onTestFinished(() => (proxy.stop(), rmSync(dir, { recursive: true })));
  const [db, file] = [newDb(), join(dir, 'index')];
  await influx.write(db, ['a.b value=1 60']);
  const config = { search_index: file, influxdb: { url: proxy.url, db, reindex_interval: 1 } };
  const first = start(config);
  await waitFor(() => first.finder.ready);
  await first.indexer.stop();
  expect(readdirSync(dir)).toEqual(['index']);
  const switchOff = () => (proxy.intercept = ({ response }) => response.writeHead(502).end('Bad Gateway'));
  return { config, db, file, proxy, switchOff };
}

test('a start with InfluxDB down serves the snapshot, and recovers unaided', async () => {
  const { config, db, proxy, switchOff } = await withSnapshot();
  switchOff();
  const server = start(config);
  await waitFor(server.error);
  expect([server.finder.ready, server.paths()]).toEqual([true, ['a.b']]);

  await influx.write(db, ['a.c value=1 60', 'a.b peak=2 60']);
  proxy.intercept = undefined;
  await waitFor(() => !server.error());
  expect(server.paths()).toEqual(['a.b', 'a.b.peak', 'a.c']);
  expect(server.indexer.latest()).toMatchObject([{ section: 0, bytes: expect.any(Uint8Array), error: undefined }]);
});

test.each([
  ['truncated', (bytes) => bytes.subarray(0, -5), 'truncated or corrupt'],
  ['cut in its header', (bytes) => bytes.subarray(0, 30), 'truncated or corrupt'],
  ['corrupt', (bytes) => bytes.map((byte, i) => (i === bytes.length - 60 ? byte ^ 1 : byte)), 'truncated or corrupt'],
  ['InfluxGraph’s', () => '[["a",[["b",null]]]]', 'not a Plumbago snapshot'],
  [
    'of another version',
    (bytes) => Buffer.from(bytes.latin1Slice().replace(/"version":\d/, '"version":0'), 'latin1'),
    'another version',
  ],
  ['of another config', (bytes, config) => ((config.influxdb.prefix = 'dc1'), bytes), 'this config'],
])('a snapshot that is %s is ignored with a warning', async (_, spoil, reason) => {
  const { config, file, switchOff } = await withSnapshot();
  writeFileSync(file, spoil(readFileSync(file), config));
  switchOff();
  const server = start(config);
  await waitFor(server.error);
  expect(server.finder.ready).toBe(false);
  expect(server.paths).toThrow('502');
  expect(server.warnings[0]).toMatch(new RegExp(`Ignoring search_index.*${reason}`));
});

test('a snapshot that cannot be written is only a warning', async () => {
  await influx.write('plain', ['a value=1 60']);
  const server = start({ search_index: '/no/such/folder/index', influxdb: { url: influx.url, db: 'plain' } });
  await waitFor(() => server.warnings.length > 0);
  expect([server.paths(), server.warnings]).toEqual([['a'], ['Cannot write search_index: ENOENT']]);
});

test('scans come every 10 s, take under 5% of the time, and respect reindex_interval', () => {
  expect([0.1, 3, 100].map((duration) => waitAfterScan(duration, false, 900))).toEqual([10, 60, 900]);
});

test('a new series cuts a long wait short', async () => {
  const db = newDb();
  await influx.write(db, ['a value=1 60']);
  const client = new InfluxClient(settingsOf({ influxdb: { url: influx.url, db } }).sections[0].connection, SILENT);
  const stop = new AbortController();
  const timer = new RescanTimer(client, stop.signal, 0.01);
  await timer.noteCardinality();
  await influx.write(db, ['b value=1 60']);
  await expect(timer.wait(3600, 0)).resolves.toBeUndefined();

  // But not two in a row.
  setTimeout(() => stop.abort(), 200);
  await expect(timer.wait(3600, 0)).rejects.toThrow('aborted');
  client.close();
});

test('after a new default policy, check and the log say that history is hidden, and how to read both', async () => {
  const db = newDb();
  await influx.write(db, ['a.b value=1 60']);
  const influxdb = { url: influx.url, db, reindex_interval: 1 };
  const { finder, warnings } = start({ influxdb });
  await waitFor(() => finder.ready);
  await influx.query(`CREATE RETENTION POLICY year ON ${db} DURATION 52w REPLICATION 1 DEFAULT`);
  const advice = /older history there is hidden.*policies: \[year, autogen\]/s;
  await waitFor(() => warnings.length > 0);
  expect(warnings).toEqual([expect.stringMatching(advice)]);
  expect((await plumbago(['check'], { influxdb })).out).toMatch(advice);
  const both = { ...influxdb, policies: ['year', 'autogen'] };
  expect((await plumbago(['check'], { influxdb: both })).out).not.toContain('hidden');
});

test('a scan with a rollup names no pattern of measurements, which would cost InfluxDB their square', async () => {
  const proxy = await startInfluxProxy(influx.url);
  onTestFinished(proxy.stop);
  const db = newDb();
  await influx.write(
    db,
    Array.from({ length: 1000 }, (_, i) => `s${i}.load value=1 ${wallClock() - 600}`),
  );
  const rollups = [{ every: '5m', keep: '90d' }];
  expect((await plumbago(['rollups', 'apply'], { influxdb: { url: influx.url, db, rollups } })).code).toBe(0);
  const { finder, paths } = start({ influxdb: { url: proxy.url, db, rollups } });
  await waitFor(() => finder.ready);
  expect([paths().length, proxy.queries.filter((q) => q.includes('/.*/'))]).toEqual([1000, []]);
});
