import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { beforeAll, describe, expect, it } from 'vitest';
import { form, type TestServer } from '../../support/plumbago.js';
import { namesIn, statusAndText, useSmallSite, WINDOW } from '../../support/small-site.js';

const site = useSmallSite();
let server: TestServer;
beforeAll(async () => {
  server = await site.serve();
});

const post = (path: string, body: BodyInit, headers = {}) =>
  fetch(server.url + path, { method: 'POST', body, headers, redirect: 'error' });
const both = { ...WINDOW, target: ['a.one', 'a.two'] };

describe('parameters', () => {
  function multipart() {
    const data = new FormData();
    for (const [name, value] of form(both)) data.append(name, value);
    return data;
  }

  it.each([
    ['a query', () => server.get('/render/', both, { redirect: 'error' })],
    ['a form', () => post('/render/', form(both))],
    ['multipart', () => post('/render', multipart())],
    [
      'JSON',
      () =>
        post('/render', JSON.stringify({ ...both, noNullPoints: false, tz: null }), {
          'content-type': 'application/json',
        }),
    ],
    [
      'JSON that curl labels a form',
      () => post('/render', JSON.stringify(both), { 'content-type': 'application/x-www-form-urlencoded' }),
    ],
    ['target[]', () => server.get('/render', { ...WINDOW, 'target[]': both.target })],
    [
      'the URL and the body at once',
      () => post('/render?target=a.one&format=csv', form({ ...WINDOW, target: 'a.two' })),
    ],
  ])('come by %s', async (_, send) => {
    expect(namesIn(await (await send()).json())).toEqual(both.target);
  });

  it('may be more than a thousand, in a URL far beyond 16 KiB', async () => {
    const target = Array.from({ length: 2000 }, (_, i) => `alias(a.one,"${i}")`);
    expect(await server.json('/render', { target, ...WINDOW })).toHaveLength(2000);
  });

  it('may hold a stray %', async () => {
    expect(await (await post('/metrics/find?from=undefined&until=', 'query=a.50%')).json()).toMatchObject([
      { id: 'a.50%' },
    ]);
  });

  it('fill in template()', async () => {
    const body = JSON.stringify({ ...WINDOW, target: 'template(a.$n)', template: { n: 'two' } });
    expect(namesIn(await (await post('/render', body)).json())).toEqual(['a.two']);
  });

  it.each([
    ['{"target":', 'application/json', 400, /not valid JSON/],
    ['[]', 'application/json', 400, /must be a JSON object/],
    ['{"target":[["a"]]}', 'application/json', 400, /target must be text/],
    ['junk', 'multipart/form-data; boundary=x', 400, /not valid multipart/],
  ])('refuse the body %s', async (body, type, status, message) => {
    expect(await statusAndText(post('/render', body, { 'content-type': type }))).toEqual([
      status,
      expect.stringMatching(message),
    ]);
  });
});

describe('a request that fits no route', () => {
  it.each([
    ['GET', '/nowhere', 404],
    ['DELETE', '/render', 405],
    ['GET', '/functions/%E0', 400],
  ])('%s %s is a line of text, with status %d', async (method, path, status) => {
    const response = await fetch(server.url + path, { method });
    expect([response.status, response.headers.get('content-type')]).toEqual([status, 'text/plain; charset=utf-8']);
    expect(await response.text()).toMatch(/^[^\n<]+\n$/);
  });

  it('is told why when it is not HTTP', async () => {
    const socket = connect(Number(new URL(server.url).port), '127.0.0.1').end(
      'GET /render?target=a b HTTP/1.1\r\n\r\n',
    );
    expect(await text(socket)).toMatch(/^HTTP\/1.1 400 .*unescaped/s);
  });
});
