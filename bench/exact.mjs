import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { PLUMBAGO_BIN, temporaryConfig } from '../test/support/plumbago-process.mjs';
import { spawnPlumbago } from '../test/support/servers.mjs';
import { valueAt } from './fleet.mjs';
import { asGrafanaSends, ask, direct, json, log, medians, now } from './measure.mjs';

const DB = 'month';
const [INTERVAL, HOUR, DAY] = [10, 3600, 86_400];
const HOSTS = 100;
const PATH = '*.bytes';
const ROLLUPS = [{ every: '5m' }, { every: '1h' }];
const RANGES = [
  { name: '24 h', length: DAY, step: 60, bucket: '1h', rounds: 5, ofRate: 2.5 },
  { name: '30 days', length: 30 * DAY, step: 1800, bucket: '1d', rounds: 1, ofRate: 7 },
];

const counter = (host, time) => valueAt(host, time, true);

/** Writes what is missing of a month of one counter a host, and gives the time of the last points. */
async function catchUp(influx) {
  const { results } = await influx.query(`SELECT last(value) FROM bytes WHERE host = 'h${HOSTS - 1}'`, DB);
  const until = now() - (now() % INTERVAL);
  function* lines() {
    for (let time = results[0].series?.[0].values[0][0] ?? until - 30 * DAY - HOUR; time <= until; time += INTERVAL) {
      for (let host = 0; host < HOSTS; host++) yield `bytes,host=h${host} value=${counter(host, time)}i ${time}`;
    }
  }
  await influx.write(DB, lines());
  return until;
}

/** Each with the arithmetic that gives a host's value in a whole bucket. */
function panels(bucket) {
  const pointsIn = (host, start, step) =>
    Array.from({ length: step / INTERVAL }, (_, i) => counter(host, start + i * INTERVAL));
  return {
    total: {
      target: `summarize(${PATH},"${bucket}","sum")`,
      at: (...args) => pointsIn(...args).reduce((a, b) => a + b),
    },
    peak: { target: `summarize(${PATH},"${bucket}","max")`, at: (...args) => Math.max(...pointsIn(...args)) },
    rate: {
      target: `perSecond(${PATH})`,
      at: (host, start, step) => (counter(host, start + step - INTERVAL) - counter(host, start - INTERVAL)) / step,
    },
  };
}

/** Checks one bucket from the middle of each series. */
function verify(series, { target, at }) {
  if (series.length !== HOSTS) throw new Error(`${target}: ${series.length} series`);
  for (const { target: name, datapoints } of series) {
    const [value, time] = datapoints[datapoints.length >> 1];
    const right = at(Number(/h(\d+)/.exec(name)[1]), time, datapoints[1][1] - datapoints[0][1]);
    if (!(Math.abs(value - right) <= 1e-9 * right)) throw new Error(`${name} at ${time} is ${value}, not ${right}`);
  }
}

/** Totals, peaks and rates from the stored points, against InfluxDB's own mean at the range's step. */
export async function exact({ newInflux, report }) {
  const influx = await newInflux('month');
  await influx.query(`CREATE DATABASE ${DB}`);
  log('loading a month of 10 s data');
  await catchUp(influx);
  const influxdb = { url: influx.url, db: DB, templates: ['host.measurement'] };
  const serve = (keys) => spawnPlumbago({ influxdb: { ...influxdb, ...keys }, limits: { timeout: 300 } });
  const parameters = (target, length) => ({ target: asGrafanaSends(target), from: now() - length, format: 'json' });
  const directly = ({ length, step }) =>
    direct(
      influx,
      DB,
      `SELECT mean(value) FROM bytes WHERE time > now() - ${length}s GROUP BY time(${step}s), host fill(none)`,
    );

  async function firstViews({ url }, range, names) {
    const works = { direct: () => directly(range) };
    for (const name of names) {
      const panel = panels(range.bucket)[name];
      works[name] = async () =>
        verify(await json(`${url}/render`, { ...parameters(panel.target, range.length), noCache: 1 }), panel);
    }
    return medians(works, { rounds: range.rounds, warmUp: range.rounds > 1 ? 1 : 0 });
  }

  const server = await serve();
  for (const range of RANGES) {
    const own = panels(range.bucket);
    const first = await firstViews(server, range, Object.keys(own));
    for (const name of Object.keys(own)) {
      const atMost = name === 'rate' ? range.ofRate : 1.2;
      report.ratio(`Exact ${name} of 100 series, ${range.name}, first view`, first[name], first.direct, 'direct', {
        atMost,
      });
    }
    const works = Object.entries({ bare: { target: PATH }, ...own }).map(([name, { target }]) => [
      name,
      () => ask(`${server.url}/render`, parameters(target, range.length)),
    ]);
    const again = await medians(Object.fromEntries(works), { rounds: 15, warmUp: 15, before: () => catchUp(influx) });
    for (const name of Object.keys(own)) {
      report.ratio(`Exact ${name} of 100 series, ${range.name}, refresh`, again[name], again.bare, 'the bare path', {
        atMost: 1.5,
      });
    }
  }
  await server.stop();

  log('rolling the month up');
  const config = temporaryConfig({ influxdb: { ...influxdb, rollups: ROLLUPS } });
  await promisify(execFile)(process.execPath, [PLUMBAGO_BIN, 'rollups', 'apply', '--config', config.file]);
  config.remove();
  const rolledUp = await serve({ rollups: ROLLUPS, rollup_upkeep: false });
  const first = await firstViews(rolledUp, { ...RANGES[1], rounds: 3 }, ['rate']);
  report.ratio('Exact rate of 100 series, 30 days, first view, with rollups', first.rate, first.direct, 'direct', {
    atMost: 1,
  });
  await rolledUp.stop();
  await influx.stop();
}
