import { hostname } from 'node:os';
import { beforeAll, describe, expect, it } from 'vitest';
import { rawRequest } from '../../support/raw-request.mjs';
import { useSmallSite } from '../../support/small-site.js';

const site = useSmallSite();
const BROWSER = { 'user-agent': 'Mozilla/5.0 (X11; Linux x86_64)' };
let plain, named;
beforeAll(async () => {
  const names = { public_url: 'http://graphite.example.org:8080', allowed_hosts: ['Other.example.org'] };
  [plain, named] = await Promise.all([site.serve(), site.serve({ ...names, allowed_origins: 'friend.example.org' })]);
});

const ask = (server, path, headers, method = 'GET', body?) => rawRequest(server.url + path, { method, headers, body });
const status = async (...request) => (await ask(...request)).status;

describe('a Host', () => {
  it.each(['localhost:8888', 'LOCALHOST.', '127.0.0.1', '192.0.2.7:80', '[::1]:8888', hostname()])(
    'of %s is this server’s',
    async (host) => expect(await status(plain, '/version', { host })).toBe(200),
  );

  it.each(['evil.example.org', 'localhost.example.org', '127.0.0.1.example.org', 'graphite.example.org', 'a b'])(
    'of %s is refused, though its Origin agrees',
    async (host) => {
      const headers = {
        host,
        origin: `http://${host}`,
        'sec-fetch-site': 'same-origin',
        'x-forwarded-host': 'localhost',
      };
      for (const path of ['/render?target=a.one', '/metrics/index.json', '/events/get_data', '/', '/nowhere'])
        expect(await status(plain, path, headers), path).toBe(403);
      expect((await ask(plain, '/version', headers)).body).toContain('allowed_hosts');
      expect(await status(plain, '/events/', headers, 'POST', '{"what": "x"}')).toBe(403);
      expect(await status(plain, '/health', headers)).toBe(200);
    },
  );

  it('that the config gives is this server’s', async () => {
    const hosts = ['graphite.example.org', 'other.example.org:1', 'friend.example.org'];
    expect(await Promise.all(hosts.map((host) => status(named, '/version', { host })))).toEqual([200, 200, 403]);
  });

  it('matters with auth only where reading is open', async () => {
    const headers = { host: 'evil.example.org' };
    const guarded = await site.serve({ auth: { token: 't' } });
    expect(await status(guarded, '/version', { ...headers, authorization: 'Bearer t' })).toBe(200);
    expect(await status(await site.serve({ auth: { token: 't', protect: 'writes' } }), '/version', headers)).toBe(403);
  });
});

describe('a request through a proxy', () => {
  it.each(['forwarded', 'x-forwarded-for', 'via', 'x-real-ip'])(
    'with %s adds events, and changes none',
    async (name) => {
      const headers = { [name]: '192.0.2.7' };
      const { id } = JSON.parse((await ask(plain, '/events/', headers, 'POST', '{"what": "first"}')).body);
      for (const [method, path] of [
        ['PUT', `/events/${id}`],
        ['PATCH', `/events/${id}`],
        ['DELETE', `/events/${id}`],
        ['DELETE', `/events/?id=${id}`],
      ])
        expect(await status(plain, path, headers, method, method === 'DELETE' ? '' : '{"what": "other"}')).toBe(403);
      expect(JSON.parse((await ask(plain, `/events/${id}`, headers)).body).what).toBe('first');
      expect(await status(plain, `/events/${id}`, {}, 'DELETE')).toBe(200);
    },
  );

  it('can repeat its own post under a key, but not replace an event by its key', async () => {
    const post = async (headers, what) =>
      JSON.parse(
        (await ask(plain, '/events/', { 'idempotency-key': 'k', ...headers }, 'POST', `{"what": "${what}"}`)).body,
      );
    const { id } = await post({}, 'mine');
    const theirs = await post({ via: 'proxy' }, 'theirs');
    expect((await post({ via: 'proxy' }, 'theirs')).id).toBe(theirs.id);
    expect((await plain.json(`/events/${id}`)).what).toBe('mine');
  });

  it('from our own page saves an event only if public_url names its port', async () => {
    const headers = { host: 'graphite.example.org', origin: 'http://graphite.example.org:8080' };
    expect(await status(named, '/events/', headers, 'POST', '{"what": "x"}')).toBe(200);
    const elsewhere = { ...headers, origin: 'http://graphite.example.org:9090' };
    expect((await ask(named, '/events/', elsewhere, 'POST', '{"what": "x"}')).body).toContain('public_url');
  });
});

describe('jsonp', () => {
  const paths = [
    '/render?target=a.one&format=json',
    '/metrics/find?query=*',
    '/metrics/index.json?',
    '/tags?',
    '/events/get_data?',
  ];

  it.each([
    ['a script', {}, 200],
    ['a browser that hides its page', BROWSER, 403],
    ['another site', { ...BROWSER, referer: 'http://evil.example.org/' }, 403],
    ['another port', { ...BROWSER, 'sec-fetch-site': 'same-site' }, 403],
    ['a sandboxed frame', { ...BROWSER, origin: 'null' }, 403],
    ['an allowed site', { ...BROWSER, referer: 'https://friend.example.org/a', 'sec-fetch-site': 'cross-site' }, 200],
    ['our own page', { ...BROWSER, referer: 'http://graphite.example.org:8080/' }, 200],
  ])('for %s', async (_, headers, expected) => {
    for (const path of paths) expect(await status(named, `${path}&jsonp=f`, headers), path).toBe(expected);
  });

  it('is for any site under open_cors, unless the browser’s password would go with it', async () => {
    const headers = { ...BROWSER, authorization: 'Bearer t' };
    const servers = [
      await site.serve({ open_cors: true }),
      await site.serve({ open_cors: true, auth: { token: 't' } }),
    ];
    expect(await Promise.all(servers.map((each) => status(each, '/tags?jsonp=f', headers)))).toEqual([200, 403]);
  });
});

it('an idle connection outlasts Grafana’s 90 s, or as long as keep_alive says', async () => {
  const announced = async (server) =>
    (await ask(server, '/health', { connection: 'keep-alive' })).headers['keep-alive'];
  const server = await site.serve();
  expect(await announced(server)).toBe('timeout=120');
  await server.reload(site.config({ keep_alive: '10m' }));
  expect(await announced(server)).toBe('timeout=600');
});
