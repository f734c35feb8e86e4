import { expect, it } from 'vitest';
import { DeliveryError } from '../../../../app/tasks/delivery/delivery-error.js';
import { PAGER, SimulatedServer, threshold } from './simulated-server.js';

const start = (tasks = {}) => new SimulatedServer({ feed: 'write', ...tasks }).start();

/** A receiver that fails in this way while `applies` holds. */
const failing =
  (fault, applies = () => true) =>
  (url, event) => {
    if (applies(url, event)) throw new DeliveryError(fault, `it is ${fault}`);
  };

it("a noisy task fills a dead receiver's queue, and every alert's latest level arrives", async () => {
  const server = start({ limits: { queued: 10 } });
  await server.define('noisy', threshold('noisy').replace('.stateChangesOnly()', ''));
  await server.define('quiet', threshold());
  server.answer = failing('down');
  await server.write(Array.from({ length: 201 }, (_, i) => `noisy,host=n v=${i % 3 === 1 ? 1 : 9}`).join('\n'));
  await server.write(Array.from({ length: 15 }, (_, i) => `m,host=q${i} v=9`).join('\n'));
  await server.restart();
  expect((await server.overview()).queues[0]).toMatchObject({ waiting: 16, tasks: ['noisy', 'quiet'] });
  server.answer = () => undefined;
  await server.pass(15);
  expect(server.sentTo(PAGER)).toEqual(['n CRITICAL', ...Array.from({ length: 15 }, (_, i) => `q${i} CRITICAL`)]);
});

it.each(['down', 'rejected', 'refused'])(
  'what a wrong URL has not taken (%s) follows its correction',
  async (fault) => {
    const server = start();
    const handler = (url) => ({ id: 'h', kind: 'post', options: { url } });
    server.answer = failing(fault, (url) => url.includes('wrong'));
    await server.api('POST', '/alerts/topics/t/handlers', handler('http://wrong/topic'));
    await server.define('hot', threshold('m', 'http://wrong', ".topic('t')"));
    await server.write('m,host=a v=9');
    await server.pass(30);
    await server.restart();
    await server.edit('hot', threshold('m', PAGER, ".topic('t')"));
    await server.api('PUT', '/alerts/topics/t/handlers/h', handler('http://topic'));
    await server.pass(1);
    await server.write('m,host=a v=1');
    for (const url of [PAGER, 'http://topic']) expect(server.sentTo(url)).toEqual(['a CRITICAL', 'a OK']);
    expect(await server.overview()).toMatchObject({ queues: [], problems: [], refusedCount: 0 });
  },
);

it('a receiver that a script no longer names still hears the end of what it was told', async () => {
  const server = start();
  await server.define('hot', threshold('m', 'http://old'));
  await server.write('m,host=a v=9');
  await server.edit('hot', threshold());
  await server.write('m,host=a v=1');
  expect(server.sentTo('http://old')).toEqual(['a CRITICAL', 'a OK']);
});

it('a refused level can be sent again, unless a later one has taken its place', async () => {
  const server = start();
  await server.define('hot', threshold());
  server.answer = failing('refused');
  await server.write('m,host=a v=9\nm,host=b v=9');
  server.answer = () => undefined;
  await server.write('m,host=b v=1');
  expect((await server.call('POST', '/tasks/api/send-again', {})).body).toEqual({ count: 1 });
  await server.pass(1);
  expect(server.sentTo(PAGER)).toEqual(['b OK', 'a CRITICAL']);
});

it('an alert that is rejected again and again holds up no other, and keeps its own order', async () => {
  const server = start();
  await server.define('hot', threshold());
  server.answer = failing('rejected', (_, { id, level }) => id.startsWith('bad') && level === 'CRITICAL');
  await server.write([1, 2, 3, 4, 5].map((i) => `m,host=bad${i} v=9\n`).join('') + 'm,host=bad1 v=1\nm,host=good v=9');
  await server.pass(20);
  expect([server.sentTo(PAGER), (await server.overview()).tasks[0].health]).toEqual([['good CRITICAL'], 'failing']);
  server.answer = () => undefined;
  await server.pass(11);
  expect(server.sentTo(PAGER).filter((sent) => sent.startsWith('bad1'))).toEqual(['bad1 CRITICAL', 'bad1 OK']);
  expect(server.taken).toHaveLength(7);
});

it('a receiver that limits its rate is no failure, until it takes nothing for a minute', async () => {
  const server = start();
  await server.define('hot', threshold());
  let requests = 0;
  server.answer = failing('throttled', () => requests++ % 2 === 0);
  await server.write(Array.from({ length: 20 }, (_, i) => `m,host=h${i} v=9`).join('\n'));
  await server.pass(10);
  expect([server.taken.length, server.events.filter(({ tags }) => tags[0] === 'task')]).toEqual([20, []]);
  server.answer = failing('throttled');
  await server.write('m,host=x v=9');
  await server.pass(75);
  expect((await server.overview()).tasks[0].health).toBe('failing');
});

it('on a full disk alerts are still sent, a write that can be neither saved nor sent fails, and nothing is defined', async () => {
  const server = start();
  await server.define('hot', threshold());
  server.isDiskFull = true;
  await server.write('m,host=a v=9');
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL']);
  await expect(server.define('new', threshold('n'))).rejects.toThrow('503 The disk is full');
  await expect(server.api('DELETE', '/tasks/hot')).rejects.toThrow('503');
  expect((await server.overview()).tasks).toMatchObject([{ id: 'hot', executing: true, health: 'failing' }]);

  server.answer = failing('down');
  const writing = server.call('POST', '/write?db=db&rp=autogen', 'm,host=b v=9');
  await server.pass(4);
  expect((await writing).status).toBe(503);
  server.isDiskFull = false;
  await server.pass(1);
  await server.kill();
  server.answer = () => undefined;
  await server.start().pass(1);
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL', 'b CRITICAL']);
});

it.each(
  ['task', 'state', 'level', 'alert', 'outbox', 'history', 'handler'].flatMap((kind) => [
    [kind, '{"secret'],
    [kind, '[[],{}]'],
  ]),
)('a %s record that holds %s stops no other task, and is reported', async (kind, text) => {
  const server = start();
  await server.api('POST', '/alerts/topics/t/handlers', { id: 'h', kind: 'post', options: { url: 'http://topic' } });
  await server.define('first', threshold('first', 'http://first'));
  await server.define('other', threshold());
  server.answer = failing('down');
  await server.write('first,host=a v=9');
  await server.stop();
  const keys = [...server.records.keys()].filter((key) => key.startsWith(`["${kind}"`));
  server.records.set(keys[0], text);
  server.answer = () => undefined;
  await server.start().write('m,host=b v=9');
  const history = await server.call('GET', '/tasks/api/history');
  await server.pass(2);
  const { problems } = await server.overview();
  expect([server.sentTo(PAGER), history.status]).toEqual([['b CRITICAL'], 200]);
  if (kind !== 'history') expect(problems.map(({ message }) => message).join()).toContain('is damaged');
  expect(JSON.stringify(problems)).not.toContain('secret');
});

it('global = true on a kind that cannot be delivered shows on every task', async () => {
  const server = start();
  await server.define('hot', threshold());
  const { tasks, ...config } = server.config();
  server.runner.reconfigure({
    ...config,
    tasks: { ...tasks, receivers: { ...tasks.receivers, lackingGlobals: ['victorops'] } },
  });
  await server.pass(1);
  expect((await server.api('GET', '/tasks/hot')).error).toContain('victorops');
});

it('after a kill in the middle of scaling, the point is not scaled for again', async () => {
  const server = start({ swarm: { id: 's', servers: 'http://swarm' } });
  let replicas = 1;
  server.scale = (_, __, decide) => new Promise(() => (replicas = decide(replicas) ?? replicas));
  await server.define(
    'scale',
    `stream|from()|swarmAutoscale().cluster('s').serviceName('web').currentField('n').replicas(lambda: "n" + 1)`,
  );
  await server.write('m v=1 1');
  await server.kill();
  await server.start().pass(1);
  expect(replicas).toBe(2);
  await server.write('m v=1 2');
  expect(replicas).toBe(3);
});
