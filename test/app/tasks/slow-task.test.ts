import { expect, it, onTestFinished } from 'vitest';
import { startInflux, waitFor } from '../../support/servers.mjs';
import { spawnTaskServer, startReceiver } from '../../support/tasks.mjs';

const POINTS = 30_000;

it.each(['follow', 'write'])('under %s, a task that is slow over its points holds up no other', async (feed) => {
  const [influx, receiver] = await Promise.all([startInflux(), startReceiver()]);
  const server = await spawnTaskServer(influx, { feed, lag: '1s' });
  for (const each of [influx, receiver]) onTestFinished(() => each.stop());
  onTestFinished(() => server.stop());
  const write = async (lines: string[]) =>
    feed === 'write' ? server.write(lines.join('\n')) : influx.write('db', lines);
  const now = () => Math.floor(Date.now() / 1000);
  await server.define('live', `stream|from().measurement('m')|alert().crit(lambda: TRUE).post('${receiver.url}')`);

  // Each point makes a window of all that came before it.
  const slow = `stream|from().measurement('big')|window().period(1h)|percentile('v', 95.0)|alert().crit(lambda: FALSE)`;
  const begin = now() - 700;
  const lines = Array.from(
    { length: POINTS },
    (_, i) => `big,n=${i % 50} v=${(i * 7919) % 1009} ${begin + Math.floor(i / 50)}`,
  );
  if (feed === 'follow') await write(lines);
  await server.define('slow', slow);
  if (feed === 'write') void write(lines).catch(() => undefined);
  const collected = async () => (await server.api('GET', '/tasks/slow')).stats['node-stats'].window2.collected;
  await waitFor(async () => (await collected()) > 0);

  await write([`m v=1 ${now()}`]);
  await waitFor(() => receiver.taken.length === 1);
  expect(await collected()).toBeLessThan(POINTS);
  await server.api('DELETE', '/tasks/slow');
});
