import { existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { movedOn } from '../../../app/core/renewal/wanted-render.js';
import { WantedRenders } from '../../../app/core/renewal/wanted-renders.js';
import { wallClock } from '../../../finder/clock.js';
import { linesOf, pointsEvery } from '../../finder/rollups/points.js';
import { newDb, settingsOf } from '../../support/finder.js';
import { startInfluxProxy } from '../../support/influx-proxy.js';
import { spawnPlumbago, startInflux } from '../../support/servers.mjs';
import { waitFor } from '../../support/wait-for.mjs';

let influx;
beforeAll(async () => void (influx = await startInflux()));
afterAll(() => influx.stop());

const [HOUR, DAY] = [3600, 86_400];

function newFolder() {
  const dir = mkdtempSync(join(tmpdir(), 'plumbago-cache-'));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true, maxRetries: 5 }));
  return dir;
}

const asked = (target, askedAt, until = askedAt) => {
  return {
    targets: [target],
    range: { from: until - DAY, until },
    template: [],
    askedAt,
    points: 1440,
    cachedSince: askedAt,
  };
};
const listWith = (cache) => new WantedRenders(settingsOf({ influxdb: { db: 'any' }, cache }).cache);
const dueTargets = (list, clock) => list.due(clock).map(({ render }) => render.targets[0]);

test('what was asked once is renewed only with keep_warm, and only for that long', () => {
  const [cold, warm] = [listWith({}), listWith({ keep_warm: '2h' })];
  for (const list of [cold, warm])
    for (const render of [asked('once', 0), asked('twice', 0), asked('twice', 30)]) list.note(render);
  expect([599, 600, 931].map((clock) => dueTargets(cold, clock))).toEqual([[], ['twice'], []]);
  expect([599, 600, 2 * HOUR + 1].map((clock) => dueTargets(warm, clock))).toEqual([[], ['twice', 'once'], ['twice']]);
});

test('a range that ends at the clock moves on with it, and an older one stays', () => {
  expect(movedOn(asked('a', DAY), DAY + 600).range).toEqual({ from: 600, until: DAY + 600 });
  expect(movedOn(asked('a', 2 * DAY, DAY), 3 * DAY).range).toEqual({ from: 0, until: DAY });
});

test('a panel is remembered once, whether its range ends five minutes ago or stays where it is', () => {
  const list = listWith({ keep_warm: '3d' });
  for (let clock = DAY; clock <= DAY + 5 * HOUR; clock += 30) {
    list.note(asked('delayed', clock, clock - 300));
    list.note(asked('fixed', clock, DAY - 200));
  }
  const ends = list.all(2 * DAY).map(({ render }) => [render.targets[0], movedOn(render, 2 * DAY).range.until]);
  expect(ends).toEqual([
    ['fixed', DAY - 200],
    ['delayed', 2 * DAY - 300],
  ]);
});

test('two workers that are killed while they write go on renewing after a restart', async () => {
  const [db, dir, now] = [newDb(), newFolder(), wallClock()];
  const points = pointsEvery(20, now - (now % 20) - 2 * DAY, now + HOUR);
  await influx.write(
    db,
    ['a', 'b'].flatMap((name) => linesOf(name, 'v', points)),
  );
  const proxy = await startInfluxProxy(influx.url);
  onTestFinished(() => proxy.stop());
  const users = [{ name: 'team', token: 'a-token-of-the-team', paths: ['a.*'] }];
  const config = {
    influxdb: { url: proxy.url, db },
    workers: 2,
    auth: { users },
    cache: { dir, ttl: 3, keep_warm: '1h' },
  };
  const server = await spawnPlumbago(config);
  onTestFinished(server.stop);
  const render = async (query) => {
    const headers = { connection: 'close', authorization: `Bearer ${users[0].token}` };
    return (await fetch(`${server.url}/render?format=json&${query}`, { headers })).json();
  };
  await render('target=*.v&from=-24h');
  await waitFor(() => existsSync(join(dir, 'renders.json')));
  const percentile = `target=nPercentile(a.v,99)&from=${now - 2 * DAY}&until=${now - HOUR}`;
  await render(percentile);
  await server.kill();

  proxy.queries.length = 0;
  await server.restart();
  const checksums = () => proxy.selects().filter((q) => q.includes('count(') && q.includes('time(3840s'));
  await waitFor(() => checksums().length >= 3);
  expect(proxy.selects().filter((q) => q.includes('"b"') && q.includes('"v"'))).toEqual([]);
  expect(await render(percentile)).toEqual(await render(`${percentile}&noCache=1`));

  await server.kill();
  for (const name of readdirSync(dir, { recursive: true }))
    if (/\.json$|[\da-f]{40}/.test(name)) writeFileSync(join(dir, name), '{"ver');
  await server.restart();
  expect(await render(percentile)).toEqual(await render(`${percentile}&noCache=1`));
});
