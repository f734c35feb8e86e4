import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { startInfluxProxy } from '../../support/influx-proxy.js';
import { startInflux, waitFor } from '../../support/servers.mjs';
import { spawnTaskServer, startReceiver } from '../../support/tasks.mjs';

/** Each run finds one point, whose value is 1 more than the last run's. */
const EACH_SECOND = `batch|query('SELECT v AS probe FROM db.autogen.seconds').period(1s).every(1s).align()`;
let influx;

beforeAll(async () => {
  influx = await startInflux();
  const begin = Math.floor(Date.now() / 1000) - 60;
  await influx.write(
    'db',
    Array.from({ length: 600 }, (_, i) => `seconds v=${i} ${begin + i}`),
  );
});

afterAll(() => influx?.stop());

async function start(tasks) {
  const [proxy, receiver] = await Promise.all([startInfluxProxy(influx.url), startReceiver()]);
  for (const each of [proxy, receiver]) onTestFinished(() => each.stop());
  const server = await spawnTaskServer({ query: influx.query, url: proxy.url }, tasks);
  onTestFinished(server.stop);
  return { server, proxy, receiver };
}

function fail(response, status, error) {
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify({ error }));
  return true;
}

/** Which runs of `EACH_SECOND` were posted, counting from the first. */
function postedRuns({ requests }) {
  const values = requests.map(({ json }) => json.series[0].values[0][1]);
  return values.map((value) => value - values[0]);
}

it('writes that wait go in one request, in order, and neither a deleted task nor a refused point loses the others', async () => {
  const { server, proxy } = await start({ feed: 'write' });
  // With no .database(), nothing names the receiver on behalf of a deleted task.
  for (const id of ['kept', 'gone'])
    await server.define(id, `stream|from().measurement('${id}')|influxDBOut().measurement('merged')`);
  const requests = [];
  let release;
  const released = new Promise((resolve) => (release = resolve));
  proxy.intercept = async ({ body, response }) => {
    if (!body.startsWith('merged ')) return false;
    const count = requests.push(body.split('\n'));
    if (count === 1) await released;
    return count === 2 && fail(response, 503, 'unavailable');
  };
  const writeQueue = async () => (await server.overview()).queues.find(({ kind }) => kind === 'write');

  await server.write('kept v=1 1');
  await waitFor(() => requests.length === 1);
  for (const [i, line] of ['gone v=2 2', 'kept v=3 3', 'kept v="text" 4', 'kept v=5 3', 'kept v=6 6'].entries()) {
    await server.write(line);
    await waitFor(async () => (await writeQueue()).waiting === i + 2);
  }
  await server.api('DELETE', '/tasks/gone');
  release();
  await waitFor(async () => !(await writeQueue()));

  const merged = [
    'merged v=2 2000000000',
    'merged v=3 3000000000',
    'merged v="text" 4000000000',
    'merged v=5 3000000000',
    'merged v=6 6000000000',
  ];
  // The 503 is retried. The type conflict is traced by halves to its own delivery.
  const halves = [merged.slice(0, 2), merged.slice(2), merged.slice(2, 3), merged.slice(3)];
  expect(requests).toEqual([['merged v=1 1000000000'], merged, merged, ...halves]);
  expect((await influx.query('SELECT v FROM merged', 'db')).results[0].series[0].values).toEqual([
    [1, 1],
    [2, 2],
    [3, 5],
    [6, 6],
  ]);
  expect((await server.api('GET', '/tasks/kept')).error).toContain('field type conflict');
});

it('writes that are all refused are not sent one by one', async () => {
  const { server, proxy } = await start({ feed: 'write' });
  await server.define('refused', `stream|from().measurement('in')|influxDBOut().measurement('refused')`);
  let requests = 0;
  let release;
  const released = new Promise((resolve) => (release = resolve));
  proxy.intercept = async ({ body, response }) => {
    if (!body.startsWith('refused ')) return false;
    requests++;
    await released;
    return fail(response, 400, 'partial write: points beyond retention policy');
  };
  const writeQueue = async () => (await server.overview()).queues.find(({ kind }) => kind === 'write');

  for (let i = 1; i <= 41; i++) {
    await server.write(`in v=1 ${i}`);
    await waitFor(async () => requests === 1 && (await writeQueue()).waiting === i);
  }
  // A delivery is sent only once it is on disk, and a definition is answered after that.
  await server.api('POST', '/tasks', { id: 'idle', script: 'dbrp "db"."autogen"\nstream|from()' });
  release();
  await waitFor(async () => !(await writeQueue()));
  // The first alone, the other 40 together, and two more for each of 32 halvings.
  expect(requests).toBe(2 + 2 * 32);
});

it('a batch run is skipped at its own third refusal, whatever failed before it', async () => {
  const { server, proxy, receiver } = await start({});
  const [DOWN, REFUSED, ANSWERED] = [503, 400, undefined];
  const answers = [
    [DOWN, DOWN, REFUSED, REFUSED, ANSWERED],
    [REFUSED, REFUSED, REFUSED],
    [REFUSED, ANSWERED],
  ].flat();
  const queries = [];
  proxy.intercept = ({ q, response }) => {
    const status = q.includes('AS probe') && answers[queries.push(q) - 1];
    return status && fail(response, status, 'not now');
  };
  await server.define('refused', `${EACH_SECOND}|httpPost('${receiver.url}')`);
  await waitFor(() => receiver.requests.length >= 2);

  const runs = [...new Set(queries)].slice(0, 3);
  expect(runs.map((run) => queries.filter((q) => q === run).length)).toEqual([5, 3, 2]);
  expect(postedRuns(receiver).slice(0, 2)).toEqual([0, 2]);
});

it('after a kill, httpPost with codeField repeats only the post that had no answer', async () => {
  const { server, receiver } = await start({});
  receiver.answer = () => (receiver.requests.length === 3 ? new Promise(() => undefined) : 200);
  // No node follows, since its output would get the state saved too.
  await server.define('coded', `${EACH_SECOND}|httpPost('${receiver.url}').codeField('code')`);
  await waitFor(() => receiver.requests.length === 3);
  // A definition is answered only once every save that is due is on disk.
  await server.api('POST', '/tasks', { id: 'idle', script: 'dbrp "db"."autogen"\nstream|from()' });
  await server.restart();
  await waitFor(() => receiver.requests.length >= 5);
  expect(postedRuns(receiver).slice(0, 5)).toEqual([0, 1, 2, 2, 3]);
});
