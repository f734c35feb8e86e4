import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { spawnPlumbago, startInflux, startMemcached } from '../../support/servers.mjs';
import { waitFor } from '../../support/wait-for.mjs';
import { AUTH, knownLines, requestKinds } from './checks.mjs';

const CLIENTS = 8;
/** More than `limits.concurrency`, so that they would take every turn if they could. */
const FAR_CLIENTS = 20;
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

/**
 * Runs mixed load, as an admin and as users with scopes, while InfluxDB, its replica and memcached fail and a second
 * section hangs. It checks every 200 against the known data.
 */
export async function soak({ seconds, seed }) {
  const servers = await Promise.all([startInflux(), startInflux(), startMemcached()]);
  const [influx, replica, memcached] = servers;
  const far = await startInflux();
  const lines = [...knownLines(seconds)];
  await Promise.all([influx, replica].map((server) => server.write('soak', lines)));
  await far.write(
    'soak',
    lines.filter((line) => line.includes('host=h07')),
  );
  const shape = { db: 'soak', templates: ['host.measurement'], deltas: { 86400: 60 } };
  const plumbago = await spawnPlumbago({
    influxdb: [
      { ...shape, url: influx.url, replicas: [replica.url], memcache: { host: `127.0.0.1:${memcached.port}` } },
      { ...shape, url: far.url, prefix: 'far' },
    ],
    auth: AUTH,
    cache: { size_mb: 0.1, ttl: 20 },
    limits: { timeout: TIMEOUT },
    access_log: false,
  });

  const acknowledged = [];
  const kinds = requestKinds(acknowledged);
  const result = { statuses: {}, faults: [], memoryMib: [] };
  const end = Date.now() + seconds * 1000;
  const isOver = () => Date.now() > end;

  async function send({ path, init, check, token = AUTH.token }) {
    try {
      const response = await fetch(plumbago.url + path, {
        ...init,
        headers: { authorization: `Bearer ${token}` },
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
  async function metric(name) {
    const response = await fetch(`${plumbago.url}/-/metrics`, { headers: { authorization: `Bearer ${AUTH.token}` } });
    return Number(new RegExp(`^plumbago_${name} (\\S+)`, 'm').exec(await response.text())[1]);
  }
  async function watchMemory() {
    for (; !isOver(); await sleep(1000)) {
      result.memoryMib.push((await metric('resident_memory_bytes')) / 2 ** 20);
    }
  }

  try {
    const reads = Object.keys(kinds).filter((name) => !['post', 'events', 'far'].includes(name));
    const calmMs = Math.min(10_000, seconds * 150);
    assert(await send(kinds.far(picker(seed))), 'the second section fails before it hangs');
    process.kill(far.pid, 'SIGSTOP');
    const [outages] = await Promise.all([
      Promise.all(servers.map((server, i) => disturb(server, picker(seed + i), isOver, calmMs))),
      ...Array.from({ length: CLIENTS }, (_, i) => client(reads, PAUSE_MS, picker(seed + 10 + i))),
      client(['post', 'post', 'events'], 200, picker(seed + 100)),
      ...Array.from({ length: FAR_CLIENTS }, (_, i) => client(['far'], 1000, picker(seed + 200 + i))),
      watchMemory(),
    ]);
    process.kill(far.pid, 'SIGCONT');
    // With everything back, every kind of request must work again.
    for (const kind of Object.values(kinds)) await waitFor(() => send(kind(picker(seed))));
    return { ...result, outages, events: acknowledged.length };
  } finally {
    await Promise.all([plumbago, far, ...servers].map((server) => server.stop()));
  }
}
