import { expect, it } from 'vitest';
import { deadman, PAGER, SimulatedServer, threshold } from './simulated-server.js';

const start = (tasks = {}) => new SimulatedServer({ feed: 'write', ...tasks }).start();
const lastMessage = (server) => server.taken.at(-1).event.message;
const firing = async (server) => (await server.overview()).firing.map(({ id }) => id);
const subscribe = (server, more = {}) =>
  server.api('POST', '/alerts/topics/t/handlers', { id: 'h', kind: 'post', options: { url: 'http://topic' }, ...more });

async function startFiring(script = threshold(), tasks = {}) {
  const server = start(tasks);
  await server.define('hot', script);
  await server.write('m,host=a v=9\nm,host=b v=9');
  return server;
}

it('deleting a task ends its alerts, for its own receivers and those of its topic', async () => {
  const server = start();
  await subscribe(server);
  await server.define('hot', threshold('m', PAGER, ".topic('t')"));
  await server.write('m,host=a v=9');
  await server.api('DELETE', '/tasks/hot');
  await server.pass(1);
  for (const url of [PAGER, 'http://topic']) expect(server.sentTo(url)).toEqual(['a CRITICAL', 'a OK']);
  expect([lastMessage(server), await firing(server)]).toEqual(['a is OK: its task was deleted', []]);
  expect((await server.api('GET', '/alerts/topics/t')).level).toBe('OK');
});

it("a deleted task's OK outlasts an outage of its receiver, and a restart", async () => {
  const server = await startFiring();
  server.answer = () => JSON.parse('down');
  await server.api('DELETE', '/tasks/hot');
  await server.pass(60);
  await server.kill();
  server.answer = () => undefined;
  await server.start().pass(1);
  expect(server.sentTo(PAGER).slice(2)).toEqual(['a OK', 'b OK']);
});

it('a task that stays disabled for a minute ends its alerts, and one that is only reloaded does not', async () => {
  const server = await startFiring();
  const setStatus = (status) => server.api('PATCH', '/tasks/hot', { status });
  await setStatus('disabled');
  await server.pass(55);
  await setStatus('enabled');
  await server.pass(10, () => server.write('m,host=a v=9'));
  await setStatus('disabled');
  await server.pass(55);
  expect(server.taken).toHaveLength(2);
  await server.pass(10);
  expect(server.sentTo(PAGER).slice(2)).toEqual(['a OK', 'b OK']);
  expect([lastMessage(server), await firing(server)]).toEqual(['b is OK: its task was disabled', []]);
});

it.each([
  ['its id', (script) => script.replace("id('", "id('new "), ['a OK', 'b OK', 'new a CRITICAL', 'new b CRITICAL']],
  ['where', (script) => script.replace('.groupBy', `.where(lambda: "v" > 0 AND "host" != 'a').groupBy`), ['a OK']],
  ['a where node', (script) => script.replace('|alert', `|where(lambda: "host" =~ /a/)|alert`), ['b OK']],
  ['its measurement', (script) => script.replace("'m'", "'other'"), ['a OK', 'b OK']],
  ['its grouping', (script) => script.replace(".groupBy('host')", ''), ['a OK', 'b OK', 'a CRITICAL']],
  ['no alert node', (script) => script.replace(/\|alert.*/, ''), ['a OK', 'b OK']],
  ['a node more', (script) => script.replace('|alert', "|default().field('x', 1)|alert"), []],
  ['an alert before it', (script) => `stream|from().measurement('x')|alert().crit(lambda: FALSE)\n${script}`, []],
  ['a where on fields', (script) => script.replace('|alert', '|where(lambda: isPresent("v"))|alert'), []],
])('an edit with %s ends just the alerts that are gone', async (_, change, expected) => {
  const server = await startFiring();
  await server.edit('hot', change(threshold()));
  if (expected.length > 0) expect(lastMessage(server)).toContain('its task was edited');
  await server.write('m,host=a v=9\nm,host=b v=9');
  expect(server.sentTo(PAGER).slice(2)).toEqual(expected);
});

it('an edited query ends the alerts that it no longer gives, but silence alone does not', async () => {
  const server = start();
  let hosts = ['a', 'b'];
  server.query = async ({ from }) =>
    hosts.map((host) => ({ name: 'm', tags: { host }, points: [{ time: from, fields: { v: 9 } }] }));
  const script = (where) =>
    threshold().replace(
      /^.*?\|alert/,
      `batch|query('SELECT v FROM db.autogen.m ${where}').period(10s).every(10s).groupBy('host')|alert`,
    );
  await server.define('hot', script(''));
  await server.pass(11);
  hosts = ['b'];
  await server.pass(30);
  expect(server.taken).toHaveLength(2);
  await server.edit('hot', script('WHERE v > 0'));
  await server.pass(40);
  expect(server.sentTo(PAGER).slice(2)).toEqual(['a OK']);
});

it('a series that a Graphite target no longer returns ends, and one that has no points does not', async () => {
  const server = start();
  let values = { a: 9, b: 9 };
  server.graphite = async (_, from) => ({
    series: Object.entries(values).map(([name, value]) => ({
      name,
      tags: { name },
      points: value ? [{ time: from, fields: { value } }] : [],
    })),
    warnings: ['only rollups remain'],
  });
  await server.define(
    'top',
    `batch|graphite('highestCurrent(*,2)').period(10s).every(10s)|max('value')|alert().id('{{ .Tags.target }}').crit(lambda: "max" > 5).stateChangesOnly().post('${PAGER}')`,
  );
  await server.pass(11);
  values = { b: undefined, c: 1 };
  await server.pass(20);
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL', 'b CRITICAL', 'a OK']);
  expect(lastMessage(server)).toContain('no longer returns this series');
  expect((await server.api('GET', '/tasks/top')).warnings.join()).toContain('only rollups remain');
});

it('two tasks share a topic and an id: a restart sends nothing, and the OK waits for both', async () => {
  const server = start();
  await subscribe(server);
  for (const field of ['x', 'y'])
    await server.define(
      field,
      `stream|from().measurement('m')|alert().crit(lambda: "${field}" > 5).stateChangesOnly().topic('t')`,
    );
  await server.write('m x=9,y=1');
  await server.restart();
  await server.write('m x=9,y=1');
  expect(server.sentTo('http://topic')).toEqual(['m:nil CRITICAL']);
  await server.write('m x=9,y=9\nm x=1,y=9');
  expect(server.sentTo('http://topic')).toEqual(['m:nil CRITICAL', 'm:nil CRITICAL']);
  await server.write('m x=1,y=1');
  expect(server.sentTo('http://topic').slice(2)).toEqual(['m:nil OK']);
});

it.each([
  ['its message', (script) => script.replace('.post', ".message('new').post")],
  ['the threshold of its state', (script) => script.replace('"v" > 5', '"v" > 6')],
  ['its length', (script) => script.replace('>= 30', '>= 20')],
])('editing %s sends nothing for a stateDuration alert that still holds', async (_, change) => {
  const script = `stream|from().measurement('m').groupBy('host')|stateDuration(lambda: "v" > 5)|alert().id('a').crit(lambda: "state_duration" >= 30).stateChangesOnly().post('${PAGER}')`;
  const server = await startFiring(script);
  const hot = (seconds) => server.pass(seconds, () => server.write('m,host=a v=9'));
  await hot(31);
  await server.kill();
  server.start();
  await hot(5);
  await server.edit('hot', change(script));
  await hot(40);
  await server.write('m,host=a v=1');
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL', 'a OK']);
});

it('a point on which the condition cannot be evaluated changes nothing', async () => {
  const server = start();
  await server.define(
    'load',
    `stream|from().measurement('m')|alert().crit(lambda: "load" > 5).stateChangesOnly().post('${PAGER}')`,
  );
  await server.write('m load=9\nm uptime=5\nm load="text"\nm load=9');
  expect(server.sentTo(PAGER)).toEqual(['m:nil CRITICAL']);
});

it('a group that is silent for forget_after ends, but our own downtime is no silence', async () => {
  const server = await startFiring(threshold(), { forget_after: '100s' });
  await server.stop();
  await server.pass(500);
  await server.start().pass(90, () => server.write('m,host=b v=9'));
  expect(server.taken).toHaveLength(2);
  await server.pass(40, () => server.write('m,host=b v=9'));
  expect([server.sentTo(PAGER).slice(2), lastMessage(server)]).toEqual([
    ['a OK'],
    expect.stringContaining('forget_after'),
  ]);
});

it.each(['10s', '100s'])('a deadman of %s outlasts a forget_after of 20 s', async (interval) => {
  const server = start({ forget_after: '20s' });
  await server.define('dead', deadman(interval));
  const alive = (seconds) => server.pass(seconds, () => server.write('m,host=a v=1'));
  await alive(210);
  await server.pass(700);
  expect(server.sentTo(PAGER)).toEqual(['dead a CRITICAL']);
  await alive(110);
  expect(server.sentTo(PAGER)).toEqual(['dead a CRITICAL', 'dead a OK']);
});

it('a retired host that is cleared is not missed again', async () => {
  const server = start();
  await server.define('dead', deadman('10s'));
  await server.pass(15, () => server.write('m,host=a v=1'));
  await server.pass(30);
  await server.api('DELETE', '/alerts/topics/main:dead:alert4/events/dead%20a');
  await server.pass(60);
  expect(server.sentTo(PAGER)).toEqual(['dead a CRITICAL', 'dead a OK']);
});

it('groups that share an id are each announced, and the OK comes with the last', async () => {
  const server = start();
  await subscribe(server, { match: 'changed()' });
  await server.define('hot', threshold('m', PAGER, ".topic('t')").replace('{{ .Tags.host }}', 'id'));
  const levelsAfter = async (lines) => {
    const before = server.sentTo(PAGER).length;
    await server.write(lines);
    expect(server.sentTo('http://topic')).toEqual(server.sentTo(PAGER));
    return server.sentTo(PAGER).slice(before);
  };
  expect(await levelsAfter('m,host=a v=9\nm,host=b v=9\nm,host=c v=1')).toEqual(['id CRITICAL', 'id CRITICAL']);
  expect(await levelsAfter('m,host=a v=1\nm,host=c v=4')).toEqual(['id WARNING']);
  // The receiver last heard of a warning, but b is still critical.
  expect(await levelsAfter('m,host=c v=1')).toEqual(['id CRITICAL']);
  expect(await levelsAfter('m,host=b v=1')).toEqual(['id OK']);
});

it('a recovery that flapping has held back is sent once the level is steady', async () => {
  const server = start();
  await server.define('hot', threshold('m', PAGER, '.flapping(0.1, 0.4).history(6)'));
  await server.write([9, 4, 9, 4, 9, 4, 1].map((v) => `m,host=a v=${v}`).join('\n'));
  const sent = server.sentTo(PAGER);
  expect([sent[0], sent.includes('a OK')]).toEqual(['a CRITICAL', false]);
  await server.pass(70, () => server.write('m,host=a v=1'));
  expect(server.sentTo(PAGER)).toEqual([...sent, 'a OK']);
});

it('an inhibition holds back no recovery, and what it held back is sent after it', async () => {
  const server = start();
  await server.define('down', threshold('down', 'http://other', ".inhibit('c')"));
  await server.define('hot', threshold('m', PAGER, ".category('c')"));
  await server.write('m,host=a v=9\ndown,host=x v=9\nm,host=a v=1\nm,host=b v=9\ndown,host=x v=1');
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL', 'a OK']);
  await server.pass(62, () => server.write('m,host=b v=9'));
  expect(server.sentTo(PAGER).slice(2)).toEqual(['b CRITICAL']);
});

it('a task that was edited and not restarted says that it runs its old script', async () => {
  const server = await startFiring();
  expect((await server.api('PATCH', '/tasks/hot', { script: threshold('other') })).warnings.join()).toContain(
    'old script',
  );
  await server.edit('hot', threshold('other'));
  expect((await server.api('GET', '/tasks/hot')).warnings).toEqual([]);
});

it("a task's duration vars come back in nanoseconds, each with its description", async () => {
  const vars = {
    every: { type: 'duration', value: '5m', description: 'How often' },
    limit: { type: 'float', value: 1 },
  };
  const script = 'dbrp "db"."autogen"\nvar every duration\nvar limit float\nstream|from()|window().period(every)';
  expect((await start().api('POST', '/tasks', { id: 'vars', script, vars })).vars).toEqual({
    every: { type: 'duration', value: 300e9, description: 'How often' },
    limit: { type: 'float', value: 1, description: '' },
  });
});

it.each([
  [
    'adds a stateDuration',
    '',
    (script) =>
      script
        .replace('|alert', '|stateDuration(lambda: "v" > 5)|alert')
        .replace(/crit\(.*?\)/, 'crit(lambda: "state_duration" > 20)'),
  ],
  [
    'keeps a count before a groupBy',
    `|stateCount(lambda: "v" > 5).as('v')|groupBy()`,
    (script) => `${script}.message('new')`,
  ],
  ['keeps a window', `|window().period(20s).every(1s)|count('v').as('v')`, (script) => `${script}.message('new')`],
])('an edit that %s sends nothing', async (_, between, change) => {
  const script = `stream|from().groupBy('host')${between}|alert().crit(lambda: "v" > 5).stateChangesOnly().post('${PAGER}')`;
  const server = start();
  await server.define('hot', script);
  const hot = (seconds) => server.pass(seconds, () => server.write('m,host=a v=9'));
  await hot(30);
  await server.edit('hot', change(script));
  await hot(30);
  expect(server.taken.map(({ event }) => event.level)).toEqual(['CRITICAL']);
});
