import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { parseConfig } from '../../../app/config/config.js';
import { isForTasks } from '../../../app/http/route-options.js';
import { ROUTES } from '../../../app/routes/routes.js';
import { form, startPlumbago, type Parameters, type TestServer } from '../../support/plumbago.js';
import { startInflux, waitFor } from '../../support/servers.mjs';
import { namesIn, START, WINDOW } from '../../support/small-site.js';

/** Every name, tag, value and event of the other team holds one of these. */
const FOREIGN = /bank|vault|iban|7777/i;

const USERS = [
  {
    name: 'by-path',
    token: 'p',
    paths: ['shop.**', 'hosts.*.load.shopmem'],
    event_tags: ['shop'],
    can: ['read', 'events'],
  },
  { name: 'by-tag', token: 't', tags: { team: 'shop' }, event_tags: 'shop', can: ['read', 'events'] },
  { name: 'reader', password: 'pw' },
  { name: 'deployer', token: 'd', can: 'events' },
];

let influx: Awaited<ReturnType<typeof startInflux>>;
let server: TestServer;
let foreignEvent: number;

const as = (token: string, path: string, parameters: Parameters = {}, init: RequestInit = {}) =>
  server.get(path, parameters, { ...init, headers: { authorization: `Bearer ${token}`, ...init.headers } });
const json = async (token: string, path: string, parameters?: Parameters, init?: RequestInit) =>
  (await as(token, path, parameters, init)).json();
const post = (token: string, event: object) =>
  as(token, '/events/', {}, { method: 'POST', body: JSON.stringify(event) });

beforeAll(async () => {
  influx = await startInflux();
  const lines = (series: string[]) =>
    series.flatMap((line) => [0, 60, 120].map((offset) => `${line} ${START + offset}`));
  await influx.write(
    'shared',
    lines([
      'orders,team=shop,node=s1 value=1',
      'orders,team=bank,node=vault1,iban=x value=7777',
      'vaults,team=bank,node=vault1 value=7777',
      // One path, `total`, has a series of each team.
      'total,team=shop value=2',
      'total,team=bank value=7777',
      'load,host=h1 shopmem=3,bankmem=7777',
      'shop.sent;team=shop value=4',
      'bank.sent;team=bank value=7777',
    ]),
  );
  await influx.write('bankdb', lines(['vault value=7777']));
  const deltas = { 3_153_600_000: 60 };
  const templates = ['*.*.* team.node.measurement', 'hosts.* .host.measurement.field'];
  server = await startPlumbago({
    time_zone: 'UTC',
    influxdb: [
      { url: influx.url, db: 'shared', deltas, templates: [...templates, 'measurement*'] },
      { url: influx.url, db: 'bankdb', prefix: 'bank2', deltas },
    ],
    auth: { token: 'admin', users: USERS },
  });
  await post('admin', { what: 'Shop opened', tags: ['shop', 'deploy'], when: START });
  foreignEvent = (await (await post('admin', { what: 'Vault', tags: ['bank', 'deploy'], when: START })).json()).id;
});
afterAll(async () => {
  await server?.stop();
  await influx?.stop();
});

const TARGETS = [
  '**',
  'seriesByTag("name=~.")',
  'seriesByTag("team!=shop","name=~.")',
  'sumSeries(**)',
  'applyByNode(shop.*.orders,0,"**")',
  'events("*")',
  'orders;node=s1;team=shop',
  'total',
];
const QUERIES = ['*', '*.*', '*.*.*.*', '**', 'b*'];

/** Questions that would show the other team, by route. A route that is not listed here fails the test. */
const QUESTIONS: Record<string, Parameters[]> = {
  '/render': TARGETS.flatMap((target) => ['json', 'csv', 'raw', 'svg'].map((format) => ({ target, format }))),
  '/metrics/find': QUERIES.flatMap((query) =>
    ['treejson', 'completer', 'nodelist', 'json', 'pickle', 'msgpack'].map((format) => ({ query, format })),
  ),
  '/metrics/expand': QUERIES.map((query) => ({ query })),
  '/metrics/index.json': [{}],
  '/tags': [{}],
  '/tags/*tag': [{}],
  '/tags/findSeries': [{ expr: 'name=~.' }, { expr: 'team=~b' }],
  '/tags/autoComplete/tags': [{}, { expr: 'name=orders' }],
  '/tags/autoComplete/values': ['name', 'team', 'node'].flatMap((tag) => [{ tag }, { tag, expr: 'name=~.' }]),
  '/events/get_data': [{}, { tags: 'deploy' }, { tags: 'deploy shop', set: 'union' }],
  '/events/:id': [{}],
  '/-/events': [{}, { tags: 'deploy' }],
  '/-/explain': TARGETS.map((target) => ({ target })),
  '/-/chart': [...TARGETS, 'bamk.*.*'].map((target) => ({ target })),
  '/-/children': [{ parent: '' }, { parent: '*' }, { parent: 'hosts.h1.load' }],
  '/-/search': [{ query: 'a' }, { query: '**' }],
  '/-/metrics': [{}],
};
/** Routes that show no series and no events even to an admin. They are asked all the same. */
const WITHOUT_DATA =
  /^\/(|health|ready|version|composer|events|tasks|kapacitor\/v1\/ping|functions.*|dashboard.*|tags\/\w+Series|-\/(jobs|status|check|assets.*))$/;

describe('a user with a scope', () => {
  const routes = [...new Set(ROUTES.filter(({ access }) => !isForTasks(access)).map(({ paths }) => paths[0]))];

  it.each(routes)('finds no trace of another team at %s, even just after an admin asked', async (route) => {
    expect(route in QUESTIONS || WITHOUT_DATA.test(route), 'a new route needs its questions').toBe(true);
    const path = route.replace(':id', String(foreignEvent)).replace('*tag', 'team').replace(/:\w+/g, 'x');
    const answer = async (token: string, question: Parameters) => {
      const response = await as(token, path, { ...WINDOW, ...question });
      const { 'plumbago-warning': warning = '' } = Object.fromEntries(response.headers);
      // Ids, ports and durations are random digits.
      const body = (await response.text()).replace(/"(id|milliseconds)":[\d.]+|127\.0\.0\.1:\d+|\d*\.\d{3,}/g, '');
      return warning + body;
    };
    let adminSaw = '';
    for (const question of QUESTIONS[route] ?? [{}]) {
      adminSaw += await answer('admin', question);
      for (const token of ['p', 't'])
        expect(await answer(token, question), `${token} ${form(question)}`).not.toMatch(FOREIGN);
    }
    if (route in QUESTIONS) expect(adminSaw).toMatch(FOREIGN);
  });

  it('is refused by every route of the tasks', async () => {
    const ofTasks = ROUTES.filter(({ access }) => isForTasks(access));
    expect(ofTasks.length).toBeGreaterThan(0);
    for (const { paths, methods = ['GET', 'POST'] } of ofTasks) {
      for (const path of paths.map((each) => each.replace(/[{}]/g, '').replace(/[:*]\w+/g, 'x'))) {
        for (const method of methods)
          expect((await as('p', path, {}, { method })).status, `${method} ${path}`).toBe(403);
      }
    }
  });

  it('sees its own series whole', async () => {
    expect(await json('p', '/metrics/index.json')).toEqual(['hosts.h1.load.shopmem', 'shop.s1.orders']);
    expect(await json('p', '/tags/findSeries', { expr: 'name=~.' })).toEqual([
      'load.shopmem;host=h1',
      'orders;node=s1;team=shop',
      'shop.sent;team=shop',
    ]);
    expect(namesIn(await json('t', '/render', { ...WINDOW, target: '**' }))).toEqual(['shop.s1.orders', 'total']);
  });

  it('gets only its own part of a path that teams share, also from shared reads and the cache', async () => {
    const value = async (token: string) =>
      (await json(token, '/render', { ...WINDOW, target: 'total' }))[0].datapoints[0][0];
    for (let round = 0; round < 2; round++) {
      expect(await Promise.all(['admin', 't', 'admin', 't'].map(value))).toEqual([3889.5, 2, 3889.5, 2]);
    }
  });

  it('counts only its own events, and cannot change or make another team’s', async () => {
    const [{ datapoints }] = await json('p', '/render', { ...WINDOW, target: 'events("deploy")' });
    expect(datapoints.filter(([count]: number[]) => count)).toEqual([[1, START]]);
    expect((await json('admin', '/-/events', { only: 'ids' })).ids).toContain(foreignEvent);
    expect((await json('p', '/-/events', { only: 'ids' })).ids).not.toContain(foreignEvent);
    const change = (method: string, id: number, body?: object) =>
      as('p', `/events/${id}`, {}, { method, body: body && JSON.stringify(body) });
    for (const method of ['PUT', 'PATCH']) expect((await change(method, foreignEvent, { what: 'x' })).status).toBe(404);
    expect((await change('DELETE', foreignEvent)).status).toBe(404);
    expect(await json('p', '/events', { id: foreignEvent }, { method: 'DELETE' })).toEqual({ deleted: [] });
    expect((await post('p', { what: 'x', tags: ['bank'] })).status).toBe(403);
    const { id } = await (await post('p', { what: 'x', tags: ['shop'] })).json();
    expect((await change('PATCH', id, { tags: ['other'] })).status).toBe(403);
    expect(await (await change('PATCH', id, { what: 'y' })).json()).toMatchObject({ what: 'y', tags: ['shop'] });
    expect(await json('admin', `/events/${foreignEvent}`)).toMatchObject({ what: 'Vault' });
  });

  it('is named in the log', async () => {
    const id = (await as('t', '/version')).headers.get('x-request-id');
    const lines = () => readFileSync(join(server.dir, 'plumbago.log'), 'utf8').split('\n');
    expect(JSON.parse(await waitFor(() => lines().find((line) => line.includes(`"${id}"`))))).toMatchObject({
      user: 'by-tag',
    });
  });
});

describe('credentials', () => {
  const basic = async (pair: string, path = '/version', method = 'GET') =>
    (await server.get(path, {}, { method, headers: { authorization: `Basic ${btoa(pair)}` } })).status;

  it('give each user only what it can', async () => {
    expect([await basic('reader:pw'), await basic('reader:pw', '/events/1', 'DELETE')]).toEqual([200, 403]);
    expect([(await as('d', '/version')).status, (await post('d', { what: 'x', when: 5 })).status]).toEqual([403, 200]);
  });

  it('take a token as the password: a user’s with its name, the lone one with any', async () => {
    expect([await basic('by-tag:t'), await basic('by-path:t'), await basic('reader:')]).toEqual([200, 401, 401]);
    expect([await basic('anyone:admin', '/'), await basic(':admin', '/-/metrics')]).toEqual([200, 200]);
    expect((await server.get('/')).headers.get('www-authenticate')).toMatch(/^Basic .*, Bearer$/);
  });

  it('keep JSONP from other sites', async () => {
    const ask = (headers: Record<string, string>) => as('admin', '/tags', { jsonp: 'f' }, { headers });
    expect((await ask({ 'sec-fetch-site': 'cross-site' })).status).toBe(403);
    expect((await ask({ referer: 'http://other.example.org/page' })).status).toBe(403);
    const unknown = await ask({});
    expect([unknown.status, unknown.headers.get('cross-origin-resource-policy')]).toEqual([200, 'same-origin']);
  });
});

it.each([
  ['{name: a}', 'needs a password or a token'],
  ['{name: a, token: x, path: [a.**]}', 'did you mean paths?'],
  ['{name: a, token: x, paths: }', 'paths'],
  ['{name: a, token: x, tags: }', 'empty tags'],
  ['{name: a, token: x, event_tags: }', 'event_tags'],
  ['{name: a, token: x, paths: [a.]}', 'empty node'],
  ['{name: a, token: x, paths: [a], can: [tasks]}', 'both a scope and "tasks"'],
  ['{name: a, token: x}, {name: b, token: x}', 'token of another user'],
  ['{name: a, token: x}, {name: a, token: y}', 'name of another user'],
])('refuses the users %s', (users, message) => {
  expect(() => parseConfig(`auth: {users: [${users}]}`)).toThrow(message);
});

it('refuses a scope that reading without credentials would get around', () => {
  expect(() => parseConfig('auth: {protect: writes, users: [{name: a, token: x, paths: a}]}')).toThrow('must be all');
});
