import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { PLUMBAGO_BIN, temporaryConfig } from '../test/support/plumbago-process.mjs';
import { spawnPlumbago } from '../test/support/servers.mjs';
import { valueAt } from './fleet.mjs';
import { ask, json, log, medians, now, verify } from './measure.mjs';

const DB = 'years';
const DAY = 86_400;
const SERIES = 20;
const ROLLUPS = [
  { every: '5m', keep: '90d' },
  { every: '1h', keep: '5y' },
];
/** A day has 1,440 points, 90 days 2,160 and a year 1,460. */
const DELTAS = { [DAY]: 60, [90 * DAY]: 3600, [365 * DAY]: 21_600 };

function* lines(from, until) {
  for (let time = from; time <= until; time += 60) {
    for (let id = 0; id < SERIES; id++) yield `load,host=h${id} value=${valueAt(id, time, false)} ${time}`;
  }
}

export async function rollups({ newInflux, report }) {
  const influx = await newInflux('years');
  const until = now() - (now() % 60);
  await influx.query(`CREATE DATABASE ${DB}`);
  const last = (await influx.query("SELECT last(value) FROM load WHERE host = 'h19'", DB)).results[0].series?.[0]
    .values[0][0];
  log('loading a year of 60 s data, and rolling it up');
  await influx.write(DB, lines(last ?? until - 366 * DAY, until));
  const influxdb = { url: influx.url, db: DB, templates: ['host.measurement'], deltas: DELTAS };
  const config = temporaryConfig({ influxdb: { ...influxdb, rollups: ROLLUPS } });
  await promisify(execFile)(process.execPath, [PLUMBAGO_BIN, 'rollups', 'apply', '--config', config.file]);
  config.remove();
  const plain = await spawnPlumbago({ influxdb });
  const rolled = await spawnPlumbago({ influxdb: { ...influxdb, rollups: ROLLUPS } });

  const parameters = (days) => ({ target: '*.load', from: until - days * DAY, until, format: 'json', noCache: 1 });
  for (const [server, days] of [
    [plain, 90],
    [rolled, 90],
    [rolled, 1],
    [rolled, 365],
  ]) {
    verify(`${days} days`, await json(`${server.url}/render`, parameters(days)), SERIES, ({ target }, start) => {
      const count = (Math.min(start + DELTAS[days * DAY] - 60, until) - start) / 60 + 1;
      const values = Array.from({ length: count }, (_, i) => valueAt(parseInt(target.slice(1)), start + i * 60, false));
      return values.reduce((sum, value) => sum + value) / count;
    });
  }
  const render = (server, days) => () => ask(`${server.url}/render`, parameters(days));
  const times = await medians({
    raw: render(plain, 90),
    rolled: render(rolled, 90),
    day: render(rolled, 1),
    year: render(rolled, 365),
  });
  report.ratio('20 series, 90 days, uncached: without rollups', times.raw, times.rolled, 'with them', { atLeast: 4 });
  report.ratio('20 series, a year from rollups, uncached', times.year, times.day, 'a day', { atMost: 1.5 });
  await Promise.all([plain.stop(), rolled.stop(), influx.stop()]);
}
