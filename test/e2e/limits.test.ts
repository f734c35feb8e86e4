import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { startGate } from '../support/gate.js';
import { form, type Parameters } from '../support/plumbago.js';
import { spawnPlumbago, waitFor } from '../support/servers.mjs';
import { START, statusAndText, useSmallSite, WINDOW } from '../support/small-site.js';

const site = useSmallSite();
const CAPPED_HEAP = { nodeArgs: ['--max-old-space-size=96'] };
const NAMES = Array.from({ length: 5001 }, (_, i) => `host${i}`);
const LIMITS = { target_bytes: 100_000, depth: 50, series: 5000, points: 5_000_000 };

let server: Awaited<ReturnType<typeof spawnPlumbago>>;

beforeAll(async () => {
  await site.influx.write(
    'many',
    NAMES.map((host) => `up,host=${host} value=1 ${START}`),
  );
  server = await spawnPlumbago(
    site.config({ limits: LIMITS, influxdb: { db: 'many', templates: ['measurement.host'] } }),
    CAPPED_HEAP,
  );
});
afterAll(() => server?.stop());

const post = (parameters: Parameters, path = '/render') =>
  fetch(server.url + path, { method: 'POST', body: form({ ...WINDOW, ...parameters }) });
const get = (parameters: Parameters) => fetch(`${server.url}/render?${form({ ...WINDOW, ...parameters })}`);
const refusedBy = (setting: string, status = 400) => [status, expect.stringContaining(`limits.${setting}`)];

const ofLength = (bytes: number) => `alias(up.host1,"${'x'.repeat(bytes - 'alias(up.host1,"")'.length)}")`;
const nested = (depth: number) => `${'absolute('.repeat(depth)}up.host1${')'.repeat(depth)}`;
const listing = (count: number) => `up.{${NAMES.slice(0, count)}}`;
const generated = (points: number) => ({ target: 'timeFunction("t",1)', from: START, until: START + points });

describe('with the heap capped', () => {
  it.each([
    ['target_bytes', { target: ofLength(100_000) }, { target: ofLength(100_001) }],
    ['depth', { target: nested(50) }, { target: nested(51) }],
    ['series', { target: listing(5000) }, { target: listing(5001) }],
    ['points', generated(5_000_000), generated(5_000_001)],
  ])('limits.%s is served at its value, and refused past it', async (setting, within, beyond) => {
    const response = await post(within);
    let bytes = 0;
    for await (const chunk of response.body!) bytes += chunk.length;
    expect([response.status, bytes > 50]).toEqual([200, true]);
    expect(await statusAndText(post(beyond))).toEqual(refusedBy(setting));
  });

  it.each([
    ['depth', { target: nested(9000) }],
    ['points', generated(50_000_000_000)],
    ['points', { target: 'up.*0', from: '-50y', until: 'now' }],
    ['points', { target: 'movingAverage(up.host1,"50y")' }],
  ])('limits.%s refuses a request far past it (%#)', async (setting, parameters) => {
    expect(await statusAndText(post(parameters))).toEqual(refusedBy(setting));
  });

  it('a 5,000-name list and 2,000 targets work by GET and by POST', async () => {
    for (const send of [get, post]) {
      expect(await (await send({ target: listing(5000) })).json()).toHaveLength(5000);
      expect(await (await send({ target: NAMES.slice(0, 2000).map((host) => `up.${host}`) })).json()).toHaveLength(
        2000,
      );
    }
  });

  it('limits.target_bytes also bounds globs, bodies and URLs', async () => {
    expect(await statusAndText(post({ query: 'x'.repeat(100_001) }, '/metrics/find'))).toEqual(
      refusedBy('target_bytes'),
    );
    const junk = 'x'.repeat(1_400_000);
    expect([(await post({ junk })).status, (await get({ junk })).status]).toEqual([200, 200]);
    expect(await statusAndText(post({ junk: junk + junk }))).toEqual(refusedBy('target_bytes', 413));
    expect(await statusAndText(get({ junk: junk + junk }))).toEqual(refusedBy('target_bytes', 431));
  });

  it('limits.concurrency, queue and timeout admit up to their values', async ({ onTestFinished }) => {
    const gate = await startGate(site.influx.url);
    const limits = { concurrency: 2, queue: 3, timeout: 8 };
    const small = await spawnPlumbago(site.config({ limits, influxdb: { url: gate.url } }), CAPPED_HEAP);
    onTestFinished(() => small.stop().then(gate.stop));
    const render = () =>
      statusAndText(fetch(`${small.url}/render?${form({ ...WINDOW, target: 'a.one', noCache: 1 })}`));

    gate.shut();
    const admitted = Array.from({ length: 5 }, render);
    await waitFor(async () =>
      (await (await fetch(`${small.url}/-/metrics`)).text()).includes('plumbago_renders_waiting 3'),
    );
    expect(await render()).toEqual(refusedBy('queue', 503));
    gate.open();
    expect((await Promise.all(admitted)).map(([status]) => status)).toEqual([200, 200, 200, 200, 200]);
    gate.shut();
    expect(await render()).toEqual(refusedBy('timeout', 503));
  });
});
