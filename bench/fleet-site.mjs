import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { spawnPlumbago, startGraphiteWeb } from '../test/support/servers.mjs';
import { fleetLines, TEMPLATES, valueAt } from './fleet.mjs';
import { log, now } from './measure.mjs';

export const HOSTS = 100;
export const DB = 'fleet';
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

/** The fleet in InfluxDB. `catchUp` writes what has come due since; `until` is the time of the last points. */
export async function loadFleet(influx) {
  await influx.query(`CREATE DATABASE ${DB}`);
  const { results } = await influx.query("SELECT last(bytes_recv) FROM net WHERE host = 'web099'", DB);
  const fleet = {
    until: Math.max(results[0].series?.[0].values[0][0] ?? 0, now() - HISTORY),
    async catchUp() {
      const [from, until] = [fleet.until + INTERVAL, now() - (now() % INTERVAL)];
      await influx.write(DB, fleetLines({ hosts: HOSTS, from, until, step: INTERVAL }));
      fleet.until = until;
    },
    serve: (influxdb, rest) =>
      spawnPlumbago({ influxdb: { url: influx.url, db: DB, templates: TEMPLATES, ...influxdb }, ...rest }),
  };
  log('loading the fleet');
  await fleet.catchUp();
  return fleet;
}

/** Debian's graphite-web, and any servers given as `NAME=URL,CARBON_HOST:PORT`, all holding the 60 s means. */
export async function startPeers(fleet, given) {
  log('loading the peers');
  await fleet.catchUp();
  const { until } = fleet;
  const times = Array.from({ length: HISTORY / 60 }, (_, i) => until - (until % 60) - i * 60).reverse();
  const series = Array.from({ length: HOSTS }, (_, host) => ({
    path: userCpu(host),
    points: times.map((time) => [time, meanAt(host, time, until)]),
  }));
  const graphiteWeb = await startGraphiteWeb({ series, retention: '60s:2d', workers: 2 });
  const peers = [{ name: 'graphite-web', url: graphiteWeb.url, until }];
  for (const text of given) {
    const [, name, url, host, port] = /^([^=]+)=([^,]+),(.+):(\d+)$/.exec(text) ?? [];
    if (!name) throw new Error(`--peer takes NAME=URL,CARBON_HOST:PORT, not ${text}`);
    const lines = series.flatMap(({ path, points }) => points.map(([time, value]) => `${path} ${value} ${time}\n`));
    await once(connect(Number(port), host).end(lines.join('')).resume(), 'close');
    await sleep(10_000);
    peers.push({ name, url, until });
  }
  return { peers, stop: graphiteWeb.stop };
}
