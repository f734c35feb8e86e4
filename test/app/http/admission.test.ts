import { get, type IncomingMessage } from 'node:http';
import { finished } from 'node:stream/promises';
import { afterAll, afterEach, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { Admission } from '../../../app/http/admission.js';
import { startGate } from '../../support/gate.js';
import { form, startPlumbago, type TestServer } from '../../support/plumbago.js';
import { waitFor } from '../../support/servers.mjs';
import { START, statusAndText, useSmallSite, WINDOW } from '../../support/small-site.js';

const site = useSmallSite();
let gate: Awaited<ReturnType<typeof startGate>>;
beforeAll(async () => {
  gate = await startGate(site.influx.url);
});
afterEach(() => gate.open());
afterAll(() => gate.stop());

const serve = (limits: object) => site.serve({ limits, influxdb: { url: gate.url } });
const render = (server: TestServer, init?: RequestInit) =>
  server.get('/render', { ...WINDOW, target: 'a.one', noCache: 1 }, init);
const reports = (server: TestServer, line: string) =>
  waitFor(async () => (await (await server.get('/-/metrics')).text()).includes(`${line}\n`));

/** Starts an answer of some 50 MB, and reads none of it. */
function slowReader(server: TestServer): Promise<IncomingMessage> {
  const query = form({ target: 'timeFunction("t",1)', from: 1_700_000_000, until: 1_702_000_000, format: 'json' });
  return new Promise((resolve) => get(`${server.url}/render?${query}`, resolve));
}

describe('concurrency and queue', () => {
  it('let renders wait, refuse the one too many, and leave find alone', async () => {
    const server = await serve({ concurrency: 1, queue: 1 });
    gate.shut();
    const admitted = [render(server), render(server)];
    await reports(server, 'plumbago_renders_waiting 1');
    const refused = await render(server);
    expect(refused.headers.get('retry-after')).toBe('5');
    expect(await statusAndText(refused)).toEqual([503, expect.stringMatching(/limits.concurrency.*limits.queue/)]);
    expect(await server.json('/metrics/find', { query: 'a.one' })).toHaveLength(1);
    gate.open();
    expect((await Promise.all(admitted)).map(({ status }) => status)).toEqual([200, 200]);
    await reports(server, 'plumbago_renders_running 0');
  });

  it('keep the turn of a slow reader once the parked ones hold as many points as the running ones may', () => {
    const admission = new Admission(() => ({ concurrency: 1, queue: 0, points: 10 }) as never);
    const first = admission.enter();
    first.park(6);
    const second = admission.enter();
    second.park(6);
    expect(() => admission.enter()).toThrow('limits.queue');
    first.release();
    second.park(6);
    expect(admission.running).toBe(0);
  });
});

describe.each([
  ['under prefixes', ['east', 'west'], 'east.a.one', 'west.far'],
  ['in one tree', ['', ''], 'a.one', 'far'],
])('a section that hangs, with sections %s', (_, prefixes, eastern, western) => {
  it('holds up neither the other section nor events', async () => {
    await site.influx.write('west', `far value=1 ${START}`);
    const server = await startPlumbago({
      influxdb: [
        { url: site.influx.url, db: 'site', prefix: prefixes[0] },
        { url: gate.url, db: 'west', prefix: prefixes[1] },
      ],
    });
    onTestFinished(server.stop);
    const status = async (target: string | string[]) =>
      (await server.get('/render', { ...WINDOW, target, noCache: 1 })).status;
    gate.shut();
    const stuck = [western, [eastern, western]].flatMap((target) => Array.from({ length: 20 }, () => status(target)));
    await reports(server, 'plumbago_renders_waiting 8');
    expect(await status(eastern)).toBe(200);
    expect((await server.get('/events/', {}, { method: 'POST', body: '{"what": "x"}' })).status).toBe(200);
    expect(await server.json('/events/get_data')).not.toEqual([]);
    gate.open();
    expect(new Set(await Promise.all(stuck))).toEqual(new Set([200]));
    await reports(server, 'plumbago_renders_running 0');
  });
});

describe('a client that leaves', () => {
  it('ends its query, and its place in the queue', async () => {
    const server = await serve({ concurrency: 1 });
    gate.shut();
    const leaving = new AbortController();
    const renders = Promise.allSettled([render(server, leaving), render(server, leaving)]);
    await reports(server, 'plumbago_renders_waiting 1');
    await waitFor(() => gate.held() > 0);
    leaving.abort();
    await renders;
    await waitFor(() => gate.held() === 0);
    await reports(server, 'plumbago_http_requests_total{route="/render",status="499"} 2');
    await reports(server, 'plumbago_renders_running 0');
  });
});

describe('the deadline', () => {
  it('answers 503 and ends the query', async () => {
    const server = await serve({ timeout: 1 });
    gate.shut();
    expect(await statusAndText(render(server))).toEqual([503, 'The request took longer than 1 s (limits.timeout)\n']);
    await waitFor(() => gate.held() === 0);
  });

  it('breaks the connection of an answer that has begun', async () => {
    const server = await serve({ timeout: 3 });
    const response = await slowReader(server);
    const outcome = finished(response).catch((error) => error.code);
    expect(response.statusCode).toBe(200);
    await reports(server, 'plumbago_http_requests_total{route="/render",status="503"} 1');
    response.resume();
    expect(await outcome).toBe('ECONNRESET');
  });
});

describe('a slow reader', () => {
  it('keeps nobody waiting, and still gets all of its answer', async () => {
    const server = await serve({ concurrency: 1 });
    const response = await slowReader(server);
    expect((await render(server)).status).toBe(200);
    await reports(server, 'plumbago_http_requests_total{route="/render",status="200"} 1');
    let tail = '';
    for await (const chunk of response) tail = (tail + chunk).slice(-30);
    expect(tail).toMatch(/\[1701999999.0,1701999999\]\]\}\]$/);
  });
});
