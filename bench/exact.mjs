import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { PLUMBAGO_BIN, temporaryConfig } from '../test/support/plumbago-process.mjs';
import { spawnPlumbago } from '../test/support/servers.mjs';
import { valueAt } from './fleet.mjs';
import { asGrafanaSends, ask, direct, json, log, medians, now, residentMib, sampledDuring } from './measure.mjs';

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
const GAUGE = `${PATH}.gauge`;
const LOSSY = `${PATH}.lossy`;
const SPIKE = 3000;

/** One hour in a hundred lacks a point, and another has a spike. Undefined where no point is sent. */
function gauge(host, time) {
  const hour = time % HOUR === HOUR / 2 ? (Math.floor(time / HOUR) + host) % 100 : NaN;
  return hour === 0 ? undefined : hour === 50 ? SPIKE : valueAt(host, time, false);
}

/** One point in fifty is missing, so every hour has gaps. */
const lossy = (host, time) => ((time / INTERVAL + host) % 50 === 0 ? undefined : valueAt(host, time, false));

function lineAt(host, time) {
  const fields = Object.entries({
    value: `${counter(host, time)}i`,
    gauge: gauge(host, time),
    lossy: lossy(host, time),
  });
  return `bytes,host=h${host} ${fields.flatMap(([name, value]) => (value === undefined ? [] : `${name}=${value}`)).join()} ${time}`;
}

/** Writes what is missing of a month of three fields a host, and gives the time of the last points. */
async function catchUp(influx) {
  const { results } = await influx.query(`SELECT last(value) FROM bytes WHERE host = 'h${HOSTS - 1}'`, DB);
  const until = now() - (now() % INTERVAL);
  function* lines() {
    for (let time = results[0].series?.[0].values[0][0] ?? until - 30 * DAY - HOUR; time <= until; time += INTERVAL) {
      for (let host = 0; host < HOSTS; host++) yield lineAt(host, time);
    }
  }
  await influx.write(DB, lines());
  return until;
}

/** An InfluxDB that holds the month, and the config's section for it. */
export async function openMonth(newInflux) {
  const influx = await newInflux('month');
  await influx.query(`CREATE DATABASE ${DB}`);
  log('loading a month of 10 s data');
  await catchUp(influx);
  const influxdb = { url: influx.url, db: DB, templates: ['host.measurement'] };
  return { influx, influxdb, catchUp: () => catchUp(influx) };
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

/** Functions that change few points, with their bare path and the most that a first view may cost beside it. */
function pointPanels() {
  const meanOf = (valueOf) => (host, start, step) => {
    const values = Array.from({ length: step / INTERVAL }, (_, i) => valueOf(host, start + i * INTERVAL));
    const present = values.filter((value) => value !== undefined);
    return present.reduce((a, b) => a + b) / present.length;
  };
  const panel = (call, path, atMost, valueOf) => ({
    target: call.replace('%', path),
    path,
    atMost,
    at: meanOf(valueOf),
  });
  return {
    keepLastValue: panel(
      'keepLastValue(%)',
      GAUGE,
      2,
      (host, time) => gauge(host, time) ?? gauge(host, time - INTERVAL),
    ),
    removeAboveValue: panel('removeAboveValue(%,1000)', GAUGE, 2, (host, time) =>
      gauge(host, time) === SPIKE ? undefined : gauge(host, time),
    ),
    transformNull: panel('transformNull(%,0)', GAUGE, 2.5, (host, time) => gauge(host, time) ?? 0),
    'transformNull with gaps in every hour': panel(
      'transformNull(%,0)',
      LOSSY,
      2.5,
      (host, time) => lossy(host, time) ?? 0,
    ),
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

/** Functions on the stored points, against InfluxDB's own queries, the bare path, and another build if one is named. */
export async function exact({ newInflux, report, options }) {
  const { influx, influxdb } = await openMonth(newInflux);
  const serve = (keys, limits, bin) =>
    spawnPlumbago(
      {
        influxdb: { ...influxdb, ...keys },
        limits: { timeout: 300, ...limits },
        ...(limits?.memory_mb && { workers: 1 }),
      },
      { bin },
    );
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

  async function beforeRefresh() {
    await catchUp(influx);
    // The first query after a write sorts InfluxDB's cache, which neither side should pay for.
    await direct(influx, DB, 'SELECT count(*) FROM bytes WHERE time > now() - 5m');
  }
  const refreshing = { rounds: 31, warmUp: 15, before: beforeRefresh };
  const asking =
    ({ url }, target, range, more) =>
    () =>
      ask(`${url}/render`, { ...parameters(target, range.length), ...more });
  const firstOnes = (works, range) => medians(works, { rounds: range.rounds, warmUp: range.rounds > 1 ? 1 : 0 });

  async function againstBaseline(server, range) {
    const baseline = await serve({}, {}, options.baseline);
    const { total, rate } = panels(range.bucket);
    for (const [name, target] of Object.entries({
      'A bare path': PATH,
      'A total': total.target,
      'A rate': rate.target,
    })) {
      const both = (more) => ({
        ours: asking(server, target, range, more),
        theirs: asking(baseline, target, range, more),
      });
      const first = await firstOnes(both({ noCache: 1 }), range);
      report.ratio(`${name}, ${range.name}, first view`, first.ours, first.theirs, 'the baseline', { atMost: 1.3 });
      const again = await medians(both(), refreshing);
      report.ratio(`${name}, ${range.name}, refresh`, again.ours, again.theirs, 'the baseline', { atMost: 1 });
    }
    await baseline.stop();
  }

  async function againstBarePath(server, range) {
    for (const [name, panel] of Object.entries(pointPanels())) {
      const both = (more) => ({
        own: asking(server, panel.target, range, more),
        bare: asking(server, panel.path, range, more),
      });
      const first = await firstOnes(both({ noCache: 1 }), range);
      report.ratio(`${name}, ${range.name}, first view`, first.own, first.bare, 'the bare path', {
        atMost: panel.atMost,
      });
      const again = await medians(both(), refreshing);
      report.ratio(`${name}, ${range.name}, refresh`, again.own, again.bare, 'the bare path', { atMost: 1.5 });
      verify(await json(`${server.url}/render`, parameters(panel.target, range.length)), panel);
    }
  }

  async function percentiles(server) {
    const [day, month] = RANGES;
    const target = `nPercentile(${GAUGE},95)`;
    const rows = () => direct(influx, DB, `SELECT gauge FROM bytes WHERE time > now() - ${DAY}s GROUP BY host`);
    const first = await firstOnes({ own: asking(server, target, day, { noCache: 1 }), rows }, day);
    report.ratio(`nPercentile, ${day.name}, first view`, first.own, first.rows, 'InfluxDB’s raw rows', { atMost: 1 });
    const small = await serve({}, { memory_mb: 1024 });
    const sizes = await sampledDuring(asking(small, target, month), () => residentMib(small.pid));
    report.amount(`nPercentile, ${month.name}, under memory_mb: 1024`, Math.max(...sizes), 'MiB', { atMost: 1024 });
    await small.stop();
  }

  const server = await serve();
  for (const range of RANGES) {
    if (options.baseline) await againstBaseline(server, range);
    await againstBarePath(server, range);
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
    const again = await medians(Object.fromEntries(works), refreshing);
    for (const name of Object.keys(own)) {
      report.ratio(`Exact ${name} of 100 series, ${range.name}, refresh`, again[name], again.bare, 'the bare path', {
        atMost: 1.5,
      });
    }
  }
  await percentiles(server);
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
  await againstBarePath(rolledUp, { ...RANGES[1], name: '30 days, with rollups', rounds: 3 });
  await rolledUp.stop();
  await influx.stop();
}
