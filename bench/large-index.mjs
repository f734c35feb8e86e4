import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { loadConfig } from '../dist/app/config/config.js';
import { Finder } from '../dist/finder/finder.js';
import { readSnapshot } from '../dist/finder/index/snapshot.js';
import { SILENT } from '../dist/finder/observer.js';
import { currentQueryContext } from '../dist/finder/clock.js';
import { spawnPlumbago } from '../test/support/servers.mjs';
import { waitFor } from '../test/support/wait-for.mjs';
import { INDEX_TEMPLATES, indexLines } from './fleet.mjs';
import { smallRendersDuring } from './heavy.mjs';
import {
  ask,
  direct,
  json,
  log,
  medians,
  milliseconds,
  now,
  quantile,
  residentMib,
  sampledDuring,
  untilIdle,
  withQuery,
} from './measure.mjs';

const DB = 'large';
const SERIES = 1_000_000;

/** What a query editor asks on its way down the tree, and how many nodes each must find. */
function findsFor(i) {
  const host = (i * 7919) % (SERIES / 100);
  const path = `dc${host % 10}.host${String(host).padStart(6, '0')}`;
  return [
    ['dc*', 10],
    [`${path.slice(0, -3)}*`, 100],
    [`${path}.*`, 20],
    [`${path}.svc07.*`, 5],
    [`${path}.svc{01,02}.*.p9?`, 20],
    [`${path}.*.*.count`, 100],
  ];
}

export async function largeIndex({ newInflux, report }) {
  const limitless = { INFLUXDB_DATA_MAX_SERIES_PER_DATABASE: '0', INFLUXDB_DATA_MAX_VALUES_PER_TAG: '0' };
  const influx = await newInflux('large', limitless);
  await influx.query(`CREATE DATABASE ${DB}`);
  if ((await influx.query('SHOW SERIES CARDINALITY', DB)).results[0].series[0].values[0][0] < SERIES) {
    log('loading a million series');
    await influx.write(DB, indexLines({ series: SERIES, time: now() }));
  }
  const dir = mkdtempSync(join(tmpdir(), 'plumbago-bench-'));
  const file = join(dir, 'index');
  const config = (more) => ({
    search_index: file,
    influxdb: { url: influx.url, db: DB, templates: INDEX_TEMPLATES, ...more },
  });
  let server;
  const start = (more) => milliseconds(async () => (server = await spawnPlumbago(config(more))));

  const first = await medians(
    { direct: () => direct(influx, DB, 'SHOW SERIES'), ours: () => start() },
    { warmUp: 0, rounds: 3, before: async () => (await server?.stop(), rmSync(file, { force: true })) },
  );
  report.ratio('First index at 5M paths, start-up included', first.ours, first.direct, '`SHOW SERIES`', { atMost: 2 });
  await waitFor(() => existsSync(file));
  // Lifetimes are read after the scan, which would take both cores from the finds.
  await untilIdle(influx.pid);
  await finding(server, file, report);
  const byTag = await json(`${server.url}/tags/findSeries`, { expr: 'host=host000042' });
  if (byTag.length !== 500) throw new Error(`A host has ${byTag.length} tagged series instead of 500`);
  report.amount('Memory at 5M paths', residentMib(server.pid), 'MiB', { atMost: 400 });

  const stop = async () => (await server.stop(), await untilIdle(influx.pid));
  const { restart } = await medians(
    { restart: () => start({ reindex_interval: 2 }) },
    { warmUp: 0, rounds: 3, before: stop },
  );
  report.amount('Restart from a snapshot at 5M paths', restart / 1000, 's', { atMost: 2 });
  await rescanning(server, influx, report);
  await server.stop();
  rmSync(dir, { recursive: true });
  await influx.stop();
}

async function finding(server, file, report) {
  const finder = new Finder(loadConfig(server.configFile).config.finder, SILENT);
  finder.install({ section: 0, bytes: (await readSnapshot(file))[0].bytes });
  const times = [];
  for (let i = 0; i < 3000; i++) {
    for (const [query, count] of findsFor(i)) {
      let nodes;
      const time = await milliseconds(async () => (nodes = await finder.find(query, currentQueryContext())));
      if (nodes.length !== count) throw new Error(`${query} finds ${nodes.length} nodes instead of ${count}`);
      if (i >= 500) times.push(time);
    }
  }
  finder.close();
  report.amount('Find at 5M paths, in the index: p99', quantile(times, 0.99), 'ms', { atMost: 1 }, '5 to 100 results');

  const finds = (round) => findsFor(round + 1000).map(([query]) => withQuery(`${server.url}/metrics/find`, { query }));
  const works = Object.fromEntries(finds(0).map((_, kind) => [kind, (round) => ask(finds(round)[kind])]));
  const { health, ...kinds } = await medians(
    { health: () => ask(`${server.url}/health`), ...works },
    { warmUp: 1000, rounds: 1000 },
  );
  report.ratio('Find at 5M paths, over HTTP, 20 results', kinds[2], health, '`/health`', { atMost: 1.5 });
  report.ratio('Find at 5M paths, over HTTP, 100 results', kinds[1], health, '`/health`', { atMost: 1.5 });
}

/** Each new series makes a scan swap the whole index. */
async function rescanning(server, influx, report) {
  const small = withQuery(`${server.url}/render`, {
    target: 'dc0.host000000.svc00.00000000.count',
    from: '-1h',
    format: 'json',
  });
  await ask(small);
  async function twoSwaps() {
    for (const instance of [`a${now()}`, `b${now()}`]) {
      await influx.write(DB, [`svc00,dc=new,host=new,instance=${instance} count=1 ${now()}`]);
      while ((await json(`${server.url}/metrics/find`, { query: `new.new.svc00.${instance}` })).length === 0)
        await sleep(200);
    }
  }
  let times;
  const sizes = await sampledDuring(
    async () => (times = await smallRendersDuring(small, twoSwaps)),
    () => residentMib(server.pid),
  );
  report.amount('Memory at 5M paths, peak over rescans', Math.max(...sizes), 'MiB', { atMost: 800 });
  const detail = `${times.length} renders, median ${quantile(times, 0.5).toFixed(1)} ms`;
  report.amount('A small render beside a rescan: p99', quantile(times, 0.99), 'ms', { atMost: 100 }, detail);
}
