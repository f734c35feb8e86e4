import { beforeAll, describe, expect, it } from 'vitest';
import type { TestServer } from '../../support/plumbago.js';
import { statusAndText, useSmallSite } from '../../support/small-site.js';

const site = useSmallSite();
let server: TestServer;
beforeAll(async () => {
  server = await site.serve();
});

const find = (parameters: Record<string, string | number>) => server.json('/metrics/find', parameters);

describe('/metrics/find', () => {
  it('gives names as they are, so that they can be rendered', async () => {
    const texts = (await find({ query: 'a.*', pretty: 1 })).map(({ text }: { text: string }) => text);
    expect(texts).toEqual(['two', '50%', 'c++', 'one', 'q"é']);
  });

  it('can be walked from an empty query by a completer', async () => {
    expect((await find({ query: '', format: 'completer' })).metrics).toContainEqual({
      path: 'a.',
      name: 'a',
      is_leaf: '0',
    });
    expect((await find({ query: 'a.on,tw', format: 'completer', automatic_variants: 1 })).metrics).toEqual([
      { path: 'a.two.', name: 'two', is_leaf: '0' },
      { path: 'a.two', name: 'two', is_leaf: '1' },
    ]);
  });

  it.each([{ wildcards: 'many' }, { format: 'nodelist', position: 9 }, { format: 'constructor' }])(
    'refuses %j',
    async (parameters) => {
      expect((await server.get('/metrics/find', { query: 'a.*', ...parameters })).status).toBe(400);
    },
  );
});

it('/metrics/expand groups by any text', async () => {
  const response = server.get('/metrics/expand', { query: ['__proto__', 'a.o*'], groupByExpr: 1 });
  expect(await statusAndText(response)).toEqual([200, '{"results":{"__proto__":[],"a.o*":["a.one"]}}']);
});

describe('/tags', () => {
  it('completes values from expressions that alone would match everything', async () => {
    expect(await server.json('/tags/autoComplete/values', { tag: 'host', expr: 'dc=', from: 'undefined' })).toEqual([
      'w2',
    ]);
  });

  it('explains in JSON that InfluxDB owns the tags', async () => {
    const response = await server.get('/tags/delSeries', {}, { method: 'POST' });
    expect([response.status, await response.json()]).toEqual([
      400,
      { error: expect.stringContaining('InfluxDB owns') },
    ]);
  });
});

describe('/functions', () => {
  it('writes an infinite default so that it is read as one', async () => {
    expect((await server.json('/functions')).keepLastValue.params[1].default).toBe(Infinity);
  });

  it('filters and groups', async () => {
    const grouped = await server.json('/functions', { group: 'Alias', grouped: 'true' });
    expect(Object.keys(grouped)).toEqual(['Alias']);
    expect(grouped.Alias.alias).toEqual(await server.json('/functions/alias'));
    expect(Object.keys(await server.json('/functions', { type: 'pie' }))).toEqual(['average', 'maximum', 'minimum']);
  });

  it('has no function called constructor', async () => {
    expect(await statusAndText(server.get('/functions/constructor'))).toEqual([
      404,
      expect.stringMatching(/^\{"error":/),
    ]);
  });
});

it('answers /version and graphite-api’s dashboard routes', async () => {
  expect(await statusAndText(server.get('/version/'))).toEqual([200, '1.2.0\n']);
  expect(await server.json('/dashboard/find')).toEqual({ dashboards: [] });
  expect((await server.get('/dashboard/load/x')).status).toBe(404);
});
