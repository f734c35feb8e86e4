import { expect, it } from 'vitest';
import { DeliveryError } from '../../../../app/tasks/delivery/delivery-error.js';
import { PAGER, SimulatedServer, threshold } from './simulated-server.js';

const start = (settings = {}) => new SimulatedServer({ feed: 'write', ...settings }).start();
const shared = (measurement = 'm', handlers = `.post('${PAGER}')`) =>
  `stream|from().measurement('${measurement}').groupBy('host')|alert().id('x').warn(lambda: "v" > 3).crit(lambda: "v" > 5).stateChangesOnly()${handlers}`;
const addHandler = (server, topic, handler) =>
  server.api('POST', `/alerts/topics/${topic}/handlers`, {
    id: 'h',
    kind: 'post',
    options: { url: PAGER },
    ...handler,
  });
async function writeEach(server, ...lines: string[]) {
  for (const line of lines) await server.write(line);
}

it.each([
  [['a v=9', 'b v=9', 'b v=4'], 'CRITICAL CRITICAL'],
  [['a v=9', 'b v=9', 'b v=4', 'a v=1'], 'CRITICAL CRITICAL WARNING'],
  [['a v=4', 'b v=9', 'c v=4', 'c v=1'], 'WARNING CRITICAL WARNING CRITICAL'],
])('when a group gets better, the receiver is left with the worst level of the id: %j', async (points, levels) => {
  const server = start();
  await server.define('t', shared());
  await writeEach(server, ...points.map((point) => `m,host=${point}`));
  expect(server.sentTo(PAGER)).toEqual(levels.split(' ').map((level) => `x ${level}`));
});

it.each([
  ['handlers of two topics', {}],
  ['two topics that publish to a third', { kind: 'publish', options: { topics: ['all'] } }],
])('a receiver that hears of one id through %s gets the OK with the last', async (_, handler) => {
  const server = start();
  await addHandler(server, 'all', {});
  for (const id of ['t1', 't2']) {
    await addHandler(server, id, handler);
    await server.define(id, shared(id, `.topic('${id}')`));
  }
  await writeEach(server, 't1 v=9', 't2 v=9', 't1 v=1');
  expect(server.sentTo(PAGER)).toEqual(['x CRITICAL', 'x CRITICAL']);
  await server.write('t2 v=1');
  expect(server.sentTo(PAGER).slice(2)).toEqual(['x OK']);
});

it('a handler whose match lets in only one of the tasks that share an id does not wait for the other', async () => {
  const server = start();
  await addHandler(server, 'all', { match: "taskName() == 't1'" });
  for (const id of ['t1', 't2']) await server.define(id, shared(id, ".topic('all')"));
  await writeEach(server, 't1 v=9', 't2 v=9', 't1 v=1');
  expect(server.sentTo(PAGER)).toEqual(['x CRITICAL', 'x OK']);
});

it('an OK that has waited is sent, though the last to recover has noRecoveries', async () => {
  const server = start();
  await server.define('t1', shared('t1'));
  await server.define('t2', shared('t2', `.noRecoveries().post('${PAGER}')`));
  await writeEach(server, 't1 v=9', 't2 v=9', 't1 v=1', 't2 v=1');
  expect(server.sentTo(PAGER)).toEqual(['x CRITICAL', 'x CRITICAL', 'x OK']);
});

it("a refused level is not sent again after another group's OK of the same id", async () => {
  const server = start();
  await server.define('t', shared());
  server.answer = () => {
    throw new DeliveryError('refused', '400');
  };
  await server.write('m,host=a v=9');
  server.answer = () => undefined;
  await writeEach(server, 'm,host=b v=9', 'm,host=a v=1', 'm,host=b v=1');
  expect((await server.call('POST', '/tasks/api/send-again', {})).body).toEqual({ count: 0 });
});

it.each([
  ['the deletion of its task', (server) => server.api('DELETE', '/tasks/t')],
  ['forget_after', (server) => server.pass(100)],
])('where the id differs within a group, an earlier id is ended by %s', async (_, end) => {
  const server = start({ forget_after: '1m' });
  await server.define('t', threshold().replace(".groupBy('host')", ''));
  await writeEach(server, 'm,host=a v=9', 'm,host=b v=1');
  await server.restart();
  await end(server);
  await server.pass(1);
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL', 'b OK', 'a OK']);
});

it('a receiver that an edit adds is told what still fires, and one whose header changes is not', async () => {
  const server = start();
  await server.define('t', `${shared()}.header('token', '1')`);
  await server.write('m v=9');
  await server.edit('t', `${shared()}.header('token', '2').post('http://new')`);
  await writeEach(server, 'm v=9', 'm v=9', 'm v=1');
  for (const url of [PAGER, 'http://new']) expect(server.sentTo(url)).toEqual(['x CRITICAL', 'x OK']);
});

it.each([
  ['defined again', 15, (server) => addHandler(server, 't', {})],
  ['defined again at once', 0, (server) => addHandler(server, 't', {})],
  ['replaced', 15, (server) => addHandler(server, 't', { id: 'other' })],
])('a handler that is deleted while its receiver is down, and %s, is told what fires', async (_, pause, mend) => {
  const server = start();
  await addHandler(server, 't', {});
  await server.define('t', shared('m', ".topic('t')"));
  server.answer = () => {
    throw new DeliveryError('down', 'no answer');
  };
  await server.write('m v=9');
  await server.api('DELETE', '/alerts/topics/t/handlers/h');
  await server.pass(pause);
  server.answer = () => undefined;
  await mend(server);
  await server.pass(15);
  expect(server.sentTo(PAGER)).toEqual(['x CRITICAL']);
});

it('a dead address of a URL template holds up no live one', async () => {
  const server = start();
  await server.define('t', threshold('m', 'http://{{ .ID }}/hook'));
  server.answer = (_, { id }) => {
    if (id === 'dead') throw new DeliveryError('down', 'no answer');
  };
  await writeEach(server, 'm,host=dead v=9', 'm,host=live v=9');
  await server.pass(5);
  expect(server.taken.map(({ event }) => event.id)).toEqual(['live']);
});
