import { get, type IncomingMessage } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { brotliDecompressSync, gunzipSync, gzipSync } from 'node:zlib';
import { beforeAll, describe, expect, it, vi } from 'vitest';
import { form, type TestServer } from '../../support/plumbago.js';
import { waitFor } from '../../support/servers.mjs';
import { namesIn, statusAndText, useSmallSite, WINDOW } from '../../support/small-site.js';

const site = useSmallSite();
let server: TestServer;
beforeAll(async () => {
  server = await site.serve({ limits: { concurrency: 1 } });
});

const PROXIED = { 'x-forwarded-for': '192.0.2.1' };
const generate = (points: number, headers: Record<string, string>, target = 'timeFunction("t",1)') => {
  const query = form({ target, from: 1_700_000_000, until: 1_700_000_000 + points, format: 'json' });
  return new Promise<IncomingMessage>((resolve) => get(`${server.url}/render?${query}`, { headers }, resolve));
};

describe('an answer', () => {
  it.each([
    ['gzip', gunzipSync, 1000],
    ['gzip', gunzipSync, 200_000],
    ['br', brotliDecompressSync, 200_000],
  ])('to a proxy is compressed with %s and stays the same (%#)', async (encoding, inflate, points) => {
    const warnings = vi.spyOn(process, 'emitWarning');
    const plain = await buffer(await generate(points, PROXIED));
    const response = await generate(points, { ...PROXIED, 'accept-encoding': encoding });
    const compressed = await buffer(response);
    expect(response.headers).toMatchObject({ 'content-encoding': encoding, vary: 'Accept-Encoding' });
    expect(inflate(compressed).equals(plain)).toBe(true);
    expect(compressed.length).toBeLessThan(plain.length / 3);
    expect(warnings).not.toHaveBeenCalled();
  });

  it.each([
    ['a client on loopback', 1000, {}],
    ['a small one', 3, PROXIED],
  ])('is left as it is for %s', async (_, points, headers) => {
    const response = await generate(points, { ...headers, 'accept-encoding': 'gzip' });
    expect(response.headers['content-encoding']).toBeUndefined();
    expect(JSON.parse(String(await buffer(response)))[0].datapoints).toHaveLength(points);
  });

  it('is compressed no faster than its client reads, and keeps nobody waiting meanwhile', async () => {
    const metrics = async () => (await server.get('/-/metrics')).text();
    // Random digits stay too large for the sockets' buffers.
    const response = await generate(2_000_000, { ...PROXIED, 'accept-encoding': 'gzip' }, 'randomWalk("r",1)');
    expect((await server.get('/render', { ...WINDOW, target: 'a.one' })).status).toBe(200);
    response.destroy();
    await waitFor(async () => (await metrics()).includes('{route="/render",status="499"} 1'));
    expect(await metrics()).toContain('plumbago_memory_reserved_bytes 0\n');
  });
});

describe('a request body', () => {
  const post = (body: Uint8Array, encoding = 'gzip') =>
    fetch(`${server.url}/render`, { method: 'POST', body, headers: { 'content-encoding': encoding } });

  it('may be gzipped', async () => {
    expect(namesIn(await (await post(gzipSync(String(form({ ...WINDOW, target: 'a.one' }))))).json())).toEqual([
      'a.one',
    ]);
  });

  it.each([
    ['inflates past the limit', gzipSync(Buffer.alloc(50e6)), 'gzip', 413, /limits.target_bytes/],
    ['is cut off', gzipSync('target=a.one').subarray(0, 15), 'gzip', 400, /not valid gzip/],
    ['has another compression', Buffer.from('x'), 'zstd', 415, /gzip/],
  ])('is refused if it %s', async (_, body, encoding, status, message) => {
    expect(await statusAndText(post(body, encoding))).toEqual([status, expect.stringMatching(message)]);
  });
});
