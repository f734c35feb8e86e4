import { existsSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { plumbago } from '../../support/cli.js';
import { startInfluxProxy } from '../../support/influx-proxy.js';
import { startPlumbago, type TestServer } from '../../support/plumbago.js';
import { freePorts, waitFor } from '../../support/servers.mjs';
import { START, useSmallSite, WINDOW } from '../../support/small-site.js';

const site = useSmallSite();

const logFile = (server: TestServer) => join(server.dir, 'plumbago.log');
const logged = (server: TestServer, wanted: (entry: Record<string, string>) => boolean) =>
  waitFor(() =>
    readFileSync(logFile(server), 'utf8')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line))
      .find(wanted),
  );
const roots = async (server: TestServer) => (await server.json('/metrics/expand', { query: '*' })).results;

describe('a reload', () => {
  it('switches to a new tree with no failed request', async () => {
    const server = await site.serve();
    await server.reload(site.config({ influxdb: { prefix: 'dc1' } }));
    let seen: string[];
    do seen = await roots(server);
    while (seen.includes('a'));
    expect(seen).toEqual(['dc1']);
  });

  it('applies auth at once, though the new database never loads', async () => {
    const server = await site.serve();
    await server.reload(site.config({ auth: { token: 't' }, influxdb: { db: 'absent' } }));
    const status = async (headers = {}) =>
      (await server.get('/render', { ...WINDOW, target: 'a.one' }, { headers })).status;
    expect([await status(), await status({ authorization: 'Bearer t' })]).toEqual([401, 200]);
  });

  it('refuses a misspelt aggregation, which only warns at the start and fails `check`', async () => {
    const misspelt = (prefix) =>
      site.config({ influxdb: { prefix, aggregation_functions: { x: 'summ', y: 'average' } } });
    const server = await site.serve({ influxdb: { aggregation_functions: { x: 'summ' } } });
    await logged(server, ({ level, msg }) => level === 'warn' && msg.includes('summ'));
    await server.reload(misspelt('dc1'));
    await logged(server, ({ msg }) => /^Keeping the old config: .*"summ"[^\n]*$/.test(msg));
    const { code, out } = await plumbago(['check'], misspelt(''));
    expect([code, out]).toEqual([1, expect.stringMatching(/error .*"summ"[^]*\n1 error,/)]);
  });

  it('to a wrong database keeps the old index current, and says that the new one fails', async () => {
    const good = { db: 'growing', reindex_interval: 1 };
    await site.influx.write('growing', `first value=1 ${START}`);
    const server = await site.serve({ influxdb: good });
    const text = async (path: string) => (await server.get(path)).text();
    await server.reload(site.config({ influxdb: { db: 'absent' } }));
    await waitFor(async () => (await text('/-/metrics')).includes('plumbago_index_failing{section="absent"} 1'));
    expect(await text('/ready')).toMatch(/from before the last reload.*absent/);
    expect(await server.json('/-/jobs')).toMatchObject({ index: { state: 'failing' } });
    await site.influx.write('growing', `second value=1 ${START}`);
    await waitFor(async () => (await roots(server)).includes('second'));

    await server.reload(site.config({ influxdb: good }));
    expect(await text('/ready')).toBe('ready\n');
    expect(await text('/-/metrics')).not.toContain('absent');
  });

  it('while a section is down keeps that section’s index', async () => {
    const west = await startInfluxProxy(site.influx.url);
    const config = (prefix: string) => ({
      influxdb: [
        { url: site.influx.url, db: 'site', prefix },
        { url: west.url, db: 'site', prefix: 'west' },
      ],
    });
    const server = await startPlumbago(config('east'));
    onTestFinished(server.stop);
    west.stop();
    await server.reload(config('north'));
    const found = async () => (await server.json('/metrics/expand', { query: '*.a.one' })).results;
    while ((await found()).includes('east.a.one'));
    expect(await found()).toEqual(['north.a.one', 'west.a.one']);
  });

  it('reports a bad config, keeps the old one, and still reopens the log', async () => {
    const server = await site.serve();
    renameSync(logFile(server), `${logFile(server)}.1`);
    await server.reload('workers: many');
    expect(existsSync(logFile(server))).toBe(true);
    expect((await logged(server, ({ level }) => level === 'error')).msg).toMatch(
      /Keeping the old config: .*:1: workers/,
    );
    expect(await roots(server)).toContain('a');
  });
});

describe('the log', () => {
  it('has each request under its id, slow ones with their targets, and no secret', async () => {
    const server = await site.serve({ slow_query: 0, influxdb: { pass: 'hunter2' } });
    const response = await server.get(
      '/render',
      { ...WINDOW, target: 'a.one', p: 'hunter2' },
      { headers: { 'x-panel-id': '7' } },
    );
    const entry = (message: string) =>
      logged(server, ({ id, msg }) => id === response.headers.get('x-request-id') && msg === message);
    expect(await entry('request')).toMatchObject({ level: 'info', method: 'GET', path: '/render', status: 200 });
    expect(await entry('slow query')).toMatchObject({ level: 'warn', targets: ['a.one'], panel: '7' });
    expect(readFileSync(logFile(server), 'utf8')).not.toContain('hunter2');
  });
});

describe('/-/metrics', () => {
  it('tells apart two sections with one database name', async () => {
    const [deadPort] = await freePorts(1);
    const urls = [`http://127.0.0.1:${deadPort}`, site.influx.url];
    const server = await startPlumbago({ influxdb: urls.map((url) => ({ url, db: 'site' })) });
    onTestFinished(server.stop);
    expect(await (await server.get('/-/metrics')).text()).toContain(
      'plumbago_index_failing{section="site #1"} 1\nplumbago_index_failing{section="site #2"} 0\n',
    );
  });

  it('covers requests, InfluxDB, the cache, the index and the event loop', async () => {
    const server = await site.serve();
    for (let i = 0; i < 2; i++) await server.json('/render', { ...WINDOW, target: 'a.one' });
    const text = await (await server.get('/-/metrics')).text();
    for (const line of [
      /^plumbago_http_requests_total\{route="\/render",status="200"\} 2$/m,
      /^plumbago_influxdb_query_duration_seconds_count\{outcome="ok"\} [1-9]/m,
      /^plumbago_cache_lookups_total\{level="memory",result="hit"\} [1-9]/m,
      /^plumbago_index_series\{section=".*"\} 8$/m,
      /^plumbago_index_scan_duration_seconds_count\{outcome="ok"\} [1-9]/m,
      /^plumbago_event_loop_delay_seconds\{quantile="0.99"\} \d/m,
    ]) {
      expect(text).toMatch(line);
    }
  });
});
