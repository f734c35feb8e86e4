import { setTimeout as sleep } from 'node:timers/promises';
import { spawnPlumbago, startInflux, startMemcached } from '../../support/servers.mjs';
import { waitFor } from '../../support/wait-for.mjs';
import { knownLines, requestKinds } from './checks.mjs';

const CLIENTS = 8;
const PAUSE_MS = 50;
const TIMEOUT = 8;
const EXPECTED_FAILURES = [502, 503, 504];

function picker(seed) {
  let state = seed;
  return (count) => {
    state = Math.imul(state, 1664525) + 1013904223;
    return (state >>> 8) % count;
  };
}

/** Kills, or pauses, one server over and over. Each has its own loop, so outages overlap. */
async function disturb(server, pick, isOver, calmMs) {
  for (let outages = 0; ; outages++) {
    await sleep(calmMs / 4 + pick(calmMs));
    if (isOver()) return outages;
    const kills = outages % 2 === 0;
    if (kills) await server.kill();
    else process.kill(server.pid, 'SIGSTOP');
    await sleep(200 + pick(calmMs / 2));
    if (kills) await server.restart();
    else process.kill(server.pid, 'SIGCONT');
  }
}

/** Runs mixed load while InfluxDB, its replica and memcached fail, and checks every 200 against the known data. */
export async function soak({ seconds, seed }) {
  const servers = await Promise.all([startInflux(), startInflux(), startMemcached()]);
  const [influx, replica, memcached] = servers;
  const lines = [...knownLines(seconds)];
  await Promise.all([influx, replica].map((server) => server.write('soak', lines)));
  const plumbago = await spawnPlumbago({
    influxdb: {
      url: influx.url,
      replicas: [replica.url],
      db: 'soak',
      templates: ['host.measurement'],
      deltas: { 86400: 60 },
      memcache: { host: `127.0.0.1:${memcached.port}` },
    },
    cache: { size_mb: 0.1, ttl: 20 },
    limits: { timeout: TIMEOUT },
    access_log: false,
  });

  const acknowledged = [];
  const kinds = requestKinds(acknowledged);
  const result = { statuses: {}, faults: [], memoryMib: [] };
  const end = Date.now() + seconds * 1000;
  const isOver = () => Date.now() > end;

  async function send({ path, init, check }) {
    try {
      const response = await fetch(plumbago.url + path, {
        ...init,
        signal: AbortSignal.timeout((TIMEOUT + 20) * 1000),
      });
      const { status } = response;
      const body = await response.text();
      result.statuses[status] = (result.statuses[status] ?? 0) + 1;
      if (status === 200) check(JSON.parse(body));
      else if (!EXPECTED_FAILURES.includes(status)) throw new Error(`${status}: ${body}`);
      return status === 200;
    } catch (error) {
      return result.faults.push(`${path}: ${error.message.slice(0, 300)}`) > 0;
    }
  }
  async function client(names, pauseMs, pick) {
    while (!isOver()) await Promise.all([send(kinds[names[pick(names.length)]](pick)), sleep(pauseMs)]);
  }
  async function watchMemory() {
    for (; !isOver(); await sleep(1000)) {
      const metrics = await (await fetch(`${plumbago.url}/-/metrics`)).text();
      result.memoryMib.push(Number(/^plumbago_resident_memory_bytes (\S+)/m.exec(metrics)[1]) / 2 ** 20);
    }
  }

  try {
    const reads = Object.keys(kinds).filter((name) => name !== 'post' && name !== 'events');
    const calmMs = Math.min(10_000, seconds * 150);
    const [outages] = await Promise.all([
      Promise.all(servers.map((server, i) => disturb(server, picker(seed + i), isOver, calmMs))),
      ...Array.from({ length: CLIENTS }, (_, i) => client(reads, PAUSE_MS, picker(seed + 10 + i))),
      client(['post', 'post', 'events'], 200, picker(seed + 100)),
      watchMemory(),
    ]);
    // With everything back, every kind of request must work again.
    for (const kind of Object.values(kinds)) await waitFor(() => send(kind(picker(seed))));
    return { ...result, outages, events: acknowledged.length };
  } finally {
    await Promise.all([plumbago, ...servers].map((server) => server.stop()));
  }
}
