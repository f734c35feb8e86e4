import { readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { plumbago } from '../../support/cli.js';
import { launchChromium, skipChromium, startInflux, waitFor } from '../../support/servers.mjs';
import { spawnTaskServer, temporaryFolder } from '../../support/tasks.mjs';

const GUARDED = [
  ['GET', '/kapacitor/v1/tasks'],
  ['GET', '/kapacitor/v1preview/tasks'],
  ['GET', '/kapacitor/v1/config'],
  ['GET', '/tasks/api/overview'],
  ['POST', '/write?db=db'],
  ['POST', '/kapacitor/v1/write?db=db'],
];
const bearer = (token) => ({ authorization: `Bearer ${token}` });
const basic = (login) => ({ authorization: `Basic ${btoa(login)}` });
let influx;
beforeAll(async () => void (influx = await startInflux()));
afterAll(() => influx?.stop());

async function start(tasks, options) {
  const server = await spawnTaskServer(influx, { feed: 'write', open: false, ...tasks }, options);
  onTestFinished(server.stop);
  const tokenFile = join(server.dir, 'state/token');
  const statuses = (headers) =>
    Promise.all(GUARDED.map(async ([method, path]) => (await server.call(method, path, undefined, headers)).status));
  return Object.assign(server, { tokenFile, token: () => readFileSync(tokenFile, 'utf8').trim(), statuses });
}

const REFUSED = GUARDED.map(() => 401);
const ANSWERED = [200, 200, 200, 200, 204, 204];

it('with no auth, the API needs a token that only the owner can read, and that lasts until its file goes', async () => {
  const server = await start({}, { config: { workers: 2 } });
  const token = server.token();
  expect(statSync(server.tokenFile).mode & 0o777).toBe(0o600);
  for (const headers of [{}, bearer('wrong'), bearer(''), basic('ops:'), basic(`${token}:`)])
    expect(await server.statuses(headers)).toEqual(REFUSED);
  for (const headers of [bearer(token), basic(`anyone:${token}`)])
    expect(await server.statuses(headers)).toEqual(ANSWERED);
  expect((await server.call('GET', '/kapacitor/v1/ping')).status).toBe(204);
  expect(await plumbago(['tasks', 'list', '--config', server.configFile])).toMatchObject({ code: 0, err: '' });
  await waitFor(() => server.output().includes(server.tokenFile));
  expect(server.output()).not.toContain(token);

  await server.restartCleanly();
  expect(await server.statuses(bearer(token))).toEqual(ANSWERED);
  rmSync(server.tokenFile);
  await server.reload();
  expect(await server.statuses(bearer(token))).toEqual(REFUSED);
  expect(await server.statuses(bearer(server.token()))).toEqual(ANSWERED);
});

it('tasks.open holds only on loopback, not through a proxy, and not for any site that `*` lets in', async () => {
  const local = await start({ open: true }, { config: { allowed_origins: '*' } });
  expect(await local.statuses({})).toEqual(ANSWERED);
  expect(await local.statuses({ 'x-forwarded-for': '192.0.2.7' })).toEqual(REFUSED);
  expect(await local.statuses({ origin: 'http://evil.example.org' })).toEqual(GUARDED.map(() => 403));
  const exposed = await start({ open: true }, { args: ['--host', '0.0.0.0'] });
  expect(await exposed.statuses({})).toEqual(REFUSED);
  expect(await exposed.statuses(bearer(exposed.token()))).toEqual(ANSWERED);
});

it('with auth it needs a user who may use tasks, and the subscription’s token can only write', async () => {
  const users = [
    { name: 'ops', token: 'ops', can: ['tasks'] },
    { name: 'viewer', token: 'viewer' },
  ];
  const server = await start({ feed: 'subscribe', open: true }, { config: { auth: { users } } });
  expect(await server.statuses({})).toEqual(REFUSED);
  expect(await server.statuses(bearer('viewer'))).toEqual(GUARDED.map(() => 403));
  const task = {
    id: 's',
    status: 'enabled',
    script: `dbrp "db"."autogen"\nstream|from().measurement('s')|httpOut('o')`,
  };
  await server.call('POST', '/kapacitor/v1/tasks', task, bearer('ops'));
  const [, login] = await waitFor(async () =>
    new RegExp(`//([^@/]+)@127.0.0.1:${server.port}`).exec(JSON.stringify(await influx.query('SHOW SUBSCRIPTIONS'))),
  );
  expect(await server.statuses(basic(login))).toEqual([403, 403, 403, 403, 204, 204]);
  expect((await server.call('GET', '/version', undefined, basic(login))).status).toBe(403);
  await waitFor(async () => {
    await influx.write('db', 's v=7');
    const { body } = await server.call('GET', '/kapacitor/v1/tasks/s/o', undefined, bearer('ops'));
    return body.series?.[0]?.values[0][1] === 7;
  });
  expect(server.output()).not.toContain(login.split(':')[1]);
});

it('a user with a scope sees a task’s events only if event_tags name them, and nobody sees a script in one', async () => {
  const load = temporaryFolder({
    'tasks/broken.tick': `dbrp "db"."autogen"\nstream|from()|alert().post('http://127.0.0.1:1/' 'hunter2')`,
    'tasks/hot.tick': `dbrp "db"."autogen"\nstream|from().measurement('hot')|alert().crit(lambda: TRUE).message('Bank is hot')`,
  });
  onTestFinished(() => load.remove());
  const users = [
    { name: 'paths', token: 'paths', paths: ['shop.**'] },
    { name: 'named', token: 'named', paths: ['shop.**'], event_tags: ['hot'] },
  ];
  const config = { auth: { token: 'admin', users }, events: { db: 'scoped_events' } };
  const server = await start({ load: { dir: load.path } }, { config });
  const read = async (token, path = '/events/get_data') =>
    (await server.call('GET', path, undefined, bearer(token))).body;
  await server.call('POST', '/write?db=db&rp=autogen', 'hot v=1', bearer('admin'));
  await server.call('POST', '/events/', { what: 'Posted', tags: ['alert', 'critical'] }, bearer('admin'));
  const hasTag = (tag) => (event) => event.tags.includes(tag);
  const all = await waitFor(async () => {
    const events = await read('admin');
    return events.some(({ what }) => what === 'Bank is hot') && events.some(hasTag('failing')) && events;
  });
  expect(JSON.stringify(all)).not.toContain('hunter2');
  expect((await read('paths')).map(({ what }) => what)).toEqual(['Posted']);
  expect(await read('paths', `/events/${all.find(hasTag('hot')).id}`)).toHaveProperty('error');
  const [{ datapoints }] = await read('paths', '/render?target=events("hot")&from=-1h&until=%2B1min&format=json');
  expect(datapoints.filter(([value]) => value)).toEqual([]);
  expect((await read('named')).map(({ what }) => what)).toEqual([
    'The task hot was created by the load directory',
    'Bank is hot',
  ]);
});

it.skipIf(skipChromium)('a link with the token takes a browser from the explorer to a saved alert', async () => {
  await influx.write('db', `web.load value=1 ${Math.floor(Date.now() / 1000) - 120}`);
  const server = await start();
  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  await page.goto(`${server.url}/?target=web.load#token=${server.token()}`);
  await page.getByRole('link', { name: 'Alert on this' }).waitFor();
  expect(page.url()).not.toContain(server.token());
  await page.getByRole('link', { name: 'Alert on this' }).click();
  await page.getByRole('button', { name: 'Save and enable', exact: true }).click();
  await page.waitForURL(/task=/);
  const { body } = await server.call('GET', '/kapacitor/v1/tasks', undefined, bearer(server.token()));
  expect(body.tasks).toMatchObject([{ status: 'enabled', script: expect.stringContaining('web.load') }]);

  // A request under way would open a prompt for the password, before the test has given one.
  const address = page.url();
  await page.goto('about:blank');
  rmSync(server.tokenFile);
  await server.reload();
  await page.context().setHTTPCredentials({ username: 'anyone', password: server.token() });
  await page.goto(address);
  await page.locator('#task-health', { hasText: /\w/ }).waitFor();
});
