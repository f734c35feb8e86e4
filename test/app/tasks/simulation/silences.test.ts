import fc from 'fast-check';
import { expect, it } from 'vitest';
import { deadman, PAGER, SimulatedServer, threshold } from './simulated-server.js';

async function started(script = threshold()) {
  const server = new SimulatedServer({ feed: 'write' }).start();
  await server.define('t', script);
  return server;
}

const at = (server, seconds) => new Date((server.now + seconds) * 1000).toISOString();
const request = (server, matchers, more = {}) => ({ matchers, endsAt: at(server, 600), comment: 'repairs', ...more });

async function silence(server, labels, more = {}) {
  const matchers = Object.entries(labels).map(([name, value]) => ({ name, value, isRegex: false }));
  const { body } = await server.call('POST', '/api/v2/silences', request(server, matchers, more));
  return body.silenceID;
}

async function set(server, values) {
  await server.write(
    Object.entries(values)
      .map(([host, v]) => `m,host=${host} v=${v}`)
      .join('\n'),
  );
  await server.pass(2);
}

it('holds back one host, but not its level or its event, and sends what still fires at the end, after a kill', async () => {
  const server = await started();
  const id = await silence(server, { host: 'a' });
  await set(server, { a: 9, b: 9 });
  await server.kill();
  await server.start().pass(500);
  expect(server.sentTo(PAGER)).toEqual(['b CRITICAL']);
  expect(server.events.map(({ what }) => what)).toContain('a is CRITICAL');
  expect((await server.call('GET', '/api/v2/alerts?active=false')).body).toMatchObject([
    { labels: { alertname: 't', id: 'a', host: 'a', severity: 'critical' }, status: { silencedBy: [id] } },
  ]);
  await server.pass(110);
  expect(server.sentTo(PAGER)).toEqual(['b CRITICAL', 'a CRITICAL']);
  expect((await server.call('GET', `/api/v2/silence/${id}`)).body).toMatchObject({
    createdBy: 'ann',
    comment: 'repairs',
    status: { state: 'expired' },
  });
});

it('sends a recovery only to those who heard of the alert', async () => {
  const server = await started();
  await set(server, { a: 9 });
  await silence(server, { alertname: 't' });
  await set(server, { a: 4, b: 9 });
  await set(server, { a: 0, b: 0 });
  await server.pass(700);
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL', 'a OK']);
});

it('begins a silence at its start', async () => {
  const server = await started();
  await silence(server, { alertname: 't' }, { startsAt: at(server, 60) });
  await set(server, { a: 9 });
  await server.pass(60);
  await set(server, { b: 9 });
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL']);
});

it('keeps an acknowledged alert quiet until it gets worse or recovers', async () => {
  const server = await started(threshold().replace('.stateChangesOnly()', ''));
  const acknowledge = () => server.call('POST', '/tasks/api/acknowledge', { task: 't', id: 'a', comment: 'on it' });
  await set(server, { a: 4 });
  await acknowledge();
  await server.restart();
  await set(server, { a: 4, b: 4 });
  expect(server.sentTo(PAGER)).toEqual(['a WARNING', 'b WARNING']);
  await set(server, { a: 9 });
  await acknowledge();
  for (const a of [9, 4, 0, 4]) await set(server, { a });
  expect(server.sentTo(PAGER).slice(2)).toEqual(['a CRITICAL', 'a OK', 'a WARNING']);
  expect((await server.call('POST', '/tasks/api/acknowledge', { task: 't', id: 'z', comment: '' })).status).toBe(404);
});

it('acknowledges only the alert node that was chosen, and only up to its level', async () => {
  const node = (url) => `|alert().warn(lambda: "v" > 3).crit(lambda: "v" > 5).post('${url}')`;
  const server = await started(`var m = stream|from().groupBy('host')\nm${node(PAGER)}\nm${node('http://other')}`);
  await set(server, { a: 4 });
  await server.call('POST', '/tasks/api/acknowledge', { task: 't', id: 'm:host=a', node: 'alert2', comment: '' });
  await set(server, { a: 4 });
  await server.write('m,host=a v=9\nm,host=a v=0');
  await server.pass(2);
  expect(server.sentTo(PAGER)).toEqual(['m:host=a WARNING', 'm:host=a CRITICAL', 'm:host=a OK']);
  expect(server.sentTo('http://other')).toHaveLength(4);
});

it('sends what a silence held back to the handler that has taken the place of the first', async () => {
  const server = await started(threshold().replace(/\.post.*/, ".topic('ops')"));
  const add = (id) =>
    server.api('POST', '/alerts/topics/ops/handlers', { id, kind: 'post', options: { url: `http://${id}` } });
  await add('old');
  await silence(server, { host: 'a' });
  await set(server, { a: 9 });
  await add('new');
  await server.api('DELETE', '/alerts/topics/ops/handlers/old');
  await server.pass(610);
  expect([server.sentTo('http://old'), server.sentTo('http://new')]).toEqual([[], ['a CRITICAL']]);
});

it('pages only the new address of a handler that was edited under a silence, though the hosts are silent', async () => {
  const server = await started();
  await set(server, { heard: 4 });
  await silence(server, { alertname: 't' });
  await set(server, { heard: 9, unheard: 9 });
  await server.edit('t', threshold('m', 'http://new'));
  await server.pass(610);
  await set(server, { heard: 0, unheard: 0 });
  expect(server.sentTo(PAGER)).toEqual(['heard WARNING', 'heard OK']);
  expect(server.sentTo('http://new').sort()).toEqual(['heard CRITICAL', 'heard OK', 'unheard CRITICAL', 'unheard OK']);
});

it.each([
  ['removed', threshold().replace(/\.post.*/, ''), []],
  ['given a header', `${threshold()}.header('x-team', 'ops')`, ['a CRITICAL', 'a OK']],
])('a handler that is %s under a silence is told no more than it should be', async (_, edited, expected) => {
  const server = await started();
  await silence(server, { alertname: 't' });
  await set(server, { a: 9 });
  await server.edit('t', edited);
  await set(server, { a: 9 });
  await server.pass(610);
  await set(server, { a: 0 });
  expect(server.sentTo(PAGER)).toEqual(expected);
});

it('holds back what was waiting for a receiver that was down, and ends what may have reached it', async () => {
  const server = await started();
  server.answer = () => {
    throw new Error('no answer within 30 s');
  };
  await set(server, { tried: 9, brief: 9, lasting: 4, other: 9 });
  await set(server, { lasting: 9 });
  for (const host of ['tried', 'brief', 'lasting']) await silence(server, { host });
  server.answer = () => undefined;
  await server.pass(20);
  await set(server, { tried: 0, brief: 0 });
  await server.restart();
  expect(server.sentTo(PAGER)).toEqual(['other CRITICAL', 'tried OK']);
  await server.pass(600);
  expect(server.sentTo(PAGER).slice(2)).toEqual(['lasting CRITICAL']);
});

it('tells of an alert that a silenced host began and another keeps firing', async () => {
  const server = await started(threshold().replace(".groupBy('host')", '').replace('{{ .Tags.host }}', 'all'));
  await silence(server, { host: 'a' });
  await set(server, { a: 9 });
  await server.pass(60);
  expect(server.sentTo(PAGER)).toEqual([]);
  await set(server, { b: 9 });
  await server.pass(31);
  expect(server.sentTo(PAGER)).toEqual(['all CRITICAL']);
});

it('raises nothing new when the last host of a deadman is cleared', async () => {
  const server = await started(deadman('10s').replace(', lambda: isPresent("host")', ''));
  await set(server, { a: 1 });
  await server.pass(60);
  await server.call('POST', '/tasks/api/clear', { task: 't', id: 'dead a' });
  await server.pass(60);
  expect(server.sentTo(PAGER)).toEqual(['dead a CRITICAL', 'dead a OK']);
});

it('filters by a tag with a space in it', async () => {
  const server = await started();
  await set(server, { 'my\\ box': 9, my: 9 });
  expect((await server.call('GET', '/tasks/api/alerts?filter=host="my box" critical')).body.alerts).toMatchObject([
    { id: 'my box' },
  ]);
});

it.each([
  [[{ name: 'host', value: '.*', isRegex: true }], {}, 'every alert would be silenced'],
  [[{ name: 'host', value: 'a', isEqual: false }], {}, 'every alert would be silenced'],
  [[{ name: 'host', value: 'a)(b', isRegex: true }], {}, 'no regular expression'],
  [[], {}, 'is empty'],
  [[{ name: 'host', value: 'a' }], { startsAt: '2001-01-01T00:00:00Z', endsAt: '2002-01-01T00:00:00Z' }, 'in the past'],
  [[{ name: 'host', value: 'a' }], { endsAt: 'soon' }, 'must be a time'],
])('refuses the silence %j %j', async (matchers, more, reason) => {
  const server = await started();
  const { status, body } = await server.call('POST', '/api/v2/silences', request(server, matchers, more));
  expect([status, body]).toEqual([400, expect.stringContaining(reason)]);
});

it('lets a user who may only see alerts silence and clear them, and neither read nor change a task', async () => {
  const server = await started();
  await set(server, { a: 9 });
  server.caller = { name: 'bob', hasOnlyAlerts: true };
  const refused = [
    'GET /kapacitor/v1/tasks/t',
    'DELETE /kapacitor/v1/tasks/t',
    'GET /tasks/api/tasks/t',
    'POST /write',
  ];
  refused.push('GET /tasks/api/changes', 'POST /tasks/api/backtest', 'POST /kapacitor/v1/service-tests/slack');
  refused.push('GET /kapacitor/v1/alerts/topics/x/handlers', 'DELETE /kapacitor/v1/alerts/topics/x');
  for (const route of refused) expect((await server.call(...route.split(' '))).status, route).toBe(403);
  expect(await silence(server, { host: 'b' })).toBeDefined();
  await server.api('DELETE', '/alerts/topics/main:t:alert2/events/a');
  expect(server.taken.at(-1).event.message).toBe('a is OK: it was cleared by bob');
});

it.each(['{{ .Tags.host }}', 'shared'])(
  'leaves a receiver right once all silences have ended, with the id %s',
  async (id) => {
    const host = fc.constantFrom('a', 'b', 'c');
    const step = fc.oneof(
      { weight: 4, arbitrary: fc.record({ host, v: fc.constantFrom(0, 4, 9) }) },
      fc.record({ silences: host, seconds: fc.constantFrom(3, 9, 30) }),
      fc.constant({ restarts: true }),
      fc.record({ downFor: fc.constantFrom(3, 9) }),
    );
    const check = async (steps) => {
      const server = await started(threshold().replace('{{ .Tags.host }}', id));
      const [values, quietUntil, paged] = [{}, {}, []];
      let downUntil = 0;
      server.answer = (_, event) => {
        if (server.now < downUntil) throw new Error('down');
        if (event.level !== 'OK' && quietUntil[event.tags.host] > server.now) paged.push(event);
      };
      for (const each of steps) {
        if (each.restarts) await server.restart();
        else if (each.downFor) downUntil = server.now + each.downFor;
        else if (each.silences) {
          await silence(server, { host: each.silences }, { endsAt: at(server, each.seconds) });
          quietUntil[each.silences] = server.now + each.seconds;
        } else await set(server, { [each.host]: (values[each.host] = each.v) });
      }
      await server.pass(32);
      expect(paged).toEqual([]);
      const heard = new Map(server.taken.map(({ event }) => [event.id, event.level]));
      if (id === 'shared') expect((heard.get(id) ?? 'OK') !== 'OK').toBe(Object.values(values).some(Boolean));
      else
        for (const [name, v] of Object.entries(values))
          expect(heard.get(name) ?? 'OK').toBe({ 0: 'OK', 4: 'WARNING', 9: 'CRITICAL' }[v]);
      await server.stop();
    };
    await fc.assert(fc.asyncProperty(fc.array(step, { minLength: 6, maxLength: 16 }), check), { seed: 1, numRuns: 60 });
  },
);

it('tells of a queued alert that a silence took back, once a host that is not silenced keeps it firing', async () => {
  const server = await started(threshold().replace(".groupBy('host')", '').replace('{{ .Tags.host }}', 'all'));
  server.answer = () => {
    throw new Error('down');
  };
  await set(server, { a: 9 });
  await silence(server, { host: 'a' });
  server.answer = () => undefined;
  await server.pass(20);
  await set(server, { b: 9 });
  await server.pass(31);
  expect(server.sentTo(PAGER)).toEqual(['all CRITICAL']);
});
