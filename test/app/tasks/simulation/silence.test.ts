import { expect, it } from 'vitest';
import { SECOND } from '../../../../src/tick/data/time.js';
import { MemoryInflux } from './memory-influx.js';
import { deadman, PAGER, SimulatedServer, threshold } from './simulated-server.js';

const start = (settings = {}) => new SimulatedServer({ lag: 10, ...settings }).start();
/** Every 10 s, a point of each host. */
const agents =
  (influx, hosts: string[], lateness = 0) =>
  (now: number) =>
    now % 10 === 0 && influx.write(hosts.map((host) => `m,host=${host} ${now - lateness}`).join('\n'));
const after = (nodes: string) => threshold().replace('|alert', `${nodes}|alert`);
const MAX = "|window().period(30s).every(10s)|max('v').as('v')";

it('an InfluxDB that fails every 100 s does not hold a deadman for ever', async () => {
  const server = start();
  await server.define('dead', deadman('30s'));
  await server.pass(100, agents(server.influx, ['a v=1', 'b v=1']));
  await server.pass(300, (now) => {
    server.influx.isDown = now % 100 < 2;
    agents(server.influx, ['a v=1'])(now);
  });
  expect(server.sentTo(PAGER)).toEqual(['dead b CRITICAL']);
});

it("nor do restarts that come more often than the deadman's interval", async () => {
  const server = start();
  await server.define('dead', deadman('5m'));
  await server.pass(350, agents(server.influx, ['a v=1', 'b v=1']));
  for (let i = 0; i < 4; i++) {
    await server.pass(270, agents(server.influx, ['a v=1']));
    await server.restart();
  }
  expect(server.sentTo(PAGER)).toEqual(['dead b CRITICAL']);
});

it('a host that has come back after one outage is given the whole wait after the next', async () => {
  const server = start();
  await server.define('dead', deadman('30s'));
  for (let i = 0; i < 2; i++) {
    await server.pass(200, agents(server.influx, ['a v=1']));
    server.influx.isDown = true;
    await server.pass(60);
    server.influx.isDown = false;
    await server.pass(60);
  }
  expect(server.sentTo(PAGER)).toEqual([]);
});

it("while one cluster is down, the other's dead host is paged, and its own hosts are neither dead nor forgotten", async () => {
  const server = new SimulatedServer({ lag: 10, forget_after: '3m' });
  const west = new MemoryInflux('west');
  server.clusters.push(west);
  server.start();
  await server.define('dead', deadman('30s'));
  await server.define('hot', threshold());
  const both = (hosts) => (now) => (agents(server.influx, hosts)(now), agents(west, ['w v=9'])(now));
  await server.pass(100, both(['a v=1', 'b v=1']));
  west.isDown = true;
  await server.pass(400, both(['a v=1']));
  expect(server.sentTo(PAGER)).toEqual(['w CRITICAL', 'dead b CRITICAL']);
  west.isDown = false;
  await server.pass(200, both(['a v=1']));
  expect(server.sentTo(PAGER)).toHaveLength(2);
});

it('a deadman that is enabled again misses the hosts that it knew', async () => {
  const server = start();
  await server.define('dead', deadman('30s'));
  await server.pass(60, agents(server.influx, ['a v=1', 'b v=1']));
  await server.api('PATCH', '/tasks/dead', { status: 'disabled' });
  await server.pass(120, agents(server.influx, ['a v=1']));
  await server.api('PATCH', '/tasks/dead', { status: 'enabled' });
  await server.pass(100, agents(server.influx, ['a v=1']));
  expect(server.sentTo(PAGER)).toEqual(['dead b CRITICAL']);
});

it('an edited deadman misses a host that has just died, but not one that the edit leaves out', async () => {
  const server = start();
  await server.define('dead', deadman('30s'));
  await server.pass(60, agents(server.influx, ['a v=1', 'b v=1', 'c v=1']));
  await server.pass(15, agents(server.influx, ['a v=1']));
  await server.edit('dead', deadman('30s').replace('.groupBy', `.where(lambda: "host" != 'c').groupBy`));
  await server.pass(120, agents(server.influx, ['a v=1']));
  expect(server.sentTo(PAGER)).toEqual(['dead b CRITICAL']);
});

it.each(["|changeDetect('v')", `|alert().crit(lambda: "v" > 5).stateChangesOnly()`])(
  'a host that stays hot is not silent after %s, and one that stops is',
  async (nodes) => {
    const server = start({ forget_after: '1m' });
    await server.define('hot', after(nodes));
    await server.pass(200, agents(server.influx, ['a v=9']));
    expect(server.sentTo(PAGER)).toEqual(['a CRITICAL']);
    await server.pass(120);
    expect(server.sentTo(PAGER)).toEqual(['a CRITICAL', 'a OK']);
  },
);

it('a query that is refused for longer than forget_after ends no alert', async () => {
  const server = start({ forget_after: '1m' });
  let isRefused = false;
  server.query = async ({ from }) => {
    if (isRefused) throw new Error('refused');
    return [{ name: 'm', tags: { host: 'a' }, points: [{ time: from, fields: { v: 9 } }] }];
  };
  const query = `batch|query('SELECT v FROM db.autogen.m').period(10s).every(10s).groupBy('host')`;
  await server.define('hot', threshold().replace(/^.*?\|alert/, `${query}|alert`));
  for (const each of [false, true, false]) {
    isRefused = each;
    await server.pass(150);
  }
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL']);
});

it('a series that is missing from a render with a warning has not ended', async () => {
  const server = start();
  const points = () => [{ time: BigInt(server.now - 5) * SECOND, fields: { value: 9 } }];
  server.graphite = async () => ({ series: [{ name: 'a.b', tags: { name: 'a.b' }, points: points() }], warnings: [] });
  await server.define(
    'hot',
    `batch|graphite('a.*').period(1m).every(10s)|alert().id('x').crit(lambda: "value" > 5).stateChangesOnly().post('${PAGER}')`,
  );
  await server.pass(20);
  server.graphite = async () => ({ series: [], warnings: ['The index of west is not ready'] });
  await server.pass(20);
  expect(server.sentTo(PAGER)).toEqual(['x CRITICAL']);
});

it.each([
  ['.idle(30s)', 15],
  ['.idle(30s).delete(TRUE)', 15],
  ['.period(30s)', 15],
  ['.idle(30s)', 300],
])('barrier()%s lets through what an agent sends %i s after an outage', async (kind, delay) => {
  const server = start();
  await server.define('hot', after(`|barrier()${kind}${MAX}`));
  await server.pass(100, agents(server.influx, ['a v=1']));
  const since = server.now;
  server.influx.isDown = true;
  await server.pass(90);
  server.influx.isDown = false;
  await server.pass(delay);
  for (let time = since; time < server.now; time += 10)
    server.influx.write(`m,host=a v=${time > since && time < since + 50 ? 9 : 1} ${time}`);
  await server.pass(60, agents(server.influx, ['a v=1']));
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL', 'a OK']);
});

it('a periodic barrier keeps pace with a host that is always late', async () => {
  const server = start();
  await server.define(
    'hot',
    after(`|barrier().period(30s)|window().period(30s).every(30s)|count('v').as('v')`).replace('> 5', '!= 3'),
  );
  await server.pass(400, agents(server.influx, ['late v=1'], 90));
  expect(server.sentTo(PAGER)).toEqual([]);
  await server.pass(200);
  expect(server.sentTo(PAGER)).toEqual(['late CRITICAL']);
});

it('an old point of another series of the group ends no alert', async () => {
  const server = start();
  await server.define('hot', threshold());
  await server.pass(60, agents(server.influx, ['a,core=1 v=9']));
  server.influx.write(`m,host=a,core=2 v=1 ${server.now - 600}`);
  await server.pass(60, agents(server.influx, ['a,core=1 v=9']));
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL']);
});

it('a new task pages for what is firing, and not for what was over before it', async () => {
  const server = start();
  await server.pass(400, (now) => agents(server.influx, [`a v=${now % 100 < 50 ? 9 : 1}`, 'b v=9'])(now));
  await server.pass(140, agents(server.influx, ['a v=1', 'b v=9']));
  await server.define('hot', threshold());
  await server.pass(3);
  expect(server.sentTo(PAGER)).toEqual(['b CRITICAL']);
});

it('one point from tomorrow holds up a window for only a minute, and is counted', async () => {
  const server = start({ feed: 'write' });
  await server.define('hot', after(MAX));
  await server.write(`m,host=a v=1 ${server.now + 86_400}`);
  await server.pass(100, (now) => now % 10 === 0 && server.write('m,host=a v=9'));
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL']);
  expect(JSON.stringify(await server.call('GET', '/tasks/api/tasks/hot'))).toContain('a point from the future');
});

const BATCH = threshold().replace(
  /^.*?\|alert/,
  `batch|query('SELECT v FROM db.autogen.m').period(10s).every(10s).groupBy('host')|alert`,
);

it('after an outage, a batch task makes up its runs only when the agents have had time to flush', async () => {
  const server = start();
  let hasFlushed = false;
  const hotUntil = BigInt(server.now + 20) * SECOND;
  server.query = async ({ from }) => {
    server.influx.checkUp();
    const points = [{ time: from, fields: { v: from < hotUntil ? 9 : 1 } }];
    return hasFlushed ? [{ name: 'm', tags: { host: 'a' }, points }] : [];
  };
  await server.define('hot', BATCH);
  server.influx.isDown = true;
  await server.pass(40);
  server.influx.isDown = false;
  await server.pass(15);
  hasFlushed = true;
  await server.pass(40);
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL', 'a OK']);
});

it('a batch task whose query hangs is failing', async () => {
  const server = start();
  let answer;
  const answered = new Promise((resolve) => (answer = resolve));
  server.query = () => answered;
  await server.define('hot', BATCH);
  const health = async () => (await server.overview()).tasks[0].health;
  await server.pass(45);
  expect(await health()).toBe('failing');
  answer([]);
  await server.pass(5);
  expect(await health()).toBe('ok');
});
