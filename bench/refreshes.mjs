import { setTimeout as sleep } from 'node:timers/promises';
import { DAY, directDay, GLOB, HOSTS, hostOf, meanAt, userCpu } from './fleet-site.mjs';
import { requestsPerSecond } from './load.mjs';
import { asGrafanaSends, ask, json, log, medians, milliseconds, now, quantile, verify, withQuery } from './measure.mjs';
import { verifyPeer } from './peers.mjs';

/** Long enough for the renewals of 100 series to fit their share of InfluxDB's time. */
const TTL = 30;
const TWO_WORKERS = { workers: 2, access_log: false };

/** Five kinds of panel, for each of four metrics. */
const DASHBOARD = [
  'cpu.cpu-total.usage_user',
  'cpu.cpu-total.usage_system',
  'cpu.cpu-total.usage_iowait',
  'mem.used_percent',
].flatMap((metric) => [
  `sumSeries(*.${metric})`,
  `highestAverage(*.${metric},5)`,
  `movingAverage(averageSeries(*.${metric}),"10min")`,
  `percentileOfSeries(*.${metric},95)`,
  `summarize(maxSeries(*.${metric}),"1h","max")`,
]);

/** A benchmark cannot wait a minute for each refresh, so the window's start moves on by a bucket a round. */
const parameters = (target, round = 0) => ({
  target: asGrafanaSends(target),
  from: now() - DAY + Math.max(0, round) * 60,
  until: now(),
  format: 'json',
  maxDataPoints: 1500,
});
const render = ({ url }, ...request) => ask(`${url}/render`, parameters(...request));
const answer = ({ url }, target) => json(`${url}/render`, parameters(target));

/** What the cache is for, against InfluxDB and against each `--peer`. Without a peer, only our own side is shown. */
export async function refreshes(context) {
  const site = { ...context, fleet: await context.fleet(), peers: await context.peers() };
  await panels(site);
  await overSeveralTtl(site);
  await throughput(site);
}

function against({ peers, report }, work, figures, target, unit = 'ms') {
  if (peers.length === 0) report.amount(work, figures.ours, unit);
  for (const { name } of peers) report.ratio(work, figures.ours, figures[name], name, target, unit);
}

async function verifyDay({ fleet }, server) {
  verify(GLOB, await answer(server, GLOB), HOSTS, (one, time) => meanAt(hostOf(one), time, fleet.until));
}

async function panels(site) {
  const { fleet, peers } = site;
  const server = await fleet.serve({}, TWO_WORKERS);
  await verifyDay(site, server);
  const sources = [{ ...server, name: 'ours' }, ...peers];
  for (const [work, targets, atMost] of [
    ['100 series, 24 h, refresh', [GLOB], 0.5],
    ['Their sum, refresh', [`sumSeries(${GLOB})`], 0.5],
    ['20 panels at once, refresh', DASHBOARD, 0.33],
  ]) {
    for (const target of targets) {
      for (const peer of peers) verifyPeer(peer.name, await answer(peer, target), await answer(server, target));
    }
    const refresh = (source, round) => Promise.all(targets.map((target) => render(source, target, round)));
    // First views one after another: all at once, they can outlast limits.timeout on a busy machine.
    for (const target of targets) await Promise.all([render(server, target), render(server, target)]);
    // A server that has served dashboards for a while has compiled its hot code.
    for (let i = 0; i < 400 / Math.max(2, targets.length); i++) await Promise.all([refresh(server), refresh(server)]);
    const works = sources.map((source) => [source.name, (round) => refresh(source, round)]);
    against(site, work, await medians(Object.fromEntries(works), { rounds: 21, warmUp: 5, before: fleet.catchUp }), {
      atMost,
    });
  }
  await server.stop();
}

async function overSeveralTtl(site) {
  const { influx, fleet, peers, report } = site;
  log(`refreshing for three ttl of ${TTL} s, and then leaving the cache alone for as long`);
  const { direct } = await medians({ direct: () => directDay(influx) }, { rounds: 5, warmUp: 1 });
  const server = await fleet.serve({}, { ...TWO_WORKERS, cache: { ttl: TTL, keep_warm: '1h' } });
  for (let i = 0; i < 50; i++) await Promise.all([render(server, GLOB), render(server, GLOB)]);
  const times = [];
  for (const end = now() + 3 * TTL; now() < end; await sleep(1000)) {
    await fleet.catchUp();
    times.push(await milliseconds(() => render(server, GLOB)));
  }
  report.ratio('The slowest refresh over three `ttl`', Math.max(...times), direct, 'direct', { atMost: 0.2 });

  for (const end = now() + 3 * TTL; now() < end; await sleep(5000)) await fleet.catchUp();
  const works = [{ ...server, name: 'ours' }, ...peers].map((source) => [source.name, () => render(source, GLOB)]);
  const reopened = await medians(Object.fromEntries(works), { rounds: 1, warmUp: 0 });
  await verifyDay(site, server);
  against(site, '100 series, opened again after three `ttl` with `keep_warm`', reopened, { atMost: 1 });
  await server.stop();
}

/** Each request names another host than its neighbours. */
async function throughput(site) {
  const { fleet, peers } = site;
  await fleet.catchUp();
  const server = await fleet.serve({}, { ...TWO_WORKERS, cache: { recent: 1 } });
  const hour = (host) => ({ target: asGrafanaSends(userCpu(host)), from: '-1h', format: 'json' });
  const ours = await json(`${server.url}/render`, hour(7));
  verify('One series', ours, 1, (_, time) => meanAt(7, time, fleet.until));
  for (const { name, url } of peers) verifyPeer(name, await json(`${url}/render`, hour(7)), ours);
  const sources = [{ ...server, name: 'ours' }, ...peers];
  const rates = sources.map(() => []);
  for (let round = 0; round < 9; round++) {
    await fleet.catchUp();
    for (const [i, { url }] of sources.entries()) {
      const urls = Array.from({ length: HOSTS }, (_, host) => withQuery(`${url}/render`, hour(host)));
      rates[i].push(await requestsPerSecond(urls, { connections: 16, seconds: 3 }));
    }
  }
  // Two workers on two busy cores take about four rounds to compile their hot code.
  const figures = Object.fromEntries(sources.map(({ name }, i) => [name, quantile(rates[i].slice(4), 0.5)]));
  against(site, 'One series, 1 h, 16 connections, `cache.recent: 1`', figures, { atLeast: 0.6 }, 'requests/s');
  await server.stop();
}
