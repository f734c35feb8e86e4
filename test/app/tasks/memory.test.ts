import { afterAll, beforeAll, expect, it } from 'vitest';
import { startInflux, waitFor } from '../../support/servers.mjs';
import { spawnTaskServer, startReceiver } from '../../support/tasks.mjs';

const HOARDER = `stream|from().measurement('big')|window().period(1d).every(1d)|count('text')|log()`;
const POINTS = 20_000;
const begin = Math.floor(Date.now() / 1000) - POINTS;
/** 400 points, of 4 MB in all. */
const linesFrom = (first: number) =>
  Array.from({ length: 400 }, (_, i) => `big text="${String(first + i).padEnd(10_000, 'x')}" ${begin + first + i}`);

let influx, server, receiver;

beforeAll(async () => {
  [influx, receiver] = await Promise.all([startInflux(), startReceiver()]);
  server = await spawnTaskServer(influx, { feed: 'write' }, { config: { workers: 1, limits: { memory_mb: 512 } } });
  await server.define('live', `stream|from().measurement('m')|alert().crit(lambda: TRUE).post('${receiver.url}')`);
});

afterAll(() => Promise.all([server, receiver, influx].map((each) => each?.stop())));

async function expectAnAlert(): Promise<void> {
  const before = receiver.taken.length;
  await server.write('m v=1');
  await waitFor(() => receiver.taken.length > before);
}

it('a backtest that outgrows limits.memory_mb is refused, and alerts go on', async () => {
  for (let first = 0; first < POINTS; first += 400) await influx.write('db', linesFrom(first));
  const script = `dbrp "db"."autogen"\n${HOARDER}`;
  const range = { from: String(begin), until: String(begin + POINTS) };
  const { body } = await server.call('POST', '/tasks/api/backtest', { script, ...range });
  expect(JSON.stringify(body)).toMatch(/The backtest needs more than \d+ MiB \(limits.memory_mb\)/);
  await expectAnAlert();
});

it('a task that outgrows limits.memory_mb is suspended, and the others go on', async () => {
  await server.define('hoarder', HOARDER);
  for (let first = 0; first < POINTS; first += 400) await server.write(linesFrom(first).join('\n'));
  await waitFor(async () => JSON.stringify(await server.overview()).includes('and it held the most'));
  await expectAnAlert();
});
