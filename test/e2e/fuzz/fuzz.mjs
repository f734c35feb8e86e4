import { loadInflux } from '../../conformance/dataset.mjs';
import { spawnPlumbago, startInflux } from '../../support/servers.mjs';
import { mutatedRequests } from './mutate.mjs';

/** The points are few enough for any request within them to end long before the timeout, so one that does not is a hang. */
const LIMITS = { points: 300_000, timeout: 20 };
const CONNECTIONS = 4;

/** The status, and what is wrong with the answer, if anything. */
async function judge(url, { path, params }) {
  try {
    const signal = AbortSignal.timeout((LIMITS.timeout + 10) * 1000);
    const response = await fetch(url + path, { method: 'POST', body: new URLSearchParams(params), signal });
    const text = await response.text();
    if (response.headers.get('content-type') === 'application/json') JSON.parse(text);
    return { status: response.status, fault: response.status >= 500 ? text.trim() : undefined };
  } catch (error) {
    return { status: 'broken', fault: error.cause?.message ?? error.message };
  }
}

/** Sends mutated requests to a server with a capped heap. Any 5xx, broken or invalid answer, crash or hang is a fault. */
export async function fuzz({ count, seed, onProgress = () => {} }) {
  const influx = await startInflux();
  let server;
  try {
    await loadInflux(influx.url, 'fuzz');
    const config = { influxdb: { url: influx.url, db: 'fuzz' }, limits: LIMITS, access_log: false, time_zone: 'UTC' };
    server = await spawnPlumbago(config, { nodeArgs: ['--max-old-space-size=256'] });
    const requests = mutatedRequests(seed, Object.keys(await (await fetch(`${server.url}/functions`)).json()));
    const result = { statuses: {}, faults: [] };
    let sent = 0;
    async function connection() {
      while (sent < count && server.pid) {
        onProgress(++sent, result);
        const request = requests.next().value;
        const { status, fault } = await judge(server.url, request);
        result.statuses[status] = (result.statuses[status] ?? 0) + 1;
        if (fault !== undefined) result.faults.push({ ...request, status, fault });
      }
    }
    await Promise.all(Array.from({ length: CONNECTIONS }, connection));
    if (!server.pid) result.faults.push({ status: 'crash', fault: server.output().slice(-2000) });
    return result;
  } finally {
    await server?.stop();
    await influx.stop();
  }
}
