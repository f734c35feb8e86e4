import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { checkEvents } from '../../../finder/events/check.js';
import { graphiteForm } from '../../../finder/events/event.js';
import { Events } from '../../../finder/events/events.js';
import { ALL_TIME } from '../../../finder/events/format.js';
import { importEvents, readImport } from '../../../finder/events/import.js';
import { SILENT } from '../../../finder/observer.js';
import { startInfluxProxy } from '../../support/influx-proxy.js';
import { startInflux3 } from '../../support/influx3.js';
import { startInflux } from '../../support/servers.mjs';

const T = 1_700_000_000;
const TOKEN = 's3cret-token';
const deploy = { when: T, what: 'Deployed', data: '', tags: ['deploy', 'web'] };
const syslog = { measurement: 'syslog', what: 'message', tags: ['app'], addTags: [], filter: [] };
let influx;
let databases = 0;

beforeAll(async () => {
  influx = await startInflux();
  await influx.write('logs', [`syslog,app=ssh message="one" ${T + 1}`, `syslog,app=db message="two" ${T + 2}`]);
});
afterAll(() => influx?.stop());

/** The v1 API of a later InfluxDB, as its source has it, in front of a real 1.6. */
const standIn =
  (version: string, { readOnly = false } = {}) =>
  async ({ q, body, chunked, request, response, upstream }) => {
    const isThree = version.startsWith('3');
    const fail = (status, code, message) =>
      response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify({ code, message }));
    const refuse = (error) => response.end(`${JSON.stringify({ results: [{ statement_id: 0, error }] })}\n`);
    if (request.headers.authorization !== `Token ${TOKEN}`) return fail(401, 'unauthorized', 'unauthorized access');
    if (request.url === '/ping') return response.writeHead(204, { 'x-influxdb-version': version }).end();
    if (/(^|; )(CREATE|DELETE|DROP|ALTER|SHOW USERS)/.test(q)) return refuse('not implemented');
    if (version === '3.0.3' && q.includes('; '))
      return response.writeHead(500).end('must provide only one InfluxQl statement per query');
    if (request.url.startsWith('/write')) {
      if (readOnly) return fail(403, 'forbidden', 'insufficient permissions for write');
      // InfluxDB 3 creates a database by writing to it.
      if (isThree) await influx.query(`CREATE DATABASE ${/db=(\w+)/.exec(request.url)![1]}`);
      const { status } = await upstream();
      return status === 404 ? fail(404, 'not found', 'no dbrp mapping found') : response.writeHead(status).end();
    }
    const text = await (await upstream()).text();
    if (!isThree) return response.end(text);
    // Unchunked, 1.6 hides the cause behind "not executed" when there are several statements.
    const missing = /database not found: |not executed/.test(text) && new URLSearchParams(body).get('db');
    if (missing) return refuse(`Database ${missing} not found`);
    // Its chunks have no line ends, and a statement without rows has none.
    const chunks = text.split('\n').filter((line) => line.includes('"series"'));
    return response.end(chunked ? chunks.join('') : text.trim());
  };

async function open(intercept, sources = []) {
  const proxy = Object.assign(await startInfluxProxy(influx.url), { intercept });
  const db = `events${++databases}`;
  const connection = { urls: [proxy.url], db: 'logs', token: TOKEN, verifySsl: true };
  const events = new Events(connection, { db, limit: 100, sources }, SILENT);
  onTestFinished(() => (events.close(), proxy.stop()));
  const list = async (query = {}) => (await events.find({ ...ALL_TIME, ...query }, {})).map(graphiteForm);
  return { events, store: events.store, db, list };
}

describe.each(['v2.7.12', '3.0.3', '3.10.1'])('on a stand-in for InfluxDB %s', (version) => {
  it('events are added, found, edited, imported and deleted', async () => {
    const { events, store, db, list } = await open(standIn(version));
    expect(await list()).toEqual([]);
    if (version.startsWith('v2')) await influx.query(`CREATE DATABASE ${db}`);
    const { id } = await store.add(deploy, {});
    expect(await list({ tags: ['unused', 'web', 'deploy'] })).toEqual([{ ...deploy, id }]);
    await store.edit(id, { when: T + 5 }, {});
    const file = readImport(
      [1, 2].map((n) => ({ ...deploy, id: n })),
      'UTC',
    );
    for (const added of [2, 0]) expect(await importEvents(store, file)).toMatchObject({ added });
    await store.delete(new Set([1, 7]), {});
    expect(await list()).toEqual([
      { ...deploy, id: 2 },
      { ...deploy, id, when: T + 5 },
    ]);
    expect(await checkEvents(events)).toMatchObject([{ level: 'ok' }]);
  });

  it.each([
    [['ssh'], ['one']],
    [['ssh', 'unused'], ['one']],
    [undefined, ['one', 'two']],
  ])('a first request for a source’s events with tags %j gives each once', async (tags, whats) => {
    const { list } = await open(standIn(version), [syslog]);
    expect((await list({ tags })).map(({ what }) => what)).toEqual(whats);
  });
});

it('names the command that creates a bucket', async () => {
  const { events, store, db } = await open(standIn('v2.7.12'));
  const command = `influx bucket create --retention 0 --name "${db}"`;
  await expect(store.add(deploy, {})).rejects.toThrow(command);
  expect(await checkEvents(events)).toMatchObject([{ level: 'warning', fix: expect.stringContaining(command) }]);
});

it.each(['v2.7.12', '3.10.1', 'dev', ''])(
  'asks for access, and keeps the token secret, on version "%s"',
  async (version) => {
    const { store } = await open(standIn(version, { readOnly: true }));
    const { message } = await store.add(deploy, {}).catch((error) => error);
    expect(message).toContain('give the token read and write access');
    expect(message).not.toContain(TOKEN);
  },
);

describe('on a stand-in for InfluxDB 3 Core that never overwrites a point', () => {
  async function openCore(sources = []) {
    const three = await startInflux3(influx);
    const db = `events${++databases}`;
    const events = new Events({ urls: [three.url], db: 'logs', verifySsl: true }, { db, limit: 2000, sources }, SILENT);
    onTestFinished(() => (events.close(), three.stop()));
    const list = async (query = {}) => (await events.find({ ...ALL_TIME, ...query }, {})).map(graphiteForm);
    return { events, store: events.store, db, list };
  }

  it('edits, deletions and an import that undoes one all hold', async () => {
    const { store, list } = await openCore();
    const file = readImport([{ ...deploy, id: 1 }], 'UTC');
    await importEvents(store, file);
    for (const what of ['Second', 'Third']) await store.edit(1, { what, tags: ['web'] }, {});
    expect(await list({ tags: ['deploy', 'web'] })).toEqual([{ ...deploy, id: 1, what: 'Third', tags: ['web'] }]);
    await store.delete(new Set([1]), {});
    expect(await list()).toEqual([]);
    await importEvents(store, file);
    expect(await list()).toEqual([{ ...deploy, id: 1 }]);
  });

  it('a list that is over the file limit is read in parts', async () => {
    const { store, list } = await openCore();
    const items = Array.from({ length: 1100 }, (_, i) => ({ ...deploy, when: T + 600 * i }));
    for (const added of [1100, 0]) expect(await importEvents(store, readImport(items, 'UTC'))).toMatchObject({ added });
    expect((await list()).map(({ when }) => when)).toEqual(items.map(({ when }) => when));
  });

  it('check creates no database', async () => {
    const { events, db } = await openCore();
    expect(await checkEvents(events)).toMatchObject([
      { level: 'ok', text: expect.stringContaining('will be created') },
    ]);
    expect(JSON.stringify(await influx.query('SHOW DATABASES'))).not.toContain(`"${db}"`);
  });

  it('a source’s tag counts as in use however old its points are', async () => {
    const { list } = await openCore([syslog]);
    expect([await list({ tags: ['ssh', 'db'] }), (await list({ tags: ['ssh', 'unused'] })).length]).toEqual([[], 1]);
  });
});
