import { expect, it, onTestFinished } from 'vitest';
import { DeliveryError } from '../../../../app/tasks/delivery/delivery-error.js';
import { temporaryFolder } from '../../../support/tasks.mjs';
import { PAGER, SimulatedServer, threshold } from './simulated-server.js';

const [OPS, WATCHER] = ['http://ops', 'http://watcher/ping'];
const told = ({ taken }) => taken.filter(({ url }) => url === OPS).map(({ event }) => event.level);

async function started(tasks = {}) {
  const server = new SimulatedServer({ lag: 1, heartbeat: { url: WATCHER, every: '10s' }, ...tasks }).start();
  await server.api('POST', '/alerts/topics/plumbago/handlers', { id: 'ops', kind: 'post', options: { url: OPS } });
  return server;
}

it('raises one alert for an outage, also over a restart, and stops the heartbeat meanwhile', async () => {
  const server = await started();
  for (const id of ['a', 'b']) await server.define(id, threshold(id));
  await server.pass(25);
  expect(server.posts).toHaveLength(3);
  server.influx.isDown = true;
  await server.pass(30);
  await server.restart();
  await server.pass(60);
  expect([told(server), server.posts.length]).toEqual([['CRITICAL'], 3]);
  expect(server.taken[0].event.message).toContain('Tasks cannot use InfluxDB');
  server.influx.isDown = false;
  await server.pass(40);
  expect(told(server)).toEqual(['CRITICAL', 'OK']);
  expect(server.posts.length).toBeGreaterThan(3);
});

it('tells of a problem in the rest of the server, but not of one that is over at once', async () => {
  const server = await started();
  await server.define('a', threshold());
  server.influx.isDown = true;
  await server.pass(2);
  server.influx.isDown = false;
  await server.pass(30);
  expect(told(server)).toEqual([]);
  server.serverProblems = [{ kind: 'job', subject: 'rollups', level: 'WARNING', message: 'The rollups job fails' }];
  await server.pass(25);
  expect(told(server)).toEqual(['WARNING']);
});

it('keeps up the heartbeat once a refusal is made good, for a deleted task, and for points that lack a field', async () => {
  const server = await started({ feed: 'write' });
  await server.define('refused', threshold('m', 'http://refusing'));
  await server.define('deleted', threshold('m', 'http://dead'));
  await server.define('sparse', threshold().replaceAll('"v"', '"errors"'));
  server.answer = (url, event) => {
    if (url === 'http://dead') throw new Error('down');
    if (url === 'http://refusing' && event.level !== 'OK') throw new DeliveryError('refused', 'HTTP 400');
  };
  await server.pass(2, (now) => server.write(`m,host=a v=${now % 2 ? 0 : 9}`));
  await server.api('DELETE', '/tasks/deleted');
  await server.pass(60);
  expect([told(server), server.posts.length]).toEqual([[], 6]);
});

it('quotes a broken script neither in its alert nor to a user who may only see alerts', async () => {
  const folder = temporaryFolder({ 'tasks/broken.tick': "stream|from()|alert().post('http://x/' 'hunter2')" });
  onTestFinished(() => folder.remove());
  const server = await started({ load: { dir: folder.path } });
  await server.pass(15);
  expect(JSON.stringify(await server.overview())).toContain('hunter2');
  server.caller = { name: 'bob', hasOnlyAlerts: true };
  expect(JSON.stringify(await server.overview())).not.toContain('hunter2');
  expect(server.taken[0].event.message).toMatch(
    /tasks\/broken\.tick in the load directory cannot be loaded\. The log says why$/,
  );
});

it.each([
  [`|alert().crit(lambda: "typo" > 1)`, 'alert2'],
  [`|eval(lambda: "typo" * 2.0).as('x')|log()`, 'eval2'],
  [`|window().period(2s).every(2s)|mean('typo')|log()`, 'mean3'],
  [`|window().period(2s).every(2s)|where(lambda: "typo" > 1)|log()`, 'where3'],
])('shows a task that drops every point as failing, until it can use one: %s', async (rest, node) => {
  const server = await started({ feed: 'write' });
  await server.define('t', `stream|from().measurement('m')${rest}`);
  await server.pass(10, () => server.write('m v=1'));
  const [task] = (await server.overview()).tasks;
  expect([task.health, task.problems[0].message]).toEqual([
    'failing',
    expect.stringMatching(`${node} .* drops every point.*typo`),
  ]);
  await server.pass(6, () => server.write('m typo=1'));
  expect((await server.overview()).tasks[0].health).toBe('ok');
});

it('pages nobody after a restore for what is over, and still for what is not', async () => {
  const server = new SimulatedServer({ lag: 1 }).start();
  await server.define('t', threshold());
  const play = (values) =>
    server.pass(100, (now) =>
      server.influx.write(
        Object.entries(values)
          .map(([host, v]) => `m,host=${host} v=${v} ${now}`)
          .join('\n'),
      ),
    );
  server.answer = () => {
    throw new Error('down');
  };
  await play({ waiting: 9, brief: 0, lasting: 0 });
  const backup = [...server.records, ['["backup"]', 'not restored yet']];
  server.answer = () => undefined;
  await play({ waiting: 0, brief: 9, lasting: 0 });
  await play({ waiting: 0, brief: 0, lasting: 9 });
  await server.kill();
  server.records.clear();
  for (const [key, value] of backup) server.records.set(key, value);
  server.taken.length = 0;
  server.start();
  await play({ waiting: 0, brief: 0, lasting: 9, fresh: 9 });
  expect(server.sentTo(PAGER).toSorted()).toEqual(['brief OK', 'fresh CRITICAL', 'lasting CRITICAL', 'waiting OK']);
  expect(server.records.has('["backup"]')).toBe(false);
});

it('records who changed a task and how, and quotes no script in the event', async () => {
  const server = new SimulatedServer({ feed: 'write' }).start();
  const script = (limit, key) => `stream|from()\n|alert().crit(lambda: "v" > ${limit})\n.post('http://x/${key}')`;
  await server.define('t', script(5, 'secret-1'));
  server.caller = { name: 'bob', hasOnlyAlerts: false };
  await server.api('PATCH', '/tasks/t', { script: script(7, 'secret-2'), status: 'disabled' });
  await server.api('DELETE', '/tasks/t');
  await server.pass(1);
  expect(server.events.map(({ what, data }) => `${what} ${data}`.trim())).toEqual([
    'The task t was created by ann',
    'The task t was edited by bob Line 2 changed: 5 → 7\nLine 3 changed',
    'The task t was disabled by bob',
    'The task t was deleted by bob',
  ]);
  const { changes } = (await server.call('GET', '/tasks/api/changes?task=t')).body;
  expect(changes[2].diff).toContainEqual({ change: '+', line: 3, text: ".post('http://x/secret-2')" });
});
