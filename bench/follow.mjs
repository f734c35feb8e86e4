import { setTimeout as sleep } from 'node:timers/promises';
import { spawnTaskServer, startReceiver } from '../test/support/tasks.mjs';
import { waitFor } from '../test/support/wait-for.mjs';
import { ask, cpuSeconds, log, medians, now } from './measure.mjs';

const HOSTS = 10_000;
const [HISTORY, WARM_UP, MEASURED, LATENESS, LAG] = [1200, 60, 120, 360, 30];
const isLate = (host) => host % 100 === 0;
const isDead = (host) => host % 10 === 5;

/** Each host writes every 10 s, in a second of its own. */
function linesOf(from, until, isWanted, value = 1) {
  const lines = [];
  for (let time = from; time < until; time++)
    for (let host = (time % 10) * (HOSTS / 10), end = host + HOSTS / 10; host < end; host++)
      if (isWanted(host, time)) lines.push(`cpu,host=h${host} v=${value} ${time}`);
  return lines;
}

/** What following costs with no cursors: a read of the new points every 5 s, and five recounts a minute. */
async function pollPlainly(influx, isOver) {
  const query = (q) => ask(`${influx.url}/query`, { db: 'db', q, epoch: 'ns', chunked: 'true' });
  for (let from = now() - LAG, turn = 1; !isOver(); turn++) {
    await sleep(5000);
    const until = now() - LAG;
    await query(`SELECT * FROM cpu WHERE time >= ${from}s AND time < ${until}s GROUP BY *`);
    for (let ago = 1; turn % 12 === 0 && ago <= 5; ago++)
      await query(`SELECT count(*) FROM cpu WHERE time >= ${until - 60 * ago}s AND time < ${until - 60 * (ago - 1)}s`);
    from = until;
  }
}

/** 10,000 series, 1% of them six minutes late and 10% dead, on two InfluxDBs at once: one followed, one only polled. */
export async function follow({ newInflux, report, poll = pollPlainly }) {
  const both = await Promise.all([newInflux('followed'), newInflux('polled')]);
  const start = now() + 60;
  // The punctual points are written ahead, so that InfluxDB's time while it is measured goes to reading.
  const isStored = (host, time) => (isLate(host) ? time < start - LATENESS : !isDead(host) || time < start - 300);
  for (let from = start - HISTORY; from < start + WARM_UP + MEASURED + 60; from += 30)
    await Promise.all(both.map((influx) => influx.write('db', linesOf(from, from + 30, isStored))));
  await sleep(Math.max(0, start * 1000 - Date.now()));
  const receiver = await startReceiver();
  // The index is of another database, so that its scans are not measured.
  await both[0].query('CREATE DATABASE empty');
  const server = await spawnTaskServer(both[0], {}, { config: { influxdb: { url: both[0].url, db: 'empty' } } });
  await server.define(
    'hot',
    `stream|from().measurement('cpu').groupBy('host')|alert().crit(lambda: "v" > 5).stateChangesOnly().post('${receiver.url}')`,
  );
  let isOver = false;
  const polling = poll(both[1], () => isOver);
  const [delays, begun] = [[], now()];
  let [before, changedAt] = [];
  receiver.answer = () => (delays.push(Date.now() / 1000 - changedAt), 200);
  for (let written = start - LATENESS, turn = 0; now() < begun + WARM_UP + MEASURED; turn++) {
    if (now() >= begun + WARM_UP) before ??= both.map(({ pid }) => cpuSeconds(pid));
    // The late hosts change level every 50 s.
    const changes = turn % 5 === 0;
    const lines = linesOf(written, (written += 10), isLate, Math.floor(turn / 5) % 2 ? 9 : 1);
    await Promise.all(both.map((influx) => influx.write('db', lines)));
    if (changes) changedAt = Date.now() / 1000;
    await sleep(10_000);
  }
  const [ours, plain] = both.map(({ pid }, i) => cpuSeconds(pid) - before[i]);
  isOver = true;
  await polling;
  log(`${receiver.taken.length} alerts of late hosts arrived`);
  report.ratio('InfluxDB, followed for 10,000 series', ours, plain, 'plain polling', { atMost: 2 }, 'CPU s');
  report.amount('The slowest alert of a late host', delays.length >= 200 ? Math.max(...delays) : NaN, 's', {
    atMost: 30,
  });
  receiver.stop();
  await Promise.all([server, ...both].map((each) => each.stop()));
}

/** A week of ten hosts at 10 s, with a run every minute. */
export async function backtests({ influx, report }) {
  const until = Math.floor(now() / 60) * 60;
  const from = until - 7 * 86_400;
  for (let host = 0; host < 10; host++)
    await influx.write(
      'db',
      Array.from(
        { length: (until - from) / 10 },
        (_, i) => `week,host=h${host} v=${(i * 7919) % 100}.5 ${from + 10 * i}`,
      ),
    );
  const server = await spawnTaskServer(influx, {});
  await waitFor(server.overview);
  const script = `dbrp "db"."autogen"\nbatch|query('SELECT mean(v) FROM db.autogen.week').period(5m).every(1m).groupBy('host')|alert().crit(lambda: "mean" > 99)`;
  const times = await medians(
    {
      async ours() {
        const { body } = await server.call('POST', '/tasks/api/backtest', {
          script,
          from: String(from),
          until: String(until),
        });
        if (body.nodes?.[0].counts.collected !== 10 * 10_080)
          throw new Error(`The backtest gave ${JSON.stringify(body).slice(0, 200)}`);
      },
      direct: () =>
        ask(`${influx.url}/query`, {
          db: 'db',
          q: `SELECT v FROM week WHERE time >= ${from}s GROUP BY host`,
          epoch: 'ns',
          chunked: 'true',
        }),
    },
    { rounds: 5, warmUp: 1 },
  );
  report.ratio('A batch backtest of a week', times.ours, times.direct, 'reading its points', { atMost: 5 });
  await server.stop();
}
