import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { spawnPlumbago } from './plumbago-process.mjs';
import { waitFor } from './wait-for.mjs';

/** Takes posts. `answer(request)` gives each one's status or `{status, headers, body}`, or a promise of it; `taken` has those that got a 2xx. */
export async function startReceiver() {
  const receiver = { requests: [], taken: [], answer: () => 200 };
  const server = createServer(async (request, response) => {
    const body = await text(request).catch(() => undefined);
    if (body === undefined) return;
    const { url: path, headers } = request;
    const received = {
      method: request.method,
      path,
      headers,
      body,
      json: /^[{[]/.test(body) ? JSON.parse(body) : undefined,
    };
    receiver.requests.push(received);
    const answer = await receiver.answer(received);
    const { status = answer, headers: replyHeaders, body: reply } = answer;
    if (status < 300) receiver.taken.push(received);
    response.writeHead(status, replyHeaders).end(reply);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return Object.assign(receiver, {
    url: `http://127.0.0.1:${server.address().port}`,
    at: (path) => receiver.taken.filter((each) => each.path === path),
    stop: () => server.close().closeAllConnections(),
  });
}

/** A temporary folder, with files given by their paths in it. */
export function temporaryFolder(files = {}) {
  const path = mkdtempSync(join(tmpdir(), 'plumbago-tasks-'));
  const write = (name, content) => {
    mkdirSync(dirname(join(path, name)), { recursive: true });
    writeFileSync(join(path, name), content);
  };
  for (const [name, content] of Object.entries(files)) write(name, content);
  return { path, write, remove: (name = '') => rmSync(join(path, name), { recursive: true, force: true }) };
}

/** A server with tasks, on the database `db` of an InfluxDB, and its API. */
export async function spawnTaskServer(influx, tasks, { config = {}, ...options } = {}) {
  await influx.query('CREATE DATABASE db');
  const server = await spawnPlumbago(
    {
      influxdb: { url: influx.url, db: 'db' },
      access_log: false,
      tasks: { data_dir: 'state', open: true, ...tasks },
      ...config,
    },
    options,
  );
  async function call(method, path, body, headers) {
    const response = await fetch(server.url + path, {
      method,
      headers,
      body: typeof body === 'object' ? JSON.stringify(body) : body,
    });
    const reply = await response.text();
    return { status: response.status, body: /^[{[]/.test(reply) ? JSON.parse(reply) : reply };
  }
  async function succeed(method, path, body) {
    const reply = await call(method, path, body);
    if (reply.status >= 300) throw new Error(`${method} ${path}: ${reply.status} ${JSON.stringify(reply.body)}`);
    return reply.body;
  }
  const reloads = () => server.output().split(/Reloaded the config|Keeping the old config/).length;
  return Object.assign(server, {
    call,
    api: (method, path, body) => succeed(method, `/kapacitor/v1${path}`, body),
    get: (path) => succeed('GET', path),
    define: (id, script) =>
      succeed('POST', '/kapacitor/v1/tasks', { id, script, status: 'enabled', dbrps: [{ db: 'db', rp: 'autogen' }] }),
    write: (lines) => succeed('POST', '/write?db=db&rp=autogen&precision=s', lines),
    overview: () => succeed('GET', '/tasks/api/overview'),
    /** SIGHUP. It resolves once the config is applied or refused. */
    async reload() {
      const before = reloads();
      process.kill(server.pid, 'SIGHUP');
      await waitFor(() => reloads() > before);
    },
    async restartCleanly() {
      process.kill(server.pid, 'SIGTERM');
      await server.exit();
      await server.restart();
    },
  });
}
