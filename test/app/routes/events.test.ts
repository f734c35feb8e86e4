import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { runCli } from '../../../app/cli/run-cli.js';
import { startInfluxProxy } from '../../support/influx-proxy.js';
import { startPlumbago } from '../../support/plumbago.js';
import { statusAndText, useSmallSite } from '../../support/small-site.js';

const T = 1_700_000_000;
const site = useSmallSite();
let databases = 0;

async function serve({ events = {}, ...extra }: Record<string, object | string> = {}) {
  const server = await startPlumbago(
    site.config({ events: { db: `events${++databases}`, ...(events as object) }, ...extra }),
  );
  onTestFinished(server.stop);
  const send = (method: string, path: string, body?: unknown, headers = {}) =>
    fetch(server.url + path, {
      method,
      body: typeof body === 'string' ? body : JSON.stringify(body),
      headers: { 'content-type': 'application/x-www-form-urlencoded', ...headers },
    });
  const post = async (event: object) => (await send('POST', '/events/', event)).json();
  const whats = async (parameters = {}) => (await server.json('/events/get_data', parameters)).map(({ what }) => what);
  return { ...server, send, post, whats };
}

describe('/events', () => {
  it('adds, reads, edits and deletes', async () => {
    const { send, post, json, whats, get } = await serve();
    expect(await whats()).toEqual([]);
    const event = await post({ what: 'a=1&b', tags: ['x y', 'z'], when: T + 0.7 });
    expect(event).toEqual({ id: expect.any(Number), what: 'a=1&b', tags: ['x', 'y', 'z'], when: T, data: '' });
    const path = `/events/${event.id}`;
    expect(await json(path)).toEqual(event);
    expect((await (await get(path, {}, { headers: { accept: 'application/json' } })).json()).when).toBe(
      '2023-11-14T22:13:20Z',
    );
    expect(await (await get('/events/get_data', { jsonp: 'f', from: T, until: T })).text()).toBe(
      `f([${JSON.stringify(event)}])`,
    );
    await send('PUT', path, { when: T + 5, data: 'more' });
    expect(await json('/events/get_data')).toEqual([{ ...event, when: T + 5, data: 'more' }]);
    expect((await send('DELETE', path)).status).toBe(200);
    for (const method of ['GET', 'DELETE']) expect((await send(method, path)).status).toBe(404);
    expect((await send('PUT', path, { what: 'x' })).status).toBe(404);
    expect(await whats()).toEqual([]);
  });

  it('edits with If-Match only an event that still has that ETag', async () => {
    const { send, post, get, whats } = await serve();
    const path = `/events/${(await post({ what: 'First' })).id}`;
    const etag = (await get(path)).headers.get('etag');
    const put = async (what, known) => (await send('PUT', path, { what }, { 'if-match': known })).status;
    expect([await put('Second', `W/${etag}`), await put('Third', etag), await put('Third', '"x"')]).toEqual([
      200, 412, 412,
    ]);
    expect(await whats()).toEqual(['Second']);
    expect(await put('Third', '*')).toBe(200);
  });

  it('reads times, and names the field of a bad event', async () => {
    const { post, send, whats } = await serve({ time_zone: 'Europe/Berlin' });
    for (const when of [` ${T} `, '2023-11-14T22:13:20Z', '2023-11-14 23:13:20', '2023-11-14 17:13:20.5 -0500']) {
      expect(await post({ what: 'ok', when })).toMatchObject({ when: T });
    }
    const bad = [
      [{ when: T * 1000 }, 'milliseconds'],
      ...['', '12:00', '20231114', '2023-02-30', -1, true].map((when) => [{ when }, '"when"']),
      ...[null, ' ', 5].map((what) => [{ what }, '"what"']),
      ...[5, [1], 'a '.repeat(201)].map((tags) => [{ tags }, '"tags"']),
      [{ data: 'x'.repeat(2 ** 19 - 1) }, '"data"'],
    ];
    for (const [fields, words] of bad) {
      const response = await send('POST', '/events', { what: 'bad', ...fields });
      expect([response.status, (await response.json()).error]).toEqual([400, expect.stringContaining(words)]);
    }
    for (const body of ['', '[]', 'what=x']) expect((await send('POST', '/events/', body)).status).toBe(400);
    expect((await post({ what: 'ok', data: 'x'.repeat(2 ** 19 - 2) })).what).toBe('ok');
    expect(await whats()).toEqual(Array(5).fill('ok'));
  });

  it('matches tags as graphite-web does', async () => {
    const { post, send, whats } = await serve();
    for (const tags of ['a', 'a b', 'b', 'c,d']) await post({ what: tags, tags, when: T });
    const old = await post({ what: 'old', tags: 'old', when: 5 });
    const cases = [
      [{ tags: 'a b' }, ['a b']],
      [{ tags: 'a unused' }, ['a', 'a b']],
      [{ tags: 'a old' }, []],
      [{ tags: 'unused unknown' }, []],
      [{ tags: '' }, []],
      [{ tags: 'c d' }, ['c,d']],
      [{ tags: 'a b unused', set: 'union' }, ['a', 'a b', 'b']],
      [{ tags: 'a unused', set: 'intersection' }, []],
    ];
    for (const [query, expected] of cases) expect(await whats({ from: T, ...query })).toEqual(expected);
    await send('DELETE', `/events/${old.id}`);
    expect(await whats({ tags: 'a old' })).toEqual(['a', 'a b']);
  });

  it('counts events in a render: by the second up to a day, by the step beyond', async () => {
    const { post, json } = await serve();
    for (const tags of ['a', 'a', 'b']) await post({ what: 'x', tags, when: T });
    const points = async (target: string, length: number) =>
      (await json('/render', { target, from: T - 100, until: T - 100 + length, format: 'json' }))[0].datapoints;
    const day = await points('events("a")', 86_400);
    expect([day.length, day.filter(([n]) => n)]).toEqual([86_400, [[2, T]]]);
    const week = await points('drawAsInfinite(events("*"))', 7 * 86_400);
    expect([week[1][1] - week[0][1], week.filter(([n]) => n)]).toEqual([60, [[3, T - 20]]]);
  });

  it('shows sources as read-only events', async () => {
    const log = (tags: string, text: string, n: number) => `syslog,${tags} message="${text}",code=${n}i ${T + n}`;
    await site.influx.write('logs', [
      log('app=ssh,level=err', 'one', 1),
      log('app=my\\ db,level=crit', 'two', 2),
      log('app=ssh,level=info', 'hidden', 3),
    ]);
    const source = {
      measurement: 'syslog',
      db: 'logs',
      what: 'message',
      data: 'code',
      tags: 'app',
      add_tags: 'log',
      filter: { level: ['err', 'crit'] },
    };
    const { json, post, whats, send } = await serve({ events: { sources: [source] } });
    await post({ what: 'ours', tags: 'deploy ssh', when: T });
    const [, one] = await json('/events/get_data');
    expect(one).toMatchObject({ when: T + 1, what: 'one', data: '1', tags: ['log', 'ssh'] });
    expect(await whats({ tags: 'ssh' })).toEqual(['ours', 'one']);
    expect(await whats({ tags: 'log my_db unused' })).toEqual(['two']);
    expect(await whats({ tags: 'deploy log' })).toEqual([]);
    expect(await whats({ tags: 'deploy my_db', set: 'union' })).toEqual(['ours', 'two']);
    expect(await statusAndText(send('DELETE', `/events/${one.id}`))).toEqual([
      400,
      expect.stringContaining('read-only'),
    ]);
  });

  it('stays out of the tree of a database that it shares', async () => {
    await (await serve({ events: { db: 'site' } })).post({ what: 'x', tags: 'a' });
    const { json, whats } = await serve({ events: { db: 'site' } });
    expect(await whats()).toEqual(['x']);
    expect(JSON.stringify([await json('/metrics/index.json'), await json('/tags')])).not.toMatch(/plumbago|lane/);
  });

  it('guards writes, and limits replies', async () => {
    const { send, get, whats } = await serve({ auth: { token: 'secret', protect: 'writes' }, events: { limit: 2 } });
    const authorization = 'Bearer secret';
    for (const [method, path] of [
      ['POST', '/events/'],
      ['DELETE', '/events/?id=1'],
      ['PUT', '/events/1'],
      ['DELETE', '/events/1'],
    ]) {
      expect((await send(method, path, { what: 'x' })).status).toBe(401);
      expect((await send(method, path, { what: 'x' }, { authorization, origin: 'https://other.example' })).status).toBe(
        403,
      );
    }
    for (const when of [1, 2, 3]) await send('POST', '/events/', { what: 'x', when }, { authorization });
    expect(await whats({ until: 2 })).toHaveLength(2);
    expect(await statusAndText(get('/events/get_data'))).toEqual([400, expect.stringContaining('events.limit')]);
  });

  it('uses the first URL only, and never writes twice', async () => {
    const proxy = await startInfluxProxy(site.influx.url);
    onTestFinished(() => proxy.stop());
    const { send, get, post, whats } = await serve({ influxdb: { url: proxy.url, replicas: [site.influx.url] } });
    await post({ what: 'first' });
    let writes = 0;
    proxy.intercept = async ({ request, response, upstream }) => {
      if (!request.url.startsWith('/write') || ++writes < 2) return false;
      await upstream();
      return Boolean(response.destroy());
    };
    expect((await send('POST', '/events/', { what: 'unanswered' })).status).toBe(502);
    expect([writes, await whats()]).toEqual([2, ['first', 'unanswered']]);
    proxy.stop();
    expect((await get('/events/get_data')).status).toBe(502);
    expect((await get('/render', { target: 'events("*")', format: 'json' })).status).toBe(502);
  });
});

it('imports and exports on the command line', async () => {
  const { dir, configFile } = await serve();
  const events = [1, 2].map((id) => ({ when: T, what: 'é', data: '', tags: ['a'], id }));
  const file = join(dir, 'events.json');
  let printed = '';
  onTestFinished(() => void vi.restoreAllMocks());
  for (const method of ['log', 'error'] as const)
    vi.spyOn(console, method).mockImplementation((text) => (printed += text));
  vi.spyOn(process.stdout, 'write').mockImplementation((text, done) => ((printed += text), done(), true));
  const run = async (...args: string[]) => (
    (printed = ''),
    [await runCli(['events', ...args, '--config', configFile]), printed]
  );
  expect(await run('export')).toEqual([1, expect.stringMatching(/^[^[]*does not exist/)]);
  writeFileSync(file, JSON.stringify([...events, { what: 'x' }]));
  expect(await run('import', file)).toEqual([1, expect.stringContaining('Event 3 of 3: "when" is missing')]);
  writeFileSync(file, JSON.stringify(events), 'latin1');
  expect(await run('import', file)).toEqual([1, expect.stringContaining('UTF-8')]);
  writeFileSync(file, `\ufeff${JSON.stringify(events)}`, 'utf16le');
  expect(await run('import', file)).toEqual([0, '2 events added, 0 already there.']);
  expect(await run('import', file)).toEqual([0, '0 events added, 2 already there.']);
  expect(JSON.parse((await run('export'))[1])).toEqual(events);
  writeFileSync(file, JSON.stringify(events.with(1, { ...events[1], what: 'Edited' })));
  expect(await run('import', file)).toEqual([0, expect.stringMatching(/got those changes.*"é"/)]);
  expect(JSON.parse((await run('export'))[1])[1].what).toBe('Edited');
  expect((await run('import'))[0]).toBe(2);
});
