import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { DAY, directDay, GLOB, HOSTS, hostOf, meanAt, percentileOfDay, userCpu } from './fleet-site.mjs';
import { requestsPerSecond } from './load.mjs';
import { asGrafanaSends, ask, json, log, medians, now, quantile, verify, withQuery } from './measure.mjs';
import { verifyPeer } from './peers.mjs';

/** Long enough for the renewals of 100 series to fit their share of InfluxDB's time. */
const RENEWED_TTL = 20;
const CHECKED_TTL = 2;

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

/** VictoriaMetrics sees every point only at their own step. This does what its `-search.graphiteStorageStep` does. */
const EVERY_POINT = { maxDataPoints: 800, storage_step: '10s' };

const SERIES = { name: '100 series', targets: [GLOB], refresh: 0.5, restart: 1 };
const SUM = { name: 'Their sum', targets: [`sumSeries(${GLOB})`], refresh: 0.5 };
const PANELS = { name: '20 panels at once', targets: DASHBOARD, refresh: 0.4 };
const [PERCENTILE, FILLED_SUM] = ['nPercentile(…,99)', 'sumSeries(keepLastValue(…))'].map((target) => {
  return { name: `\`${target}\``, targets: [target.replace('…', GLOB)], more: EVERY_POINT, refresh: 0.5, restart: 1.5 };
});

/** A benchmark cannot wait a minute for each refresh, so the window's start moves on by a bucket a round. */
const parameters = (target, more, round = 0) => ({
  target: asGrafanaSends(target),
  from: now() - DAY + Math.max(0, round) * 60,
  until: now(),
  format: 'json',
  maxDataPoints: 1500,
  ...more,
});
const open = ({ url }, { targets, more }, round) =>
  Promise.all(targets.map((target) => ask(`${url}/render`, parameters(target, more, round))));
const answer = ({ url }, target, more) => json(`${url}/render`, parameters(target, more));

/** Two workers, and an empty folder for their cache. `restart` is a deploy: the server is asked to stop. */
export async function serveWithDisk(serve, cache, rest) {
  const dir = mkdtempSync(join(tmpdir(), 'plumbago-bench-'));
  const server = await serve({ workers: 2, access_log: false, cache: { dir, ...cache }, ...rest });
  async function halt() {
    process.kill(server.pid, 'SIGTERM');
    await server.exit();
  }
  return {
    name: 'ours',
    url: server.url,
    dir,
    pid: () => server.pid,
    halt,
    start: server.restart,
    restart: () => halt().then(server.restart),
    stop: () => server.stop().then(() => rmSync(dir, { recursive: true, force: true, maxRetries: 5 })),
  };
}

/** What the cache is for, against InfluxDB and against each `--peer`. Without a peer, only our own side is shown. */
export async function refreshes(context) {
  const fleet = await context.fleet();
  const serve = (cache) => serveWithDisk((rest) => fleet.serve({}, rest), cache);
  const site = { ...context, fleet, serve, peers: await context.peers() };
  await panels(site);
  await afterRestarts(site);
  await whileRenewed(site);
  await throughput(site);
  await afterTtl(site);
}

function against({ peers, report }, work, figures, target, unit = 'ms') {
  if (peers.length === 0) report.amount(work, figures.ours, unit);
  for (const { name } of peers) report.ratio(work, figures.ours, figures[name], name, target, unit);
}

/** The median time in which each source opens a view, as they take turns. */
function race({ peers }, server, view, options, more) {
  const works = [server, ...peers].map((source) => [
    source.name,
    (round) => open(source, source === server ? { ...view, more: { ...view.more, ...more } } : view, round),
  ]);
  return medians(Object.fromEntries(works), options);
}

async function verifyDay({ fleet }, server) {
  verify(GLOB, await answer(server, GLOB), HOSTS, (one, time) => meanAt(hostOf(one), time, fleet.until));
}

async function verifyPercentile({ fleet }, server) {
  const series = await answer(server, PERCENTILE.targets[0], { from: fleet.until - DAY, until: fleet.until });
  const lines = series.map((one) => percentileOfDay(hostOf(one), fleet.until, 99));
  verify(PERCENTILE.name, series, HOSTS, (one) => lines[series.indexOf(one)]);
}

async function panels(site) {
  const { fleet, peers } = site;
  const server = await site.serve();
  await verifyDay(site, server);
  await verifyPercentile(site, server);
  for (const view of [SERIES, SUM, PANELS, PERCENTILE, FILLED_SUM]) {
    // First views one after another: all at once, they can outlast limits.timeout on a busy machine.
    for (const target of view.targets) {
      const ours = await answer(server, target, view.more);
      for (const peer of peers) verifyPeer(peer.name, await answer(peer, target, view.more), ours);
    }
    // A server that has served dashboards for a while has compiled its hot code.
    for (let i = 0; i < 200 / view.targets.length ** 0.75; i++)
      await Promise.all([open(server, view), open(server, view)]);
    const times = await race(site, server, view, { rounds: 21, warmUp: 5, before: fleet.catchUp });
    against(site, `${view.name}, refresh`, times, { atMost: view.refresh });
  }
  for (const view of [SERIES, PERCENTILE]) {
    const times = await race(site, server, view, { rounds: 3, warmUp: 0 }, { noCache: 1 });
    against(site, `${view.name}, first view of series never seen`, times);
  }
  await server.stop();
}

async function afterRestarts(site) {
  const server = await site.serve();
  const views = [SERIES, PERCENTILE, FILLED_SUM];
  for (const view of views) await open(server, view);
  for (const view of views) {
    const before = () => site.fleet.catchUp().then(server.restart);
    const times = await race(site, server, view, { rounds: 5, warmUp: 0, before });
    against(site, `${view.name}, opened after a restart`, times, { atMost: view.restart });
  }
  await verifyDay(site, server);
  await verifyPercentile(site, server);
  await server.stop();
}

async function whileRenewed(site) {
  log(`leaving a restarted server alone for longer than its ttl of ${RENEWED_TTL} s, three times`);
  const server = await site.serve({ ttl: RENEWED_TTL, keep_warm: '1h' });
  await open(server, SERIES);
  async function before() {
    await server.restart();
    for (const end = now() + RENEWED_TTL + 1; now() < end; await sleep(1000)) await site.fleet.catchUp();
  }
  const times = await race(site, server, SERIES, { rounds: 3, warmUp: 0, before });
  await verifyDay(site, server);
  against(site, '100 series, opened after a restart and `ttl`, with `keep_warm`', times, { atMost: 1 });
  await server.stop();
}

/** A view that is asked for once in each `ttl` is not in use, and so is not renewed. */
async function afterTtl(site) {
  const { influx, fleet, report } = site;
  const server = await site.serve({ ttl: CHECKED_TTL });
  for (const view of [SERIES, SUM, PERCENTILE, FILLED_SUM]) {
    const before = () => sleep(1000 * CHECKED_TTL + 300).then(fleet.catchUp);
    const works = { ours: () => open(server, view), direct: () => directDay(influx) };
    const { ours, direct } = await medians(works, { rounds: 3, warmUp: 2, before });
    report.ratio(`${view.name}, opened after \`ttl\` with no renewal`, ours, direct, 'direct', { atMost: 0.55 });
  }
  await verifyDay(site, server);
  await verifyPercentile(site, server);
  await server.stop();
}

/** Each request names another host than its neighbours. */
async function throughput(site) {
  const { fleet, peers } = site;
  await fleet.catchUp();
  const server = await site.serve({ recent: 1 });
  const hour = (host) => ({ target: asGrafanaSends(userCpu(host)), from: '-1h', format: 'json' });
  const ours = await json(`${server.url}/render`, hour(7));
  verify('One series', ours, 1, (_, time) => meanAt(7, time, fleet.until));
  for (const { name, url } of peers) verifyPeer(name, await json(`${url}/render`, hour(7)), ours);
  const sources = [server, ...peers];
  const rates = sources.map(() => []);
  for (let round = 0; round < 8; round++) {
    await fleet.catchUp();
    for (const [i, { url }] of sources.entries()) {
      const urls = Array.from({ length: HOSTS }, (_, host) => withQuery(`${url}/render`, hour(host)));
      rates[i].push(await requestsPerSecond(urls, { connections: 16, seconds: 2 }));
    }
  }
  // Two workers on two busy cores take a few rounds to compile their hot code.
  const figures = Object.fromEntries(sources.map(({ name }, i) => [name, quantile(rates[i].slice(3), 0.5)]));
  against(site, 'One series, 1 h, 16 connections, `cache.recent: 1`', figures, { atLeast: 1 }, 'requests/s');
  await server.stop();
}
