import { expect, it } from 'vitest';
import { SimulatedServer } from './simulated-server.js';

const [ONE, TWO] = ['http://am1:9093', 'http://am2:9093'];
const script = (handlers = '') =>
  `stream|from().measurement('m').groupBy('host')|alert().id('{{ .Tags.host }}').warn(lambda: "v" > 3).crit(lambda: "v" > 5).stateChangesOnly()${handlers}`;

async function started(handlers = '', tasks = {}) {
  const server = new SimulatedServer({ feed: 'write', alertmanager: { urls: [ONE, TWO] }, ...tasks }).start();
  await server.define('t', script(handlers));
  return server;
}

/** The labels that an Alertmanager takes to be firing now: those whose last `endsAt` is still to come. */
function firingAt({ posts, clock }, url = ONE) {
  const alerts = posts.filter((post) => post.url === `${url}/api/v2/alerts`).flatMap(({ body }) => body);
  const latest = new Map(alerts.map((alert) => [JSON.stringify(alert.labels), alert]));
  const firing = [...latest.values()].filter(({ endsAt }) => Date.parse(endsAt) > clock.now());
  return firing.map(({ labels }) => labels).filter(({ alertname }) => alertname === 't');
}

async function write(server, line) {
  await server.write(line);
  await server.pass(2);
}

it('keeps a silent host firing, ends the old level at a change, and ends all at the recovery', async () => {
  const server = await started();
  await write(server, 'm,host=a,rack-id=7,id=x v=4');
  await server.pass(1000);
  const labels = { alertname: 't', id: 'a', host: 'a', rack_id: '7', exported_id: 'x' };
  expect([firingAt(server), firingAt(server, TWO)]).toEqual(Array(2).fill([{ ...labels, severity: 'warning' }]));
  await write(server, 'm,host=a,rack-id=7,id=x v=9');
  expect(firingAt(server)).toEqual([{ ...labels, severity: 'critical' }]);
  await write(server, 'm,host=a,rack-id=8 v=0');
  expect(firingAt(server)).toEqual([]);
});

it('tells an Alertmanager that was down of an end, even after a kill, and the other meanwhile', async () => {
  const server = await started('.noRecoveries()');
  await write(server, 'm,host=a v=9');
  server.answer = (url) => {
    if (url.startsWith(ONE)) throw new Error('refused');
  };
  await write(server, 'm,host=a v=0\nm,host=b v=9');
  await server.pass(2);
  expect([firingAt(server), firingAt(server, TWO)].map((all) => all.map(({ id }) => id))).toEqual([['a'], ['b']]);
  expect((await server.overview()).problems[0].message).toContain('Cannot deliver to Alertmanager am1:9093');
  await server.kill();
  server.answer = () => undefined;
  await server.start().pass(2);
  expect(firingAt(server).map(({ id }) => id)).toEqual(['b']);
});

it('keeps what is silenced from Alertmanager, and does not pass it off as recovered', async () => {
  const server = await started();
  await write(server, 'm,host=a v=4');
  const endsAt = new Date((server.now + 1000) * 1000).toISOString();
  await server.call('POST', '/api/v2/silences', { matchers: [{ name: 'alertname', value: 't' }], endsAt, comment: '' });
  await write(server, 'm,host=a v=9\nm,host=b v=9');
  await server.pass(950);
  const levels = () => firingAt(server).map(({ id, severity }) => `${id} ${severity}`);
  expect(levels()).toEqual(['a warning']);
  await server.pass(60);
  expect(levels()).toEqual(['a critical', 'b critical']);
  await server.call('POST', '/tasks/api/acknowledge', { task: 't', id: 'a', comment: '' });
  await write(server, 'm,host=a v=4');
  expect(levels()).toEqual(['b critical']);
});

it('silences one stand-in handler, and neither another nor one of its own', async () => {
  const server = await started(".post('http://pager').victorOps().teams()");
  const endsAt = new Date((server.now + 100) * 1000).toISOString();
  await server.call('POST', '/api/v2/silences', {
    matchers: [{ name: 'handler', value: 'teams' }],
    endsAt,
    comment: '',
  });
  await write(server, 'm,host=a v=9');
  expect([firingAt(server).map(({ handler }) => handler), server.sentTo('http://pager')]).toEqual([
    ['victorOps'],
    ['a CRITICAL'],
  ]);
});

it('does not send the past after a start, since another server has told how it went on', async () => {
  const server = await started('', { feed: 'follow', lag: 1 });
  const play = (values) =>
    server.pass(20, (now) =>
      Object.entries(values).forEach(([host, v]) => server.influx.write(`m,host=${host} v=${v} ${now}`)),
    );
  await play({ old: 9, brief: 0, lasting: 9 });
  await server.kill();
  await play({ old: 0, brief: 9, lasting: 9 });
  await play({ old: 0, brief: 0, lasting: 9 });
  server.posts.length = 0;
  server.start();
  await play({ old: 0, brief: 0, lasting: 9 });
  const sent = server.posts.flatMap(({ body }) => body).filter(({ endsAt }) => Date.parse(endsAt) > server.clock.now());
  expect([...new Set(sent.map(({ labels }) => labels.id))]).toEqual(['lasting']);
});

it('labels an alert with each handler that Plumbago lacks, of its script and of its topic', async () => {
  const server = await started(".topic('ops').victorOps().routingKey('x')");
  await server.api('POST', '/alerts/topics/ops/handlers', { id: 'h', kind: 'opsgenie2', options: { teams: ['a'] } });
  await write(server, 'm,host=a v=9');
  expect(firingAt(server).map(({ handler }) => handler)).toEqual(['opsGenie2', 'victorOps']);
  expect((await server.overview()).tasks[0].health).toBe('ok');
});

it('shows such a task as failing from the start where there is no Alertmanager', async () => {
  const server = new SimulatedServer({ feed: 'write' }).start();
  expect((await server.define('t', script('.victorOps()'))).error).toMatch(/victorOps; set tasks\.alertmanager/);
  const handler = { id: 'h', kind: 'victorops' };
  expect((await server.call('POST', '/kapacitor/v1/alerts/topics/ops/handlers', handler)).status).toBe(400);
});
