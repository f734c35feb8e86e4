import { expect, it, onTestFinished } from 'vitest';
import { spawnPlumbago, startInflux } from '../support/servers.mjs';

it('keeps 1,000 events of one second, posted at once through two servers, across a kill of everything', async () => {
  const influx = await startInflux();
  onTestFinished(() => influx.stop());
  const config = { influxdb: { url: influx.url, log_level: 'error' }, limits: { timeout: 180 } };
  const servers = await Promise.all([0, 1].map(() => spawnPlumbago(config, { ready: false })));
  for (const server of servers) onTestFinished(() => server.stop());
  const posted = await Promise.all(
    Array.from({ length: 1000 }, async (_, i) => {
      const body = JSON.stringify({ what: `Event ${i}`, tags: `tag${i}`, when: 1_700_000_000 });
      const response = await fetch(`${servers[i % 2].url}/events/`, { method: 'POST', body });
      if (!response.ok) throw new Error(await response.text());
      return response.json();
    }),
  );
  expect(new Set(posted.map(({ id }) => id).filter(Number.isSafeInteger)).size).toBe(1000);
  const everything = [influx, ...servers];
  await Promise.all(everything.map((each) => each.kill()));
  await Promise.all(everything.map((each) => each.restart()));
  const byId = (a, b) => a.id - b.id;
  for (const { url } of servers) {
    expect((await (await fetch(`${url}/events/get_data`)).json()).sort(byId)).toEqual(posted.sort(byId));
  }
}, 240_000);
