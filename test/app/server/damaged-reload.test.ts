import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { loadConfig } from '../../../app/config/config.js';
import { startServer } from '../../../app/server/server.js';
import { plumbago } from '../../support/cli.js';
import { rawRequest } from '../../support/raw-request.mjs';
import { waitFor } from '../../support/servers.mjs';
import { START, useSmallSite } from '../../support/small-site.js';
import { startReceiver, temporaryFolder } from '../../support/tasks.mjs';

const site = useSmallSite();
const alert = (measurement, handler) =>
  `dbrp "site"."autogen"\nstream|from().measurement('${measurement}')|alert().crit(lambda: TRUE)${handler}`;
let receiver;
beforeAll(async () => void (receiver = await startReceiver()));
afterAll(() => receiver.stop());

const SECTIONS = {
  auth: () => `auth:
  username: admin
  password: admin-secret
  users:
    - name: grafana
      password: grafana-secret
      token: grafana-token
      can:
        - read
    - name: shop
      token: shop-token
      can: [read, events]
      tags:
        dc: eu
      event_tags:
        - shop
      paths:
        - a.two.deep
`,
  tasks: () => `tasks:
  data_dir: state
  feed: write
  httppost:
    - endpoint: chat
      url: ${receiver.url}/chat
  config: kapacitor.conf
`,
  sites: () => `open_cors: false
allowed_origins:
  - friend.example.org
limits:
  series: 3
`,
  influxdb: () => `influxdb:
  url: ${site.influx.url}
  db: site
`,
};

const conf = () => `hostname = "k1"

[load]
  enabled = true
  dir = "load"

[[slack]]
  enabled = true
  url = "${receiver.url}/slack"
  global = true
`;

/** A server whose config has its sections in this order, with three tasks that each need another part of it. */
async function start(order) {
  const good = {
    'config.yaml': `logging: {root: {handlers: [f]}, handlers: {f: {filename: log}}}\naccess_log: false\n${order.map((name) => SECTIONS[name]()).join('')}`,
    'kapacitor.conf': conf(),
  };
  const folder = temporaryFolder({
    ...good,
    'load/tasks/global.tick': alert('global', ''),
    'load/tasks/chat.tick': alert('chat', `.post().endpoint('chat')`),
    'load/tasks/rows.tick': `dbrp "site"."autogen"\nstream|from().measurement('rows')|httpPost().endpoint('chat')`,
  });
  // A config that has lost its `influxdb` must still find only this test's server.
  const env = { INFLUXDB_URL: site.influx.url, PLUMBAGO_OPEN_CORS: '1' };
  const load = () => loadConfig(join(folder.path, 'config.yaml'), env);
  const server = await startServer({ load, host: '127.0.0.1', port: 0 });
  onTestFinished(async () => {
    await server.stop();
    folder.remove();
  });
  await waitFor(async () => (await fetch(`${server.url}/ready`)).ok);
  const ask = (path, options) => rawRequest(server.url + path, { auth: 'admin:admin-secret', ...options });
  return {
    good,
    folder,
    ask,
    logged: (pattern) => waitFor(() => pattern.test(readFileSync(join(folder.path, 'log'), 'utf8'))),
    async reload(files = {}) {
      for (const [name, text] of Object.entries({ ...good, ...files })) writeFileSync(join(folder.path, name), text);
      await server.reload();
    },
    async running() {
      const { tasks } = JSON.parse((await ask('/kapacitor/v1/tasks?fields=executing')).body);
      return tasks.filter(({ executing }) => executing).map(({ id }) => id);
    },
    async expectAlert() {
      const before = receiver.at('/slack').length;
      await ask('/write?db=site&rp=autogen', { method: 'POST', body: 'global v=1' });
      await waitFor(() => receiver.at('/slack').length > before);
    },
  };
}

const ALL_TASKS = ['chat', 'global', 'rows'];
const render = (target) => `/render?target=${target}&from=${START - 60}&until=${START + 120}&format=json`;
const as = (token, more) => ({ auth: undefined, headers: { authorization: `Bearer ${token}`, ...more } });

/** Which of the things that the good config refuses are let through. */
async function openDoors({ ask }) {
  const answers = async (path, options) => (await ask(path, options)).status < 300;
  const shows = async (path, options, text) => (await ask(path, options)).body.includes(text);
  const foreign = await ask('/version', { headers: { origin: 'http://friend.example.or' } });
  const doors = {
    anonymous: await answers('/version', { auth: undefined }),
    'a part of a password': await answers('/version', { auth: 'admin:admin-secre' }),
    'a part of a token': await answers('/version', as('shop-toke')),
    'tasks for a reader': await answers('/kapacitor/v1/tasks', as('grafana-token')),
    'events for a reader': await answers('/events/', { ...as('grafana-token'), method: 'POST', body: '{"what": "x"}' }),
    'paths beyond a scope': await shows('/metrics/expand?query=a.one', as('shop-token'), 'a.one'),
    'points beyond a scope': await shows(render('a.two'), as('shop-token'), 'datapoints'),
    'events beyond a scope': await shows('/events/get_data', as('shop-token'), 'Of the bank'),
    'another site': 'access-control-allow-origin' in foreign.headers,
    'too many series': await answers(render('a.*')),
  };
  return Object.keys(doors).filter((name) => doors[name]);
}

function damageOf(text) {
  const lines = text.split('\n');
  const changeLine = (index, change) => lines.with(index, change(lines[index])).join('\n');
  const line = fc.noBias(fc.nat(lines.length - 2));
  const cutAnywhere = fc.noBias(fc.nat(text.length)).map((length) => text.slice(0, length));
  const cutAtLine = line.map((count) =>
    lines
      .slice(0, count)
      .map((each) => `${each}\n`)
      .join(''),
  );
  const shift = fc
    .tuple(line, fc.constantFrom(-6, -4, -2, -1, 1, 2, 4))
    .map(([index, by]) =>
      changeLine(index, (each) => each.replace(/^ */, ({ length }) => ' '.repeat(Math.max(0, length + by)))),
    );
  const typos = [
    (key, at) => key.slice(0, at) + key.slice(at + 1),
    (key, at) => key.slice(0, at + 1) + key.slice(at),
    (key, at) => `${key.slice(0, at)}x${key.slice(at + 1)}`,
    (key, at) => key.slice(0, at) + key.slice(at + 1, at + 2) + key[at] + key.slice(at + 2),
  ];
  const mistype = fc
    .tuple(line, fc.constantFrom(...typos), fc.noBias(fc.nat(100)))
    .map(([index, typo, at]) =>
      changeLine(index, (each) => each.replace(/[\w-]+(?=: |:$| =|\]+$)/, (key) => typo(key, at % key.length))),
    );
  return fc.oneof(cutAnywhere, cutAtLine, shift, mistype);
}

it.each([
  [['influxdb', 'sites', 'tasks', 'auth']],
  [['auth', 'influxdb', 'sites', 'tasks']],
  [['tasks', 'auth', 'influxdb', 'sites']],
])(
  'no damage to a config in the order %j lets in what was refused, or stops a task',
  async (order) => {
    const server = await start(order);
    await server.ask('/events/', { method: 'POST', body: '{"what": "Of the bank", "tags": ["bank"]}' });
    const damaged = (name) => damageOf(server.good[name]).map((text) => ({ [name]: text }));
    const files = fc.oneof(
      { arbitrary: damaged('config.yaml'), weight: 3 },
      { arbitrary: damaged('kapacitor.conf'), weight: 1 },
    );
    const holds = async (changed) => {
      await server.reload(changed);
      expect(await openDoors(server)).toEqual([]);
      expect(await server.running()).toEqual(ALL_TASKS);
      await server.expectAlert();
      // The comment marks a file as meant, so the good config always returns.
      await server.reload({ 'config.yaml': `${server.good['config.yaml']}# good\n` });
      await server.reload();
    };
    await fc.assert(fc.asyncProperty(files, holds), { seed: order.indexOf('auth'), numRuns: 80, endOnFailure: true });
  },
  600_000,
);

it('says why it keeps the old config, and applies what is meant', async () => {
  const server = await start(['influxdb', 'sites', 'tasks', 'auth']);
  const text = server.good['config.yaml'];
  server.folder.write('a-file', '');
  for (const [files, reason] of [
    [{ 'config.yaml': '' }, 'config.yaml:1: the file is empty'],
    [{ 'config.yaml': text.replace('auth:', 'auht:') }, 'did you mean auth'],
    [{ 'config.yaml': text.replace(SECTIONS.auth(), '# gone') }, 'Taking auth away needs a restart'],
    [{ 'config.yaml': text.replace(SECTIONS.tasks(), '') }, 'Taking tasks away needs a restart'],
    [{ 'config.yaml': text.replace('data_dir: state', 'data_dir: a-file/state') }, 'tasks.data_dir'],
    [{ 'config.yaml': text.replace('endpoint: chat', 'endpoint: talk') }, 'The task (chat|rows) would no longer work'],
    [{ 'config.yaml': text.slice(0, text.indexOf('      tags:')) }, 'as if half saved, and that changes auth'],
    [{ 'kapacitor.conf': '' }, 'kapacitor.conf:1: the file is empty'],
    [{ 'kapacitor.conf': conf().replace('enabled = true\n  dir', 'enabled = false\n  dir') }, 'load directory away'],
  ]) {
    await server.reload(files);
    await server.logged(new RegExp(`Keeping the old config: .*(${reason})`));
    expect([await openDoors(server), await server.running()]).toEqual([[], ALL_TASKS]);
  }

  await server.reload({ 'config.yaml': text.slice(0, text.indexOf('    - name: shop')) });
  expect((await server.ask('/version', as('shop-token'))).status).toBe(401);
  await server.reload();
  await server.reload({ 'config.yaml': `${text.slice(0, text.indexOf('      tags:'))}# All of it\n` });
  expect(await openDoors(server)).toContain('paths beyond a scope');

  for (const name of ['chat', 'rows']) server.folder.remove(`load/tasks/${name}.tick`);
  await server.reload({ 'config.yaml': text.replace('endpoint: chat', 'endpoint: talk') });
  expect(await server.running()).toEqual(['global']);
  await server.reload({ 'config.yaml': text.replace('data_dir: state', 'data_dir: moved') });
  expect(await server.running()).toEqual(['global']);
  await server.expectAlert();
});

it('keeps the old tasks and the old config if the tasks cannot start in a new data_dir', async () => {
  const server = await start(['influxdb', 'sites', 'tasks', 'auth']);
  server.folder.write('other/tasks.mdb/a-folder-in-its-place', '');
  const next = server.good['config.yaml']
    .replace('data_dir: state', 'data_dir: other')
    .replace('series: 3', 'series: 99');
  await server.reload({ 'config.yaml': next });
  await server.logged(/Keeping the old config/);
  expect([await openDoors(server), await server.running()]).toEqual([[], ALL_TASKS]);
  await server.expectAlert();
});

it('keeps a task whose file is half saved or misnamed, and one of the API when data_dir is mistyped', async () => {
  const server = await start(['influxdb', 'sites', 'tasks', 'auth']);
  const script = alert('global', '\n');
  server.folder.write('load/tasks/global.tick', script);
  await server.reload();
  server.folder.write('load/tasks/global.tick', script.slice(0, script.indexOf('|alert')));
  await server.reload();
  await server.logged(/global.tick: it is only the start of what it was/);
  await server.expectAlert();
  server.folder.remove('load/tasks/global.tick');
  server.folder.write('load/tasks/global.tik', script);
  await server.reload();
  await server.logged(/global.tik: the name must end in .tick/);
  await server.expectAlert();
  const checked = await plumbago(['check', '--config', join(server.folder.path, 'config.yaml')]);
  expect(checked).toMatchObject({ code: 1, out: expect.stringMatching(/error .*global.tik/) });

  const task = { id: 'api', script, status: 'enabled' };
  await server.ask('/kapacitor/v1/tasks', { method: 'POST', body: JSON.stringify(task) });
  await server.reload({ 'config.yaml': server.good['config.yaml'].replace('data_dir: state', 'data_dir: stat') });
  await server.logged(/Keeping the old config: api was defined through the API/);
  expect(await server.running()).toEqual(['api', ...ALL_TASKS]);
});

it('takes a right away although that only shortens the file, and keeps a secret whose file is cut short', async () => {
  const server = await start(['influxdb', 'sites', 'tasks', 'auth']);
  server.folder.write('ops-token', 'ops-secret\n');
  const text = `${server.good['config.yaml']}    - name: ops\n      token: \${file:ops-token}\n      can:\n        - read\n`;
  const status = async (token) => (await server.ask('/kapacitor/v1/tasks', as(token))).status;
  await server.reload({ 'config.yaml': `${text}        - tasks\n` });
  expect(await status('ops-secret')).toBe(200);
  await server.reload({ 'config.yaml': text });
  expect(await status('ops-secret')).toBe(403);
  await server.reload({ 'config.yaml': text, 'ops-token': 'o' });
  expect([await status('o'), await status('ops-secret')]).toEqual([401, 403]);
});
