import { DB, hostOf, HOSTS, meanAt, startPeers, userCpu } from './fleet-site.mjs';
import { requestsPerSecond } from './load.mjs';
import { asGrafanaSends, ask, direct, json, medians, now, quantile, verify, withQuery } from './measure.mjs';

const DAY = 86_400;
const GLOB = '*.cpu.cpu-total.usage_user';
const SPELLINGS = { bare: (target) => target, wrapped: asGrafanaSends };

const sumAt = (time, until) =>
  meanAt(0, time, until) === null
    ? null
    : Array.from({ length: HOSTS }, (_, host) => meanAt(host, time, until)).reduce((a, b) => a + b);

const PANELS = [
  {
    name: '100 series',
    target: GLOB,
    count: HOSTS,
    at: (one, ...when) => meanAt(hostOf(one), ...when),
    ofDirect: 0.06,
  },
  { name: '`sumSeries`', target: `sumSeries(${GLOB})`, count: 1, at: (_, ...when) => sumAt(...when), ofDirect: 0.025 },
];

/** What dashboards and alert mails ask, against InfluxDB itself and against other Graphite servers. */
export async function dashboards({ influx, fleet, report, options }) {
  const { peers, stop } = await startPeers(await fleet(), options.peer);
  const site = { influx, fleet: await fleet(), peers, report };
  const server = await site.fleet.serve();
  for (const [spelling, spell] of Object.entries(SPELLINGS)) await day(site, server, spelling, spell);
  await pictures(site, server);
  await server.stop();
  await throughput(site);
  await stop();
}

async function day({ influx, fleet, peers, report }, server, spelling, spell) {
  const directly = () => {
    const until = now() - (now() % 60) + 60;
    const where = `cpu = 'cpu-total' AND time >= ${until - DAY}s AND time < ${until}s`;
    return direct(influx, DB, `SELECT mean(usage_user) FROM cpu WHERE ${where} GROUP BY time(60s), host fill(none)`);
  };
  // A test cannot wait a minute for each refresh, so the window's start moves on by a bucket a round.
  const parameters = (target, round = 0) => ({
    target: spell(target),
    from: now() - DAY + (round - 10) * 60,
    until: now(),
    format: 'json',
  });
  const render = ({ url }, ...request) => ask(`${url}/render`, parameters(...request));
  const check = async (source, { name, target, count, at }, more) =>
    verify(name, await json(`${source.url}/render`, { ...parameters(target), ...more }), count, (one, time) =>
      at(one, time, source.until ?? fleet.until),
    );

  await check(server, PANELS[0], { noCache: 1 });
  const uncached = () => ask(`${server.url}/render`, { ...parameters(GLOB, 10), noCache: 1 });
  const cold = await medians({ direct: directly, ours: uncached }, { warmUp: 1, rounds: 7 });
  report.ratio(`100 series, 24 h, \`noCache=1\`, ${spelling}`, cold.ours, cold.direct, 'direct', { atMost: 0.8 });

  for (const panel of PANELS) {
    const sources = [{ ...server, name: 'ours' }, ...peers];
    for (const source of sources) await check(source, panel);
    const works = sources.map((source) => [source.name, (round) => render(source, panel.target, round)]);
    // A server that has served dashboards for a while has compiled its hot code.
    for (let i = 0; i < 200; i++) await render(server, panel.target);
    const times = await medians(Object.fromEntries(works), { rounds: 21, warmUp: 5, before: fleet.catchUp });
    await check(server, panel);
    const work = `${panel.name}, 24 h, refresh, ${spelling}`;
    report.ratio(work, times.ours, cold.direct, 'direct', { atMost: panel.ofDirect });
    for (const [i, { name }] of peers.entries())
      report.ratio(work, times.ours, times[name], name, i === 0 ? { atMost: 0.25 } : {});
  }
}

async function pictures({ peers: [graphiteWeb], report }, server) {
  for (const [from, width, height] of [
    ['-24h', 330, 250],
    ['-24h', 800, 400],
    ['-1h', 330, 250],
  ]) {
    const urlOf = ({ url }) =>
      withQuery(`${url}/render`, { target: 'web00*.cpu.cpu-total.usage_user', from, width, height });
    const png = Buffer.from(await (await fetch(urlOf(server))).arrayBuffer());
    if (png.toString('latin1', 1, 4) !== 'PNG' || png.readUInt32BE(16) !== width)
      throw new Error('Not the PNG asked for');
    const times = await medians(
      { ours: () => ask(urlOf(server)), theirs: () => ask(urlOf(graphiteWeb)) },
      { rounds: 41, warmUp: 20 },
    );
    report.ratio(`10-series PNG, ${from.slice(1)}, ${width}×${height}`, times.ours, times.theirs, graphiteWeb.name, {
      atMost: 0.5,
    });
  }
}

/** Each request names another host than its neighbours, so that none can share a fetch. Neither side logs requests. */
async function throughput({ fleet, peers, report }) {
  const server = await fleet.serve({}, { workers: 2, access_log: false });
  const sources = [{ ...server, name: 'ours', until: fleet.until }, ...peers];
  for (const [spelling, spell] of Object.entries(SPELLINGS)) {
    const parameters = (host) => ({ target: spell(userCpu(host)), from: '-1h', format: 'json' });
    const rates = Object.fromEntries(sources.map(({ name }) => [name, []]));
    for (let round = 0; round < 9; round++) {
      for (const { name, url, until } of sources) {
        verify(name, await json(`${url}/render`, parameters(7)), 1, (_, time) => meanAt(7, time, until));
        const urls = Array.from({ length: HOSTS }, (_, host) => withQuery(`${url}/render`, parameters(host)));
        rates[name].push(await requestsPerSecond(urls, { connections: 16, seconds: 3 }));
      }
    }
    // Two workers on two busy cores take about four rounds to compile their hot code.
    const rate = (name) => quantile(rates[name].slice(4), 0.5);
    for (const [i, { name }] of peers.entries()) {
      const work = `One series, 1 h, 16 connections, two workers, ${spelling}`;
      report.ratio(work, rate('ours'), rate(name), name, i === 0 ? { atLeast: 5 } : {}, 'requests/s');
    }
  }
  await server.stop();
}
