import { beforeAll, describe, expect, it } from 'vitest';
import type { TestServer } from '../../support/plumbago.js';
import { freePorts } from '../../support/servers.mjs';
import { namesIn, START, statusAndText, useSmallSite, WINDOW } from '../../support/small-site.js';

const site = useSmallSite();
let server: TestServer;
beforeAll(async () => {
  server = await site.serve();
});

const one = { ...WINDOW, target: 'a.one' };

describe('/render', () => {
  it('answers a small request in one piece', async () => {
    const response = await server.get('/render', one, { headers: { 'x-request-id': 'mine' } });
    const text = await response.text();
    expect(JSON.parse(text)).toEqual([
      {
        target: 'a.one',
        tags: { name: 'a.one' },
        datapoints: [
          [1, START],
          [2, START + 60],
          [3, START + 120],
        ],
      },
    ]);
    expect(Object.fromEntries(response.headers)).toMatchObject({
      'content-length': String(text.length),
      'x-request-id': 'mine',
    });
    expect(response.headers.has('etag')).toBe(false);
  });

  it.each([
    ['1.9', 1],
    ['0', 3],
    ['junk', 3],
    ['', 3],
  ])('with maxDataPoints=%s gives %d points', async (maxDataPoints, count) => {
    expect((await server.json('/render', { ...one, maxDataPoints }))[0].datapoints).toHaveLength(count);
  });

  it('takes a doubled slash after a base URL', async () => {
    expect(namesIn(await server.json('//render', { ...WINDOW, target: 'a.one' }))).toEqual(['a.one']);
  });

  it('evaluates the deepest calls that a config may allow', async () => {
    const deep = await site.serve({ limits: { depth: 1000 } });
    for (const target of [`${'sum('.repeat(1000)}a.one${')'.repeat(1000)}`, `a.one${'|movingMax(1)'.repeat(1000)}`]) {
      expect(await deep.json('/render', { ...WINDOW, target })).toHaveLength(1);
    }
    await expect(site.serve({ limits: { depth: 1001 } })).rejects.toThrow('limits.depth: must be');
  });

  it('skips blank targets', async () => {
    expect(namesIn(await server.json('/render', { ...WINDOW, target: [' ', 'a.one'] }))).toEqual(['a.one']);
  });

  it.each([
    ['America/NewYork', 'did you mean America/New_York?'],
    ['Berlin', 'did you mean Europe/Berlin?'],
    ['US/Nowhere', 'Write a name such as'],
  ])('refuses the zone %s, as do the events', async (tz, hint) => {
    for (const path of ['/render', '/events/get_data', '/metrics/find']) {
      const response = await server.get(path, { ...WINDOW, target: 'a.one', query: '*', tz });
      expect([response.status, await response.text()]).toEqual([400, expect.stringContaining(hint)]);
    }
  });

  it('warns in a header of text that it dropped', async () => {
    const response = await server.get('/render', { ...WINDOW, target: 'a.one 東\r\nX-Evil: 1' });
    expect(response.headers.get('plumbago-warning')).toContain('%E6%9D%B1');
    expect([response.status, response.headers.has('x-evil')]).toEqual([200, false]);
  });

  it.each([
    [{ target: 'sumSeris(a.one)' }, /sumSeries/],
    [{ from: 'whenever' }, /^from: .*whenever/],
    [{ from: WINDOW.until }, /range is empty/],
    [{ xFilesFactor: 'half' }, /xFilesFactor must be a number/],
    [{ jsonp: 'alert(1)//' }, /jsonp must be a dotted identifier/],
    [{ format: 'png', width: 1e9 }, /width/],
  ])('refuses %j in one line', async (parameters, message) => {
    const [status, text] = await statusAndText(server.get('/render', { ...one, ...parameters }));
    expect([status, text.split('\n')]).toEqual([400, [expect.stringMatching(message), '']]);
  });

  it.each([
    ['', 'image/png'],
    ['jpeg', 'image/png'],
    ['svg', 'image/svg+xml'],
    ['msgpack', 'application/x-msgpack'],
  ])('gives format=%s as %s', async (format, type) => {
    expect((await server.get('/render', { ...one, format })).headers.get('content-type')).toBe(type);
  });

  it('takes name:value as a slice of a pie', async () => {
    const response = await server.get('/render', {
      ...WINDOW,
      target: ['mine:6', 'a.one'],
      graphType: 'pie',
      format: 'svg',
    });
    expect(await response.text()).toMatch(/75.*25/s);
  });
});

describe('with InfluxDB down', () => {
  it('says so, and still passes Grafana’s test of the data source', async () => {
    const [port] = await freePorts(1);
    const down = await site.serve({ influxdb: { url: `http://127.0.0.1:${port}` } }, { ready: false });
    for (const path of ['/ready', '/render', '/metrics/find', '/metrics/index.json', '/tags']) {
      const response = await down.get(path, { ...one, query: '*' });
      expect([path, response.status, response.headers.get('retry-after')]).toEqual([path, 503, '5']);
    }
    expect((await down.get('/health')).status).toBe(200);
    expect(namesIn(await down.json('/render', { target: 'constantLine(100)', format: 'json' }))).toEqual(['100.0']);
  });

  it('fails a render rather than answer with gaps', async () => {
    await site.influx.kill();
    expect(await statusAndText(server.get('/render', { ...one, noCache: 1 }))).toEqual([
      502,
      expect.stringContaining('InfluxDB'),
    ]);
  });
});

it.each(["alias(.system.uptime,'x')", '.system.uptime', 'sumSeries(a..one)', 'scale(a.,2)', 'nothing.'])(
  'gives no series for %s, which an empty Grafana variable leaves',
  async (target) => {
    expect(await server.json('/render', { ...WINDOW, target })).toEqual([]);
  },
);
