import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { checkEvents } from '../../../finder/events/check.js';
import { graphiteForm } from '../../../finder/events/event.js';
import { Events } from '../../../finder/events/events.js';
import { ALL_TIME } from '../../../finder/events/format.js';
import { importEvents, readImport } from '../../../finder/events/import.js';
import { SILENT } from '../../../finder/observer.js';
import { startInfluxProxy } from '../../support/influx-proxy.js';
import { startInflux2, TOKEN } from '../../support/influx2.js';
import { startInflux3 } from '../../support/influx3.js';
import { startInflux } from '../../support/servers.mjs';

const T = 1_700_000_000;
const deploy = { when: T, what: 'Deployed', data: '', tags: ['deploy', 'web'] };
const syslog = { measurement: 'syslog', what: 'message', tags: ['app'], addTags: [], filter: [] };
let influx;
let databases = 0;

beforeAll(async () => {
  influx = await startInflux();
  await influx.write('logs', [`syslog,app=ssh message="one" ${T + 1}`, `syslog,app=db message="two" ${T + 2}`]);
});
afterAll(() => influx?.stop());

async function open(start, options = {}, sources = []) {
  const proxy = await start(influx, options);
  const db = `events${++databases}`;
  const connection = { urls: [proxy.url], db: 'logs', token: TOKEN, verifySsl: true };
  const events = new Events(connection, { db, limit: 100, sources }, SILENT);
  onTestFinished(() => (events.close(), proxy.stop()));
  const list = async (query = {}) => (await events.find({ ...ALL_TIME, ...query }, {})).map(graphiteForm);
  return { events, store: events.store, db, list };
}

describe.each([
  [2, startInflux2],
  [3, startInflux3],
])('on a stand-in for InfluxDB %s', (_, start) => {
  it('events are added, found, edited, imported and deleted', async () => {
    const { events, store, list } = await open(start);
    expect(await list()).toEqual([]);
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
    const { list } = await open(start, {}, [syslog]);
    expect((await list({ tags })).map(({ what }) => what)).toEqual(whats);
  });
});

it('a source’s reply that a limit stops midway is an error, and never repeats its events', async () => {
  const proxy = await startInfluxProxy(influx.url);
  let stopped = 0;
  proxy.intercept = async ({ q, response, upstream }) => {
    if (!q.includes('"syslog"') || stopped++ > 0) return false;
    const [first] = (await (await upstream()).text()).split('\n');
    return response.end(`${first}\n{"results":[{"statement_id":0,"error":"max-select-point limit exceeed"}]}\n`);
  };
  const { list } = await open(() => proxy, {}, [syslog]);
  await expect(list()).rejects.toThrow('max-select-point');
});

it('names the command that creates a bucket', async () => {
  const { events, store, db } = await open(startInflux2, { mayCreate: false });
  const command = `influx bucket create --name ${db} --retention 0s`;
  await expect(store.add(deploy, {})).rejects.toThrow(command);
  expect(await checkEvents(events)).toMatchObject([{ level: 'warning', fix: expect.stringContaining(command) }]);
});

it.each(['v2.9.1', 'dev', ''])('asks for access, and keeps the token secret, on version "%s"', async (version) => {
  const { store } = await open(startInflux2, { version, mayWrite: false });
  const { message } = await store.add(deploy, {}).catch((error) => error);
  expect(message).toContain('give the token read and write access');
  expect(message).not.toContain(TOKEN);
});

it.each([
  [2, startInflux2],
  [3, startInflux3],
])('an events database that expires is an error on InfluxDB %s', async (_, start) => {
  const { events, db } = await open(start);
  await influx.query(`CREATE DATABASE ${db} WITH DURATION 30d`);
  expect(await checkEvents(events)).toMatchObject([{ level: 'error', text: expect.stringContaining('for 30d only') }]);
});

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
