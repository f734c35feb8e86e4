import { spawnPlumbago, waitFor } from '../../support/servers.mjs';
import { startWatchdog } from './watchdog.mjs';

export const LIMIT_MIB = 1024;
const DEAD_PODS = 11_000;
const LIVE_PODS = 1500;
const DAY = 86_400;
const NOW = Math.floor(Date.now() / 60_000) * 60;

export function* podLines() {
  for (let pod = 0; pod < DEAD_PODS; pod++) yield `dead,pod=p${pod} value=1 ${NOW - 30 * DAY}`;
  for (let time = NOW - 3 * DAY; time <= NOW; time += 3600) {
    for (let pod = 0; pod < LIVE_PODS; pod++) yield `live,pod=p${pod} value=${pod} ${time}`;
  }
}

/** Each starts at another minute, so that no two share their reads. */
const panel = (target, i, more) => ({
  target,
  from: NOW - 3 * DAY + 60 * i,
  until: NOW,
  format: 'json',
  maxDataPoints: 100,
  ...more,
});
const picture = (i) => panel('live.p1?', i, { format: 'png', width: 4096, height: 4096 });
const generated = (i) => ({
  target: 'sumSeries(scale(timeFunction("t",1),2))',
  from: NOW - 4e6 - i,
  until: NOW,
  format: 'json',
  maxDataPoints: 100,
});

const deadPods = (i) => panel('sumSeries(dead.*)', i);

const HEAVY = [
  deadPods,
  picture,
  generated,
  (i) => panel('live.*', i),
  (i) => panel('sumSeries(offset(scale(absolute(live.*),2),1))', i, { noCache: 1 }),
  (i) => panel('highestMax(movingAverage(live.*,10),5)', i),
  (i) => panel('percentileOfSeries(keepLastValue(live.*),95)', i),
  (i) => panel('live.p1*', i, { format: 'csv', from: NOW - DAY }),
  (i) => panel('live.p1?', i, { from: NOW - 3600 }),
];

function randomMix(count, seed) {
  let state = seed;
  return Array.from({ length: count }, (_, i) => {
    state = Math.imul(state, 1664525) + 1013904223;
    return HEAVY[(state >>> 8) % HEAVY.length](i);
  });
}

export const CASES = {
  'six 3-day panels over 11,000 dead pods': Array.from({ length: 6 }, (_, i) => deadPods(i)),
  'sixteen PNGs of 4096 × 4096': Array.from({ length: 16 }, (_, i) => picture(i)),
  'a random mix of 30 heavy requests': randomMix(30, Number(process.env.SEED ?? 1)),
};

/** Sends the requests all at once to a new server, under a watchdog. */
export async function runUnderWatchdog(influx, requests, workers = 1) {
  const server = await spawnPlumbago({
    workers,
    influxdb: { url: influx.url, db: 'pods', templates: ['measurement.pod'], deltas: { [4 * DAY]: 60 } },
    limits: { memory_mb: LIMIT_MIB, timeout: 900 },
  });
  await waitFor(() => server.output().includes('Listening'));
  const watchdog = startWatchdog(server.pid, LIMIT_MIB);
  const ask = async (parameters) => {
    const response = await fetch(`${server.url}/render?${new URLSearchParams(parameters)}`);
    if (!response.ok) return `${response.status}: ${await response.text()}`;
    await response.body.pipeTo(new WritableStream());
    return 200;
  };
  const outcomes = await Promise.all(requests.map((parameters) => ask(parameters).catch(String)));
  const peakMib = watchdog.stop();
  await server.stop();
  return { outcomes: [...new Set(outcomes)], peakMib };
}
