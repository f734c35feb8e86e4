import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { rawRequest } from '../../support/raw-request.mjs';
import { startInflux, waitFor } from '../../support/servers.mjs';
import { spawnTaskServer } from '../../support/tasks.mjs';
import { startWatchdog } from './watchdog.mjs';

const LIMIT_MIB = 512;
const times = (count, each) => Promise.all(Array.from({ length: count }, each));
let influx;
beforeAll(async () => {
  influx = await startInflux();
  await influx.write('db', `a.b value=1 ${Math.floor(Date.now() / 1000) - 60}`);
});
afterAll(() => influx?.stop());

/** Runs `load` on a new server with tasks, which must stay within its limit and serve afterwards. */
async function expectWithinLimit(load) {
  const config = { limits: { memory_mb: LIMIT_MIB, timeout: 600 } };
  const server = await spawnTaskServer(influx, { feed: 'write' }, { config });
  onTestFinished(server.stop);
  await waitFor(() => server.output().includes('Listening'));
  const watchdog = startWatchdog(server.pid, LIMIT_MIB);
  onTestFinished(() => void watchdog.stop());
  await load(server);
  expect(await server.get(`/render?target=a.b&format=json&pad=${'x'.repeat(10_000)}`)).toHaveLength(1);
  expect(watchdog.stop()).toBeLessThanOrEqual(LIMIT_MIB);
}

it(
  '200 renders whose 5 KB of gzip each inflate to 5 MB are all answered',
  () =>
    expectWithinLimit(async ({ url }) => {
      const body = gzipSync(`target=a.b&format=json&noCache=1&pad=${'x'.repeat(5_000_000)}`);
      const post = () => rawRequest(`${url}/render`, { method: 'POST', headers: { 'content-encoding': 'gzip' }, body });
      expect(new Set((await times(200, post)).map(({ status }) => status))).toEqual(new Set([200]));
    }),
  600_000,
);

it(
  'of 200 unfinished URLs of 4 MB, those that find no room are refused, and a long one is served later',
  () =>
    expectWithinLimit(async ({ url, port, get }) => {
      const start = Buffer.from(`GET /render?target=${'x'.repeat(4_000_000)}`);
      const replies = [];
      const sockets = await times(200, () => {
        const socket = connect(port, '127.0.0.1').on('error', () => undefined);
        socket.once('data', (data) => replies.push(String(data)));
        return new Promise((resolve) => socket.write(start, () => resolve(socket)));
      });
      expect(await get('/render?target=a.b&format=json')).toHaveLength(1);
      await waitFor(() => sockets.filter(({ destroyed }) => !destroyed).length <= 2);
      expect(replies).toContainEqual(expect.stringMatching(/^HTTP\/1.1 503 [^]*limits.memory_mb/));
      for (const socket of sockets) socket.destroy();
      await waitFor(async () => (await rawRequest(`${url}/version?${'x'.repeat(4_000_000)}`)).status === 200);
    }),
  600_000,
);

it(
  'a write of 3.5 MB that is given up and sent again 150 times waits for a stalled runner, and holds up no render',
  () =>
    expectWithinLimit(async ({ url, pid, write }) => {
      const runner = Number(readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8'));
      const body = Buffer.from(`m text="${'x'.repeat(3500)}" 1\n`.repeat(1000));
      process.kill(runner, 'SIGSTOP');
      for (let i = 0; i < 30; i++) {
        const post = () => rawRequest(`${url}/write?db=db`, { method: 'POST', body, signal: AbortSignal.timeout(150) });
        await times(5, () => expect(post()).rejects.toThrow());
      }
      const large = { method: 'POST', body: `target=a.b&format=json&pad=${'x'.repeat(1_000_000)}` };
      expect((await rawRequest(`${url}/render`, large)).status).toBe(200);
      process.kill(runner, 'SIGCONT');
      await write('m v=1 1');
    }),
  600_000,
);

it('uploads that stall hold only what they have sent, so that other writes go through', () =>
  expectWithinLimit(async ({ port, write }) => {
    const head = 'POST /write?db=db HTTP/1.1\r\nHost: localhost\r\n';
    const starts = [
      `${head}Content-Encoding: gzip\r\nContent-Length: 100\r\n\r\n\x1f`,
      `${head}Content-Length: 5000000\r\n\r\n${'x'.repeat(100_000)}`,
    ];
    const sockets = await times(20, (_, i) => {
      const socket = connect(port, '127.0.0.1');
      return new Promise((resolve) => socket.write(starts[i % 2], () => resolve(socket)));
    });
    await times(10, () => write(`m text="${'x'.repeat(3500)}" 1\n`.repeat(1000)));
    for (const socket of sockets) socket.destroy();
  }));

it('requests that are sent ahead are answered in order, up to a limit', () =>
  expectWithinLimit(async ({ port }) => {
    const request = (i) => `GET /metrics/find?query=a.* HTTP/1.1\r\nHost: localhost\r\nX-Request-Id: r${i}\r\n\r\n`;
    const requests = Array.from({ length: 3000 }, (_, i) => request(i)).join('');
    const replies = await times(20, () => {
      const socket = connect(port, '127.0.0.1').on('error', () => undefined);
      let reply = '';
      socket.on('data', (data) => (reply += data)).write(requests);
      return new Promise((resolve) => socket.on('close', () => resolve(reply)));
    });
    for (const reply of replies) {
      expect(reply.match(/(?<=X-Request-Id: r)\d+/g).map(Number)).toEqual(Array.from({ length: 65 }, (_, i) => i));
      expect(reply).toContain('may have 64 requests waiting');
    }
  }));

it(
  'many parameters are refused, and many targets and regular expressions are answered',
  () =>
    expectWithinLimit(async ({ url }) => {
      const list = (count, each, separator = '&') => Array.from({ length: count }, (_, i) => each(i)).join(separator);
      const status = async (form) =>
        (await rawRequest(`${url}/render?format=json`, { method: 'POST', body: form })).status;
      expect(await times(4, () => status(list(900_000, (i) => i.toString(36))))).toEqual([400, 400, 400, 400]);
      expect(await times(4, () => status(list(20_000, (i) => `target=a.c${i}`)))).toEqual([200, 200, 200, 200]);
      expect(await status(`target=group(${list(500, (i) => `grep(a.b,'(a|b){900}${i}')`, ',')})`)).toBe(200);
    }),
  600_000,
);
