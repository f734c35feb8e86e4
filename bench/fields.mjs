import { execFile } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { parse } from 'yaml';
import { loadConfig } from '../dist/app/config/config.js';
import { scan } from '../dist/finder/index/scan.js';
import { InfluxClient } from '../dist/finder/influx/client.js';
import { SILENT } from '../dist/finder/observer.js';
import { PLUMBAGO_BIN, temporaryConfig } from '../test/support/plumbago-process.mjs';
import { spawnPlumbago } from '../test/support/servers.mjs';
import { cpuSeconds, json, log, medians, milliseconds, now, untilIdle } from './measure.mjs';

const SERIES_PER_FIELD = 25;
const STEADY_SECONDS = 120;

/** The worst case: no two metrics have the same labels, so each is a series of its own. */
function* lines(metrics) {
  const fields = metrics / SERIES_PER_FIELD;
  for (let i = 0; i < metrics; i++) {
    const [pod, code] = [i % 500, Math.floor(i / 500)];
    const tags = `host=tele-7d9f,namespace=shop,pod=cart-${pod},url=http://10.1.2.${pod}:8080/metrics,code=${code}`;
    for (const age of [0, 60, 120]) yield `prometheus,${tags} metric${(7 * i + code) % fields}=${i} ${now() - age}`;
  }
}

async function measure(influx, metrics) {
  const db = `metrics${metrics}`;
  await influx.write(db, lines(metrics));
  const run = (...args) => promisify(execFile)(process.execPath, [PLUMBAGO_BIN, ...args]);
  let printed;
  const init = await milliseconds(async () => (printed = await run('init', '--url', influx.url, '--db', db)));
  const config = temporaryConfig({ influxdb: parse(printed.stdout).influxdb });
  const check = await milliseconds(() => run('check', '--config', config.file));
  const [settings] = loadConfig(config.file).config.finder.sections;

  await untilIdle(influx.pid);
  let server;
  const ready = await milliseconds(async () => {
    server = await spawnPlumbago({ influxdb: parse(printed.stdout).influxdb }, { ready: false });
    while (!(await fetch(`${server.url}/ready`)).ok) await sleep(100);
  });
  const paths = (await json(`${server.url}/metrics/index.json`, {})).length;
  if (paths !== metrics) throw new Error(`${metrics} metrics have ${paths} paths`);
  return { init, check, ready, server, settings, remove: config.remove };
}

/** A scan that starts from what is known of the fields, as every scan but the first does. */
async function rescanTime(settings) {
  const client = new InfluxClient(settings.connection, SILENT);
  const earlier = await scan(client, settings, { surveyMs: Infinity });
  const { time } = await medians({ time: () => scan(client, settings, { earlier, surveyMs: 0 }) }, { rounds: 5 });
  client.close();
  return time;
}

/** Prometheus metrics as the fields of one measurement: 50,000 in 2,000 fields against 5,000 in 200. */
export async function fields({ newInflux, report }) {
  const influx = await newInflux('fields');
  const small = await measure(influx, 5000);
  await small.server.stop();
  log('finding the fields of 50,000 series');
  const large = await measure(influx, 50_000);
  report.amount('Finding which of 50,000 series have which of 2,000 fields', large.ready / 1000, 's', { atMost: 60 });
  const before = cpuSeconds(influx.pid);
  await sleep(STEADY_SECONDS * 1000);
  const share = (100 * (cpuSeconds(influx.pid) - before)) / STEADY_SECONDS;
  report.amount('InfluxDB’s time after that, for scans and fields together', share, '% of a core', { atMost: 10 });
  await large.server.stop();
  for (const one of [small, large]) one.index = await rescanTime(one.settings);
  for (const [key, name] of Object.entries({ index: 'The index', init: '`init`', check: '`check`' }))
    report.ratio(`${name} at 50,000 metrics`, large[key], small[key], 'at 5,000', { atMost: 12 });
  for (const one of [small, large]) one.remove();
  await influx.stop();
}
