import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { checkEvents } from '../../../finder/events/check.js';
import { contentDigest, graphiteForm } from '../../../finder/events/event.js';
import { Events } from '../../../finder/events/events.js';
import { ALL_TIME, lines, SLOTS } from '../../../finder/events/format.js';
import { importEvents, readImport } from '../../../finder/events/import.js';
import { EditConflict } from '../../../finder/events/store.js';
import { SILENT } from '../../../finder/observer.js';
import { startInflux } from '../../support/servers.mjs';

const T = 1_700_000_000;
const deploy = { when: T, what: 'Deployed', data: '', tags: ['deploy'] };
let influx: Awaited<ReturnType<typeof startInflux>>;
let databases = 0;

beforeAll(async () => void (influx = await startInflux({ auth: true })));
afterAll(() => influx?.stop());

function open({ db = `events${++databases}`, user = influx.user, password = influx.password, sources = [] } = {}) {
  const connection = { urls: [influx.url], db: 'logs', user, password, verifySsl: true };
  const events = new Events(connection, { db, limit: 10_000, sources }, SILENT);
  onTestFinished(() => events.close());
  const list = async (query = {}) => (await events.find({ ...ALL_TIME, ...query }, {})).map(graphiteForm);
  const load = (items: object[]) => importEvents(events.store, readImport(items, 'UTC'));
  return { events, store: events.store, db, list, load };
}

/** Lets `count` writes through, and fails the rest, as a crash would. */
function crashAfter({ database }: Events['store'], count: number) {
  const write = database.write.bind(database);
  return vi
    .spyOn(database, 'write')
    .mockImplementation((...args) => (count-- > 0 ? write(...args) : Promise.reject(new Error('crash'))));
}

describe('format version 1', () => {
  const fixture = readFileSync(new URL('stored-v1.txt', import.meta.url), 'utf8');
  const first = { id: 2 ** 53 - 1, when: T, what: 'Say "hi" 🚀', tags: ['deploy'], data: 'a\nC:\\' };

  it('is read', async () => {
    const { db, list, store } = open();
    await influx.write(db, fixture, { precision: 'ns' });
    expect(await list()).toEqual([first, { id: 130, when: T + 60, what: 'Moved', tags: [], data: '' }]);
    expect(await list({ until: T + 59 })).toEqual([first]);
    expect(await list({ tags: ['deploy', 'unused'] })).toEqual([first]);
    expect(await store.get(first.id, {})).toMatchObject(first);
    expect(await store.get(5, {})).toBeUndefined();
  });

  it('can be edited, deleted and added to', async () => {
    const { db, list, store, load } = open();
    await influx.write(db, fixture, { precision: 'ns' });
    await store.edit(130, { when: T + 2 }, {});
    await store.delete(new Set([first.id]), {});
    await load([{ ...deploy, id: 5 }]);
    expect(await list()).toEqual([
      { ...deploy, id: 5 },
      { id: 130, when: T + 2, what: 'Moved', tags: [], data: '' },
    ]);
  });

  it('is written', () => {
    const event = { ...first, slot: first.id % 64e9, order: 7 };
    expect([...lines.tagsUsed(event), lines.created(event), lines.copy(event)]).toEqual(fixture.split('\n', 3));
  });

  it('refuses a record of another version', async () => {
    const { db, list } = open();
    await influx.write(db, String.raw`plumbago_events,lane=0 event="{\"v\":2}" 5`);
    await expect(list()).rejects.toThrow('not in format version 1');
  });
});

describe('the store', () => {
  it('gives any text back exactly', async () => {
    const { list, load } = open();
    const unit = fc.constantFrom(...'\\"\'\n\r\t\0 ,=#a🚀\u2028', '\ud800', '\udfff');
    const texts = [
      ...fc.sample(fc.string({ unit }), { seed: 6, numRuns: 500 }),
      '\0'.repeat(2 ** 16),
      '\\'.repeat(2 ** 16),
    ];
    const items = texts.map((data, i) => ({
      id: i + 1,
      when: T,
      what: data.slice(-9),
      data,
      tags: data.slice(0, 9).split(/\s+/).filter(Boolean),
    }));
    await load(items);
    expect(await list()).toEqual(items);
    const series = await influx.query('SHOW SERIES', `events${databases}`);
    expect(series.results[0].series[0].values.length).toBeLessThanOrEqual(192);
  });

  it.each([0, 1, 2])('has the event once after an edit or a deletion that stops after %i writes', async (writes) => {
    const { store, list } = open();
    const event = graphiteForm(await store.add(deploy, {}));
    const changes = { when: T + 30 * 86_400, tags: ['moved'] };
    const crash = crashAfter(store, writes);
    await store.edit(event.id, changes, {}).catch(() => undefined);
    crash.mockRestore();
    const expected = writes < 2 ? event : { ...event, ...changes };
    expect(await list()).toEqual([expected]);
    expect(await list({ until: T })).toHaveLength(writes < 2 ? 1 : 0);
    crashAfter(store, writes);
    await store.delete(new Set([event.id]), {}).catch(() => undefined);
    expect(await list()).toEqual(writes < 2 ? [expected] : []);
    expect(Boolean(await store.get(event.id, {}))).toBe(writes < 2);
  });

  it('shows one of several edits at once, and none after a deletion among them', async () => {
    const { store, list } = open();
    const { id } = await store.add(deploy, {});
    const edits = () => [1, 2, 3, 4].map((n) => store.edit(id, { when: T + n }, {}));
    await Promise.all(edits());
    expect(await list()).toEqual([graphiteForm((await store.get(id, {}))!)]);
    await Promise.all([store.delete(new Set([id]), {}), ...edits()]);
    expect(await list()).toEqual([]);
  });

  it('keeps both of two edits at once that set different fields', async () => {
    const { db, store, list } = open();
    const { id } = await store.add(deploy, {});
    await Promise.all([store.edit(id, { what: 'Renamed' }, {}), open({ db }).store.edit(id, { tags: ['new'] }, {})]);
    expect(await list()).toEqual([{ ...deploy, id, what: 'Renamed', tags: ['new'] }]);
  });

  it.each([0, 1, 2])('keeps another’s edit that lands after %i writes of a conditional one', async (writes) => {
    const { db, store, list } = open();
    const { id } = await store.add(deploy, {});
    const write = store.database.write.bind(store.database);
    let done = 0;
    const theirs = () => done++ === writes && open({ db }).store.edit(id, { what: 'Theirs' }, {});
    vi.spyOn(store.database, 'write').mockImplementation(async (...args) => {
      if (done === 0) await theirs();
      await write(...args);
      await theirs();
    });
    const mine = { what: 'Mine', when: T + 5, tags: ['mine'] };
    await expect(store.edit(id, mine, {}, [contentDigest(deploy)])).rejects.toThrow(EditConflict);
    expect(await list({ until: T })).toEqual([{ ...deploy, id, what: 'Theirs' }]);
    expect(await store.tagsInUse(['deploy', 'mine'], {})).toEqual(['deploy']);
  });

  it('never replaces a conditional edit that it has accepted by another that is made at once', async () => {
    const { db, store } = open();
    const servers = [store, open({ db }).store, open({ db }).store];
    for (let round = 0; round < 20; round++) {
      const { id } = await store.add(deploy, {});
      const edits = servers.map((server, i) => server.edit(id, { what: `Edit ${i}` }, {}, [contentDigest(deploy)]));
      const accepted = (await Promise.allSettled(edits)).flatMap(({ value }) => value?.what ?? []);
      expect([[], [(await store.get(id, {}))!.what]]).toContainEqual(accepted);
    }
  });

  it('counts a tag as in use for as long as some event has it', async () => {
    const { store } = open();
    const [a, b] = [await store.add(deploy, {}), await store.add(deploy, {})];
    const inUse = () => store.tagsInUse(['deploy', 'new'], {});
    await store.edit(a.id, { tags: ['new'] }, {});
    expect(await inUse()).toEqual(['deploy', 'new']);
    await store.delete(new Set([b.id]), {});
    expect(await inUse()).toEqual(['new']);
    await store.edit(a.id, { tags: ['deploy'] }, {});
    expect(await inUse()).toEqual(['deploy']);
  });

  it.each([1, 2])('has one event after a post with a key stops after %i writes and is sent again', async (writes) => {
    const { store, list } = open();
    const crash = crashAfter(store, writes);
    await store.add(deploy, {}, 'key').catch(() => undefined);
    crash.mockRestore();
    const { id } = await store.add({ ...deploy, what: 'Corrected' }, {}, 'key');
    expect(await list()).toEqual([{ ...deploy, id, what: 'Corrected' }]);
  });

  it.each([true, false])(
    'keeps a retry’s text when the first write lands later, and its sender goes on: %s',
    async (goesOn) => {
      const { store, list } = open();
      const write = store.database.write.bind(store.database);
      let land;
      vi.spyOn(store.database, 'write').mockImplementationOnce(
        (...args) => new Promise((resolve, reject) => (land = () => write(...args).then(goesOn ? resolve : reject))),
      );
      const first = store.add({ ...deploy, what: 'Old' }, {}, 'key').catch(() => undefined);
      await vi.waitFor(() => expect(land).toBeDefined(), { timeout: 30_000 });
      const { id } = await store.add({ ...deploy, what: 'New', when: T + 5 }, {}, 'key');
      await Promise.all([land(), first]);
      expect([await list(), await store.get(id, {})]).toMatchObject([[{ what: 'New', when: T + 5 }], { what: 'New' }]);
    },
  );

  it('keeps an edit that was made between a POST and its retry', async () => {
    const { store, list } = open();
    const { id } = await store.add(deploy, {}, 'key');
    await store.edit(id, { data: 'Notes', what: 'Theirs' }, {});
    await store.add({ ...deploy, what: 'Corrected' }, {}, 'key');
    expect(await list()).toEqual([{ ...deploy, id, what: 'Corrected', data: 'Notes' }]);
  });

  it('lists what is left after 1,000 deletions with as few statements as after 100', async () => {
    const { events, store, list, load } = open();
    await load(Array.from({ length: 1010 }, (_, i) => ({ ...deploy, id: i + 1, when: T + i })));
    const read = vi.spyOn(events.store.database, 'read');
    const statements = [];
    for (const count of [100, 1000]) {
      await store.delete(new Set(Array.from({ length: count }, (_, i) => i + 1)), {});
      read.mockClear();
      expect(await list()).toHaveLength(1010 - count);
      statements.push(read.mock.calls.flatMap(([asked]) => asked).length);
    }
    expect(statements).toEqual([3, 3]);
  });

  it('leaves no text of a deleted event in InfluxDB 1', async () => {
    const { db, store } = open();
    const { id } = await store.add({ ...deploy, data: 'secret' }, {});
    await store.edit(id, { what: 'secret', when: T + 9 }, {});
    const dump = async () => JSON.stringify(await influx.query('SELECT * FROM /.*/', db));
    expect(await dump()).toContain('secret');
    await store.delete(new Set([id]), {});
    expect(await dump()).not.toContain('secret');
  });

  it('keeps events whose ids ask for one place', async () => {
    const { store, list, load } = open();
    await load([
      { ...deploy, id: 1 },
      { ...deploy, id: 1 + SLOTS },
      { ...deploy, id: 1 + 2 * SLOTS, when: 5 },
    ]);
    await store.edit(1 + 2 * SLOTS, { when: T }, {});
    expect((await list({ from: T })).map(({ id }) => id)).toEqual([1, 1 + SLOTS, 1 + 2 * SLOTS]);
  });
});

describe('an import', () => {
  const items = [{ ...deploy, id: 1 }, { ...deploy, id: 2 }, deploy, deploy];

  it('adds nothing the second time, keeps edits, and restores what was deleted', async () => {
    const { store, list, load } = open();
    expect(await load(items)).toMatchObject({ added: 4 });
    await store.edit(1, { what: 'Edited' }, {});
    expect(await load(items)).toMatchObject({ added: 0, present: 4 });
    await store.delete(new Set([2]), {});
    expect(await load(items)).toMatchObject({ added: 1 });
    expect((await list()).map(({ what }) => what)).toEqual(['Edited', 'Deployed', 'Deployed', 'Deployed']);
    for (const count of [1, 0])
      expect(await load([{ ...deploy, id: 2, what: 'Other', when: T + 1 }])).toMatchObject({
        added: count,
        renumbered: count,
      });
  });

  it('of a newer export takes what the source has changed, and keeps what was edited here', async () => {
    const { store, list, load } = open();
    const [first, second, third] = [1, 2, 3].map((id) => ({ ...deploy, id, what: `Event ${id}`, when: T + id }));
    await load([first, second, third]);
    await store.edit(2, { data: 'Ours' }, {});
    const newer = [first, { ...second, what: 'Renamed', data: 'Theirs' }, { ...third, when: T + 9 }];
    expect(await load(newer)).toMatchObject({ added: 0, updated: 2, present: 1 });
    for (const file of [newer, [first, second, third]])
      expect(await load(file)).toMatchObject({ added: 0, updated: 0 });
    expect(await list()).toEqual([first, { ...second, what: 'Renamed', data: 'Ours' }, { ...third, when: T + 9 }]);
  });

  it.each([1, 2])('of another server’s %i events replaces none that has its id and time', async (count) => {
    const { list, load } = open();
    const eventsOf = (site) =>
      [1, 2].slice(0, count).map((id) => ({ id, when: T + id, what: `Deployed ${site}`, data: '', tags: [site] }));
    await load(eventsOf('eu'));
    expect(await load(eventsOf('us'))).toMatchObject({ added: count, updated: 0 });
    expect(await list()).toHaveLength(2 * count);
  });

  it('of one event that was edited at its source updates it, and gives what it was', async () => {
    const { list, load } = open();
    await load([{ ...deploy, id: 1 }]);
    expect(await load([{ ...deploy, id: 1, what: 'Edited' }])).toMatchObject({ updated: 1, replaced: [deploy] });
    expect(await list()).toEqual([{ ...deploy, id: 1, what: 'Edited' }]);
  });

  it('of an export does not double an event that was edited since', async () => {
    const { store, list, load } = open();
    const { id } = await store.add(deploy, {});
    const exported = await list();
    await store.edit(id, { what: 'Edited', when: T + 1 }, {});
    expect(await load(exported)).toMatchObject({ added: 0, present: 1 });
    expect(await list()).toMatchObject([{ id, what: 'Edited' }]);
  });

  it('of a backup does not double an imported event that was edited before and after it', async () => {
    const { store, list, load } = open();
    await load([{ ...deploy, id: 1 }]);
    await store.edit(1, { what: 'Before' }, {});
    const backup = await list();
    await store.edit(1, { what: 'After' }, {});
    expect(await load(backup)).toMatchObject({ added: 0, present: 1 });
    expect(await list()).toMatchObject([{ id: 1, what: 'After' }]);
  });

  it.each([1, 2])('finishes one that stopped after %i writes', async (writes) => {
    const { store, list, load } = open();
    const crash = crashAfter(store, writes);
    await expect(load(items)).rejects.toThrow('crash');
    crash.mockRestore();
    await load(items);
    expect(await list()).toHaveLength(4);
  });
});

describe('privileges', () => {
  it('are named with the statement that grants them', async () => {
    await influx.query(`CREATE USER ops WITH PASSWORD 'ops-secret'`);
    const { events, store, list } = open({ db: 'guarded', user: 'ops', password: 'ops-secret' });
    const grant = 'GRANT ALL ON "guarded" TO "ops"';
    expect(await list()).toEqual([]);
    await expect(store.add(deploy, {})).rejects.toThrow(`CREATE DATABASE "guarded"; ${grant}`);
    expect(await checkEvents(events)).toMatchObject([
      { level: 'warning', fix: expect.stringContaining('CREATE DATABASE') },
    ]);
    await influx.query('CREATE DATABASE guarded');
    await expect(list()).rejects.toThrow(`may not read the events database guarded. As an admin, run: ${grant}`);
    expect(await checkEvents(events)).toMatchObject([{ text: expect.stringContaining('may not read') }]);
    await influx.query('GRANT READ ON guarded TO ops');
    await expect(store.add(deploy, {})).rejects.toThrow(
      `may not write to the events database guarded. As an admin, run: ${grant}`,
    );
    expect(await checkEvents(events)).toMatchObject([{ level: 'warning', fix: `As an admin, run: ${grant}` }]);
    await influx.query(grant);
    await store.add(deploy, {});
    expect(await checkEvents(events)).toMatchObject([{ level: 'ok' }]);
  });

  it('do not make up for a database that forgets', async () => {
    await influx.query('CREATE DATABASE brief WITH DURATION 7d');
    const { events, store, list } = open({ db: 'brief' });
    await expect(store.add({ ...deploy, when: Math.floor(Date.now() / 1000) }, {})).rejects.toThrow('for ever');
    expect(await list()).toEqual([]);
    expect(await checkEvents(events)).toMatchObject([{ level: 'error' }]);
  });
});

it('checks the names in sources', async () => {
  await influx.write('logs', 'syslog,host=w1 message="x" 5');
  const good = { measurement: 'syslog', what: 'message', tags: ['host'], addTags: [], filter: [] };
  const sources = [good, { ...good, what: 'mesage', tags: ['hots'] }, { ...good, measurement: 'none' }];
  const findings = await checkEvents(open({ sources }).events);
  expect(findings.map(({ level }) => level)).toEqual(['ok', 'ok', 'error', 'error', 'error']);
});
