import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { PLUMBAGO_BIN, temporaryConfig } from '../test/support/plumbago-process.mjs';
import { spawnPlumbago } from '../test/support/servers.mjs';
import { valueAt } from './fleet.mjs';
import { ask, json, log, medians, now, verify } from './measure.mjs';

const DB = 'years';
const DAY = 86_400;
const SERIES = 20;
const INTERVALS = { slow: 60, fast: 10 };
const USUAL = [
  { every: '5m', keep: '90d' },
  { every: '1h', keep: '5y' },
];
const WITH_SIX_HOURS = [...USUAL, { every: '6h', keep: '5y' }];

async function load(influx, measurement, days, until) {
  const { results } = await influx.query(`SELECT last(value) FROM ${measurement} WHERE host = 'h19'`, DB);
  function* lines() {
    for (
      let time = results[0].series?.[0].values[0][0] ?? until - days * DAY;
      time <= until;
      time += INTERVALS[measurement]
    ) {
      for (let id = 0; id < SERIES; id++) yield `${measurement},host=h${id} value=${valueAt(id, time, false)} ${time}`;
    }
  }
  await influx.write(DB, lines());
}

export async function rollups({ newInflux, report }) {
  const influx = await newInflux('years');
  const until = now() - (now() % 60);
  await influx.query(`CREATE DATABASE ${DB}`);
  log('loading a year of 60 s data, and rolling it up');
  await load(influx, 'slow', 366, until);
  await load(influx, 'fast', 2, until);
  const influxdb = { url: influx.url, db: DB, templates: ['host.measurement'] };
  const config = temporaryConfig({ influxdb: { ...influxdb, rollups: WITH_SIX_HOURS } });
  await promisify(execFile)(process.execPath, [PLUMBAGO_BIN, 'rollups', 'apply', '--config', config.file]);
  config.remove();

  /** The median times of two uncached renders, each on a server of its own and checked by arithmetic first. */
  async function compare(...renders) {
    const servers = [];
    const works = [];
    for (const { days, step, measurement = 'slow', rollups = [] } of renders) {
      const server = await spawnPlumbago({
        influxdb: { ...influxdb, rollups, deltas: { [days * DAY]: step } },
        rollup_upkeep: false,
      });
      const parameters = { target: `*.${measurement}`, from: until - days * DAY, until, format: 'json', noCache: 1 };
      const interval = INTERVALS[measurement];
      verify(`${days} days`, await json(`${server.url}/render`, parameters), SERIES, ({ target }, start) => {
        const count = (Math.min(start + step - interval, until) - start) / interval + 1;
        const values = Array.from({ length: count }, (_, i) =>
          valueAt(parseInt(target.slice(1)), start + i * interval, false),
        );
        return values.reduce((sum, value) => sum + value) / count;
      });
      servers.push(server);
      works.push(() => ask(`${server.url}/render`, parameters));
    }
    const times = Object.values(await medians({ ...works }));
    await Promise.all(servers.map((server) => server.stop()));
    return times;
  }

  const quarter = { days: 90, step: 3600 };
  const [raw, rolled] = await compare(quarter, { ...quarter, rollups: USUAL });
  report.ratio('20 series, 90 days of 60 s data, uncached: without rollups', raw, rolled, 'with them', { atLeast: 6 });
  const YEARS = [
    [
      'the default 4,380 points, rollups of 5m and 1h',
      { step: 7200, rollups: USUAL },
      { step: 20, measurement: 'fast' },
    ],
    ['1,460 points, rollups of 5m and 1h', { step: 21_600, rollups: USUAL }, { step: 60 }],
    ['1,460 points, rollups of 5m, 1h and 6h', { step: 21_600, rollups: WITH_SIX_HOURS }, { step: 60 }],
  ];
  for (const [what, year, day] of YEARS) {
    const times = await compare({ days: 365, ...year }, { days: 1, ...day });
    report.ratio(`A year, uncached: ${what}`, ...times, 'a day of as many', { atMost: 1.5 });
  }
  await influx.stop();
}
