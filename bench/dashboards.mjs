import { DAY, directDay, GLOB, hostOf, HOSTS, loadGraphiteWeb, meanAt, userCpu } from './fleet-site.mjs';
import { requestsPerSecond } from './load.mjs';
import { asGrafanaSends, ask, json, medians, now, quantile, verify, withQuery } from './measure.mjs';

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

/** What dashboards and alert mails ask, against InfluxDB itself and against graphite-web. */
export async function dashboards({ influx, fleet, report }) {
  const graphiteWeb = await loadGraphiteWeb(await fleet());
  const site = { influx, fleet: await fleet(), graphiteWeb, report };
  const server = await site.fleet.serve();
  for (const [spelling, spell] of Object.entries(SPELLINGS)) await day(site, server, spelling, spell);
  await pictures(site, server);
  await server.stop();
  await throughput(site);
  await graphiteWeb.stop();
}

async function day({ influx, fleet, graphiteWeb, report }, server, spelling, spell) {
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
  const cold = await medians({ direct: () => directDay(influx), ours: uncached }, { warmUp: 1, rounds: 7 });
  report.ratio(`100 series, 24 h, \`noCache=1\`, ${spelling}`, cold.ours, cold.direct, 'direct', { atMost: 0.8 });

  for (const panel of PANELS) {
    const sources = [{ ...server, name: 'ours' }, graphiteWeb];
    for (const source of sources) await check(source, panel);
    const works = sources.map((source) => [source.name, (round) => render(source, panel.target, round)]);
    // A server that has served dashboards for a while has compiled its hot code.
    for (let i = 0; i < 200; i++) await render(server, panel.target);
    const times = await medians(Object.fromEntries(works), { rounds: 21, warmUp: 5, before: fleet.catchUp });
    await check(server, panel);
    const work = `${panel.name}, 24 h, refresh, ${spelling}`;
    report.ratio(work, times.ours, cold.direct, 'direct', { atMost: panel.ofDirect });
    report.ratio(work, times.ours, times[graphiteWeb.name], graphiteWeb.name, { atMost: 0.25 });
  }
}

async function pictures({ graphiteWeb, report }, server) {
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
async function throughput({ fleet, graphiteWeb, report }) {
  const server = await fleet.serve({}, { workers: 2, access_log: false });
  const sources = [{ ...server, name: 'ours', until: fleet.until }, graphiteWeb];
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
    const work = `One series, 1 h, 16 connections, two workers, ${spelling}`;
    report.ratio(work, rate('ours'), rate(graphiteWeb.name), graphiteWeb.name, { atLeast: 5 }, 'requests/s');
  }
  await server.stop();
}
