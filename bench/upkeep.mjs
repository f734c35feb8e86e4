import { execFile } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { PLUMBAGO_BIN, temporaryConfig } from '../test/support/plumbago-process.mjs';
import { spawnPlumbago } from '../test/support/servers.mjs';
import { fleetLines, TEMPLATES } from './fleet.mjs';
import { cpuSeconds, log, now, untilIdle } from './measure.mjs';

const DB = 'upkeep';
const [HOSTS, PATHS] = [5000, 100_000];
const EVERY = 300;
/** Points are written this far ahead, so that InfluxDB has no other work while upkeep is measured. */
const AHEAD = 5 * EVERY;
/** The checks come in bursts, which one interval would hold whole or not at all. */
const INTERVALS = 2;

/** The CPU time of InfluxDB and Plumbago over two intervals: two new rows for each path, and the checks. */
export async function upkeep({ newInflux, report }) {
  const influx = await newInflux('upkeep');
  await influx.query(`DROP DATABASE ${DB}; CREATE DATABASE ${DB}`);
  log('loading 100,000 paths of 10 s data');
  const began = now() - (now() % EVERY);
  await influx.write(DB, fleetLines({ hosts: HOSTS, from: began - EVERY, until: began + AHEAD, step: 10 }));
  const influxdb = { url: influx.url, db: DB, templates: TEMPLATES, rollups: [{ every: '5m', keep: '90d' }] };
  const config = temporaryConfig({ influxdb });
  await promisify(execFile)(process.execPath, [PLUMBAGO_BIN, 'rollups', 'apply', '--config', config.file]);
  config.remove();
  await untilIdle(influx.pid);

  // Scans for the index take their share with or without rollups.
  const server = await spawnPlumbago({ influxdb: { ...influxdb, scan_interval: '1h', reindex_interval: '1h' } });
  const metric = async (name) => {
    const text = await (await fetch(`${server.url}/-/metrics`)).text();
    return Number(new RegExp(`^plumbago_rollup_${name}\\{.*\\} (\\S+)$`, 'm').exec(text)?.[1]);
  };
  // From a moment when the start is over and no row is being written, to the same moment of a later interval.
  await sleep(20_000);
  await untilIdle(influx.pid);
  while ((await metric('lag_seconds')) !== 0) await sleep(1000);
  log('measuring upkeep for ten minutes');
  const read = async () => [cpuSeconds(influx.pid), cpuSeconds(server.pid), await metric('written_rows_total')];
  const before = await read();
  await sleep(INTERVALS * EVERY * 1000);
  while ((await metric('lag_seconds')) !== 0) await sleep(1000);
  const [theirs, ours, rows] = (await read()).map((value, i) => value - before[i]);
  if (now() > began + AHEAD + EVERY) throw new Error('The machine was so slow that upkeep ran out of points');
  if (rows !== INTERVALS * PATHS) throw new Error(`Upkeep wrote ${rows} rows, not ${INTERVALS * PATHS}`);
  const detail = `InfluxDB ${theirs.toFixed(1)} s and Plumbago ${ours.toFixed(1)} s in ${INTERVALS * EVERY} s`;
  report.amount(
    'Upkeep of a 5m rollup for 100,000 paths of 10 s data',
    (theirs + ours) / (INTERVALS * EVERY),
    'of a core',
    { atMost: 0.2 },
    detail,
  );
  await server.stop();
  await influx.stop();
}
