import { spawnPlumbago, startGraphiteWeb } from '../test/support/servers.mjs';
import { fleetLines, TEMPLATES, valueAt } from './fleet.mjs';
import { direct, log, now } from './measure.mjs';

export const HOSTS = 100;
export const DB = 'fleet';
export const DAY = 86_400;
export const GLOB = '*.cpu.cpu-total.usage_user';
const INTERVAL = 10;
const HISTORY = 25 * 3600;
const PATHS_PER_HOST = 20;

export const userCpu = (host) => `web${String(host).padStart(3, '0')}.cpu.cpu-total.usage_user`;
export const hostOf = ({ target }) => Number(/web(\d+)/.exec(target)[1]);

/** The mean of a host's `usage_user` in a bucket, of the points written up to `until`; by arithmetic. */
export function meanAt(host, time, until, step = 60) {
  const values = [];
  for (let at = time; at < time + step && at <= until; at += INTERVAL)
    values.push(valueAt(host * PATHS_PER_HOST, at, false));
  return values.length > 0 ? values.reduce((sum, value) => sum + value) / values.length : null;
}

/** Graphite's percentile of a host's `usage_user` in the day that ends on a point; by sorting. */
export function percentileOfDay(host, until, percent) {
  const valueOf = (_, i) => valueAt(host * PATHS_PER_HOST, until - i * INTERVAL, false);
  const values = Float64Array.from({ length: DAY / INTERVAL }, valueOf).sort();
  return values[Math.ceil((percent / 100) * (values.length + 1)) - 1];
}

/** The fleet in InfluxDB. `catchUp` writes what has come due since; `until` is the time of the last points. */
export async function loadFleet(influx) {
  await influx.query(`CREATE DATABASE ${DB}`);
  const { results } = await influx.query("SELECT last(bytes_recv) FROM net WHERE host = 'web099'", DB);
  const fleet = {
    hosts: HOSTS,
    interval: INTERVAL,
    from: now() - HISTORY,
    /** Each is called with the range of the points that `catchUp` has added. */
    followers: [],
    until: Math.max(results[0].series?.[0].values[0][0] ?? 0, now() - HISTORY),
    async catchUp() {
      const [from, until] = [fleet.until + INTERVAL, now() - (now() % INTERVAL)];
      await influx.write(DB, fleetLines({ hosts: HOSTS, from, until, step: INTERVAL }));
      if (from <= until) for (const follow of fleet.followers) await follow(from, until);
      fleet.until = until;
    },
    serve: (influxdb, rest) =>
      spawnPlumbago({ influxdb: { url: influx.url, db: DB, templates: TEMPLATES, ...influxdb }, ...rest }),
  };
  log('loading the fleet');
  await fleet.catchUp();
  return fleet;
}

/** InfluxDB's own answer for a day of the 100 series. */
export function directDay(influx) {
  const until = now() - (now() % 60) + 60;
  const where = `cpu = 'cpu-total' AND time >= ${until - DAY}s AND time < ${until}s`;
  return direct(influx, DB, `SELECT mean(usage_user) FROM cpu WHERE ${where} GROUP BY time(60s), host fill(none)`);
}

/** Debian's graphite-web, holding the 60 s means of the 100 series. */
export async function loadGraphiteWeb(fleet) {
  log('loading graphite-web');
  await fleet.catchUp();
  const { until } = fleet;
  const times = Array.from({ length: HISTORY / 60 }, (_, i) => until - (until % 60) - i * 60).reverse();
  const series = Array.from({ length: HOSTS }, (_, host) => ({
    path: userCpu(host),
    points: times.map((time) => [time, meanAt(host, time, until)]),
  }));
  const graphiteWeb = await startGraphiteWeb({ series, retention: '60s:2d', workers: 2 });
  return { name: 'graphite-web', url: graphiteWeb.url, until, stop: graphiteWeb.stop };
}
