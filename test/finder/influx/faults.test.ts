import { afterAll, afterEach, beforeAll, expect, onTestFinished, test } from 'vitest';
import { currentQueryContext } from '../../../finder/clock.js';
import { ONE_MINUTE_STEPS, openFinder } from '../../support/finder.js';
import { startInfluxProxy } from '../../support/influx-proxy.js';
import { startInflux } from '../../support/servers.mjs';
import { waitFor } from '../../support/wait-for.mjs';

let influx, proxy;
beforeAll(async () => {
  influx = await startInflux();
  await influx.write('db', [
    'a value=1 60',
    'a value=2 120',
    'b value=5 60',
    'huge value=1e308 60',
    'huge value=1e308 61',
    'huge value=7 120',
    'tiny value=-1e308 60',
    'tiny value=-1e308 61',
  ]);
  proxy = await startInfluxProxy(influx.url);
});
afterEach(() => Object.assign(proxy, { intercept: undefined, queries: [] }));
afterAll(() => (proxy.stop(), influx.stop()));

const section = (keys) => ({ url: proxy.url, db: 'db', deltas: ONE_MINUTE_STEPS, intervals: { '.': 60 }, ...keys });
const open = (influxdb = section()) => openFinder({ influxdb });

const PARTIAL =
  '{"results":[{"statement_id":0,"series":[{"name":"a","columns":["time","c0"],"values":[[60,9],[180,9]]}],"partial":true}]}\n';
const FAULTS = [
  ['a reply that ends early', (response) => response.end(PARTIAL), 'cut off'],
  [
    'a series that is marked as cut',
    (response) => response.end(PARTIAL.replace('}],"partial":true}', ',"partial":true}]}')),
    'cut off',
  ],
  [
    'a connection that breaks',
    (response) => response.write(PARTIAL, () => response.destroy()),
    'did not answer properly',
  ],
  [
    'an error after data',
    (response) => response.end(`${PARTIAL}{"results":[{"statement_id":0,"error":"query interrupted"}]}\n`),
    'interrupted',
  ],
  ['a login page', (response) => response.end('<html>\n<h1>Log in</h1></html>'), 'not JSON'],
  ['a gateway’s error page', (response) => response.writeHead(502).end('<h1>Bad Gateway</h1>'), 'HTTP 502 Bad Gateway'],
  ['an empty body', (response) => response.end(), 'cut off'],
  ['a redirect', (response) => response.writeHead(302, { location: '/login' }).end(), 'HTTP 302'],
];

test.each(FAULTS)('%s is an error, and is not cached', async (_, answer, cause) => {
  const site = await open();
  proxy.intercept = ({ q, response }) => q !== '' && (answer(response), true);
  await expect(site.fetch('a', 0, 180)).rejects.toMatchObject({
    kind: 'storage',
    message: expect.stringContaining(cause),
  });
  proxy.intercept = undefined;
  expect(await site.values('a', 0, 180)).toEqual({ a: [1, 2, null] });
});

test.each(FAULTS)(
  'after %s, the same request reads a replica and keeps nothing of the first try',
  async (_, answer) => {
    const site = await open(section({ replicas: [influx.url] }));
    proxy.intercept = ({ q, response }) => q !== '' && (answer(response), true);
    expect(await site.values('a', 0, 180)).toEqual({ a: [1, 2, null] });
  },
);

test('reads leave a frozen server for its replica, and return when it is back', async () => {
  const first = await startInflux();
  onTestFinished(() => first.stop());
  await first.write('db', ['a value=100 60']);
  const site = await open(section({ url: first.url, replicas: [influx.url] }));
  const value = async () => (await site.values('a', 0, 60, { noCache: true })).a[0];
  expect(await value()).toBe(100);
  process.kill(first.pid, 'SIGSTOP');
  expect([await value(), await value()]).toEqual([1, 1]);
  process.kill(first.pid, 'SIGCONT');
  await waitFor(async () => (await value()) === 100);
  await first.kill();
  expect(await value()).toBe(1);
});

test('a query that gets no reply moves to the replica although pings do, and comes back if that is down', async () => {
  const dead = await startInfluxProxy(influx.url);
  dead.stop();
  const sites = await Promise.all([influx, dead].map(({ url }) => open(section({ replicas: [url] }))));
  proxy.intercept = ({ q }) => q !== '' && proxy.selects().length <= sites.length;
  const answers = await Promise.all(sites.map((site) => site.values('a', 0, 120)));
  expect([answers, proxy.selects().length]).toEqual([[{ a: [1, 2] }, { a: [1, 2] }], 3]);
}, 60_000);

test('a scan of a frozen server fails, and says why', async () => {
  proxy.intercept = () => true;
  await expect((await open()).fetch('a', 0, 60)).rejects.toThrow('no answer to a ping');
});

test('a sum that overflows is infinite, and the other series of its glob have their values', async () => {
  const site = await open(section({ url: influx.url, aggregation_functions: { '.': 'sum' } }));
  expect(await site.values('*', 0, 120)).toEqual({
    a: [1, 2],
    b: [5, null],
    huge: [Infinity, 7],
    tiny: [-Infinity, null],
  });
});

test('behind a proxy that passes on only JSON, it fails only the request that asked for it', async () => {
  const site = await open(section({ aggregation_functions: { '.': 'sum' } }));
  const [huge, small] = await Promise.allSettled([site.values('huge', 0, 60), site.values('a', 0, 60)]);
  expect([huge.reason.code, small.value]).toEqual(['overflow', { a: [1] }]);
});

test('identical fetches are made once, and go on until the last request has left', async () => {
  const site = await open();
  proxy.intercept = ({ q }) => q !== '';
  // What was sent or closed before it has reached the proxy by its end.
  const roundTrip = async () => (await fetch(`${proxy.url}/query`)).text();
  const [first, second] = [new AbortController(), new AbortController()];
  const one = site.fetch('a', 0, 600_000, { signal: first.signal });
  await waitFor(() => proxy.selects().length === 1);
  const two = site.fetch('a', 0, 600_000, { signal: second.signal });
  await roundTrip();
  first.abort();
  await expect(one).rejects.toMatchObject({ kind: 'cancelled' });
  await roundTrip();
  expect([proxy.selects().length, proxy.open.size]).toEqual([1, 1]);
  second.abort();
  await expect(two).rejects.toMatchObject({ kind: 'cancelled' });
  await waitFor(() => proxy.open.size === 0);
});

test('a light request does not wait for a heavy one that reads the same', async () => {
  const site = await open();
  proxy.intercept = ({ q }) => q.includes('"b"');
  const leaving = new AbortController();
  const selector = (pattern) => ({ selector: { kind: 'path', pattern }, view: { from: 0, until: 120 }, from: 0 });
  const requests = [
    { ...selector('a'), until: 120 },
    { ...selector('b'), until: 900_000 },
  ];
  const heavy = site.finder.fetch(requests, currentQueryContext({ signal: leaving.signal }));
  await waitFor(() => proxy.selects().length > 0);
  expect(await site.values('a', 0, 120)).toEqual({ a: [1, 2] });
  leaving.abort();
  await expect(heavy).rejects.toMatchObject({ kind: 'cancelled' });
});

test('a section that is down fails only what needs it', async () => {
  const sections = [section({ prefix: 'up', url: influx.url }), section({ prefix: 'down.x' })];
  const loaded = await open(sections);
  proxy.intercept = ({ response }) => response.writeHead(503).end();
  const neverLoaded = await open(sections);
  for (const site of [loaded, neverLoaded]) {
    expect(site.finder.ready).toBe(true);
    expect(await site.values('up.b', 0, 60)).toEqual({ 'up.b': [5] });
    expect((await site.finder.find('*', currentQueryContext())).map(({ path }) => path)).toEqual(['down', 'up']);
    await expect(site.fetch('down.x.b', 0, 60)).rejects.toThrow('503');
    await expect(site.fetch('**.b', 0, 60)).rejects.toThrow('503');
  }
});

test('a plain path is answered with a warning while a section that could also have it has no index', async () => {
  proxy.intercept = ({ response }) => response.writeHead(503).end();
  const site = await open([section({ url: influx.url }), section({})]);
  const { series, warnings } = await site.traced('b', 0, 60);
  expect([[...series[0].values], warnings]).toEqual([[5], [expect.stringContaining('is not loaded')]]);
});

test('while scans fail, a path that the index lacks is an error, not an empty graph', async () => {
  const site = await open();
  expect(await site.values('new', 0, 60)).toEqual({});
  proxy.intercept = ({ response }) => response.writeHead(503).end();
  await site.rescan();
  await expect(site.fetch('new', 0, 60)).rejects.toMatchObject({ kind: 'not-ready' });
});
