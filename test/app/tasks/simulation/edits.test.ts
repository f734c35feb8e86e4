import { expect, it, onTestFinished } from 'vitest';
import { temporaryFolder } from '../../../support/tasks.mjs';
import { PAGER, SimulatedServer, threshold } from './simulated-server.js';

const start = () => new SimulatedServer({ feed: 'write' }).start();
const writing = (server, lines: string) => (now: number) => now % 10 === 0 && server.write(lines);
const withMessage = (script: string) => script.replace('.stateChangesOnly', ".message('new').stateChangesOnly");
const withWhere = (condition: string) => threshold().replace('.groupBy', `.where(lambda: ${condition}).groupBy`);

async function reload(server) {
  for (const status of ['disabled', 'enabled']) await server.api('PATCH', '/tasks/t', { status });
}

it.each([
  ['a reload', reload],
  ['an edit of the message', (server, script) => server.edit('t', withMessage(script))],
])('%s keeps the windows of groups that do not fire yet', async (_, change) => {
  const server = start();
  const script = threshold().replace('|alert', "|window().period(2m).every(2m)|max('v').as('v')|alert");
  await server.define('t', script);
  await server.pass(30, writing(server, 'm,host=a v=9'));
  await change(server, script);
  await server.pass(110, writing(server, 'm,host=a v=1'));
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL']);
});

it("an edit of the message keeps a query's schedule", async () => {
  const server = start();
  server.query = async ({ from }) => [{ name: 'm', tags: { host: 'a' }, points: [{ time: from, fields: { v: 9 } }] }];
  const query = `batch|query('SELECT v FROM db.autogen.m').period(1m).every(1m).groupBy('host')`;
  const script = threshold().replace(/^.*?\|alert/, `${query}|alert`);
  await server.define('t', script);
  await server.pass(40);
  await server.edit('t', withMessage(script));
  await server.pass(25);
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL']);
});

it.each(['60s', '70s'])(
  "an alert on the coarser side of a join outlasts an edit, with that side's window at %s",
  async (period) => {
    const server = start();
    const side = (measurement, tags, length) =>
      `stream|from().measurement('${measurement}').groupBy(${tags})|window().period(${length}).every(10s).align()|count('v').as('n')`;
    const script = (length) => `var a = ${side('m', "'dc', 'host'", '60s')}\nvar b = ${side('k', "'dc'", length)}
    a|join(b).as('a', 'b').on('dc')|alert().id('x').crit(lambda: "b.n" > 4).stateChangesOnly().post('${PAGER}')`;
    await server.define('t', script('60s'));
    const write = writing(server, 'm,host=a,dc=1 v=9\nk,dc=1 v=9');
    await server.pass(120, write);
    await server.edit('t', withMessage(script(period)));
    await server.pass(120, write);
    expect(server.sentTo(PAGER)).toEqual(['x CRITICAL']);
  },
);

it('an edit that leaves out the series whose points closed the windows ends no alert', async () => {
  const server = start();
  const windowed = (script: string) =>
    script.replace('|alert', "|window().period(30s).every(10s)|min('v').as('v')|alert");
  await server.define('t', windowed(threshold()));
  const write = writing(server, 'm,host=a,core=1 v=9\nm,host=a,core=2 v=9');
  await server.pass(20, write);
  await server.edit('t', windowed(withWhere(`"core" != '1'`)));
  await server.pass(40, write);
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL']);
});

it.each([
  [`"core" != '1'`, []],
  [`"core" != '2'`, []],
  [`"core" == '3'`, ['a OK']],
  [`"host" != 'a'`, ['a OK']],
])('after an edit to where(%s), a group of two hot series sends %j', async (condition, sent) => {
  const server = start();
  await server.define('t', threshold());
  const write = writing(server, 'm,host=a,core=1 v=9\nm,host=a,core=2 v=9');
  await server.pass(20, write);
  await server.edit('t', withWhere(condition));
  await server.pass(condition.includes('host') ? 1 : 700, write);
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL', ...sent]);
});

it('pages nobody again when a firing task is renamed, and still sends what a silence held back', async () => {
  const server = new SimulatedServer({ feed: 'write' }).start();
  await server.define('old', threshold());
  const endsAt = new Date((server.now + 60) * 1000).toISOString();
  await server.call('POST', '/api/v2/silences', { matchers: [{ name: 'host', value: 'b' }], endsAt, comment: '' });
  await server.write('m,host=a v=9\nm,host=b v=9');
  await server.api('PATCH', '/tasks/old', { id: 'new' });
  await server.write('m,host=a v=9\nm,host=b v=9');
  await server.pass(70);
  await server.write('m,host=a v=0');
  await server.pass(1);
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL', 'b CRITICAL', 'a OK']);
});

it('pages nobody again when the file of a firing task is renamed', async () => {
  const script = `dbrp "db"."autogen"\n${threshold()}`;
  const folder = temporaryFolder({ 'tasks/old.tick': script });
  onTestFinished(() => folder.remove());
  const server = new SimulatedServer({ feed: 'write', load: { dir: folder.path } }).start();
  await server.write('m,host=a v=9');
  folder.remove('tasks/old.tick');
  folder.write('tasks/new.tick', script);
  await server.restart();
  for (const v of [9, 0]) await server.write(`m,host=a v=${v}`);
  await server.pass(1);
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL', 'a OK']);
  expect((await server.overview()).tasks.map(({ id }) => id)).toEqual(['new']);
});
