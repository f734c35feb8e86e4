import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { startPlumbago, type TestServer } from '../../support/plumbago.js';
import { freePorts, startInflux, waitFor } from '../../support/servers.mjs';
import { explorerConfig, explorerLines } from '../pages/explorer-data.js';

let influx: Awaited<ReturnType<typeof startInflux>>;
let server: TestServer;

beforeAll(async () => {
  influx = await startInflux();
  const many = Array.from({ length: 250 }, (_, i) => `load,host=big f${1000 + i}=1`);
  await influx.write('explorer', [...explorerLines(Math.floor(Date.now() / 1000)), ...many]);
  server = await startPlumbago(explorerConfig(influx.url));
});

afterAll(async () => {
  await server?.stop();
  await influx?.stop();
});

describe('the page and its files', () => {
  it('has a strict policy, and every file that it names', async () => {
    const page = await server.get('/');
    expect(page.headers.get('content-security-policy')).toContain("default-src 'none'");
    const files = [...(await page.text()).matchAll(/"(-\/assets\/[^"]+)"/g)].map(([, file]) => file);
    expect(files).toContain('-/assets/explorer/main.js');
    for (const file of files) expect((await server.get(`/${file}`)).status, file).toBe(200);
  });

  it('is served without its trailing slash, with no redirect', async () => {
    const page = await server.get('/events', {}, { redirect: 'manual' });
    expect([page.status, await page.text()]).toEqual([200, expect.stringContaining('<base href="./events/" />')]);
  });

  it.each(['/composer', '/composer/'])('opens a bookmark of %s, under any prefix', async (path) => {
    const { headers } = await server.get(path, { target: ['a.*', 'b'] }, { redirect: 'manual' });
    const opened = new URL(headers.get('location'), `http://example.org/graphite${path}`);
    expect(opened.pathname + opened.search).toBe('/graphite/?target=a.*&target=b&from=-1d');
  });

  it('does not send an unchanged file again', async () => {
    const etag = (await server.get('/-/assets/vendor/uplot.js')).headers.get('etag')!;
    expect(
      (
        await server.get(
          '/-/assets/vendor/uplot.js',
          {},
          { headers: { 'if-none-match': etag, 'cache-control': 'max-age=0' } },
        )
      ).status,
    ).toBe(304);
  });

  it.each([
    'explorer/missing.js',
    'explorer/index.html',
    'common/..%2F..%2Fexplorer.js',
    '..%2Fbrowser%2F../explorer.js',
  ])('has no file %s', async (name) => {
    expect((await server.get(`/-/assets/${name}`)).status).toBe(404);
  });
});

describe('/-/children', () => {
  it('lists each name once below a wildcard', async () => {
    expect(await server.json('/-/children', { parent: 'web*.cpu' })).toEqual({
      total: 2,
      children: ['idle', 'user'].map((name) => ({ name, escaped: name, isLeaf: true, isBranch: false })),
    });
  });

  it('spells names so that they can be asked for and rendered', async () => {
    const [{ escaped }] = (await server.json('/-/children', { prefix: 'db' })).children;
    expect((await server.json('/-/children', { parent: escaped })).children).toMatchObject([{ name: 'cpu' }]);
    expect(await server.json('/render', { target: `${escaped}.cpu.user`, format: 'json' })).toMatchObject([
      { target: 'db(1).cpu.user' },
    ]);
  });

  it('counts those past the limit', async () => {
    expect(await server.json('/-/children', { parent: 'big.load', limit: 1 })).toMatchObject({
      total: 250,
      children: [{ name: 'f1000' }],
    });
  });
});

describe('/-/search', () => {
  it.each([
    ['USER web', ['web1.cpu.user', 'web2.cpu.user']],
    ['web[2-9].*.{idle,x}', ['web2.cpu.idle']],
    ['*db*user', ['db(1).cpu.user']],
    ['nothing', []],
  ])('finds %s', async (query, paths) => {
    expect(await server.json('/-/search', { query })).toMatchObject({
      truncated: false,
      matches: paths.map((path) => ({ path })),
    });
  });

  it('stops at 200', async () => {
    const { matches, truncated } = await server.json('/-/search', { query: 'load' });
    expect([matches.length, truncated]).toEqual([200, true]);
  });
});

describe('/-/check', () => {
  it.each([
    ['scale(a.b, 2)', undefined],
    ['sum(scael(a.b, 2))', { offset: 4, message: expect.stringContaining('scale') }],
    ['scale(a.b, "x")', { offset: 11, message: expect.stringContaining('factor') }],
    ['sum(a.b', { offset: 7, message: expect.stringContaining(')') }],
  ])('judges %s', async (target, problem) => {
    expect((await server.json('/-/check', { target })).problem).toEqual(problem);
  });
});

describe('/-/explain', () => {
  it('gives the paths, the step and the InfluxQL', async () => {
    const { series, points, trace } = await server.json('/-/explain', {
      target: 'sum(web*.cpu.user)',
      from: '-1h',
      noCache: 1,
    });
    expect([series, points]).toEqual([1, 60]);
    expect(trace).toContainEqual(expect.objectContaining({ kind: 'match', count: 2 }));
    expect(trace).toContainEqual(expect.objectContaining({ kind: 'plan', step: 60 }));
    expect(trace).toContainEqual(
      expect.objectContaining({ kind: 'query', text: expect.stringMatching(/SELECT .*"user"/) }),
    );
  });
});

describe('/-/status', () => {
  async function problemsOf(config: object, wanted: RegExp) {
    const other = await startPlumbago(config, { ready: false });
    try {
      await waitFor(async () => wanted.test((await other.json('/-/status')).problems[0]?.reason));
      return await other.json('/-/status');
    } finally {
      await other.stop();
    }
  }

  it('counts the paths', async () => {
    expect(await server.json('/-/status')).toMatchObject({ paths: 257, problems: [] });
  });

  it('says when InfluxDB cannot be reached', async () => {
    const [port] = await freePorts(1);
    const report = await problemsOf(
      explorerConfig(`http://127.0.0.1:${port}`),
      new RegExp(`${port}.*refused|refused.*${port}`, 'i'),
    );
    expect(report).toMatchObject({ paths: 0, problems: [{ advice: expect.stringContaining('plumbago check') }] });
  });

  it('says when nothing maps to a path', async () => {
    await influx.query('CREATE DATABASE empty');
    const report = await problemsOf(explorerConfig(influx.url, 'empty'), /maps to a metric path/);
    expect(report.problems[0].advice).toContain('plumbago init');
  });
});
