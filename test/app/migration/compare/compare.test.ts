import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { plumbago } from '../../../support/cli.js';
import { PLUMBAGO_BIN, temporaryConfig } from '../../../support/plumbago-process.mjs';
import { startPlumbago } from '../../../support/plumbago.js';
import { skipGraphiteWeb, startGraphiteWeb, startInflux, waitFor } from '../../../support/servers.mjs';
import { runWhisper } from '../whisper/oracle.js';

const ARCHIVES = '10s:2h,1m:1d,10m:30d';
const AGGREGATION = '[counters]\npattern = \\.count$\nxFilesFactor = 0\naggregationMethod = sum\n';
const DASHBOARD = {
  title: 'Shop <b>',
  templating: { list: [{ name: 'host', current: { value: ['w1', 'w2'] } }] },
  panels: [
    {
      title: 'Orders',
      targets: [
        { refId: 'A', target: 'sumSeries(shop.$host.count)' },
        { refId: 'B', target: "alias(timeShift(#A, '3h'), '<script>')" },
      ],
    },
    { title: 'Load', targets: [{ target: 'aliasByNode(shop.*.load, 1)' }] },
  ],
};

/** A server on loopback that answers with `handle`'s status and JSON. */
async function serve(handle) {
  const server = createServer(async (request, response) => {
    const [status, body] = await handle(new URL(request.url, 'http://x'), request.headers);
    response.writeHead(status).end(JSON.stringify(body));
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => void server.close());
  return `http://127.0.0.1:${server.address().port}`;
}

describe.skipIf(skipGraphiteWeb)('compare, against graphite-web', () => {
  let influx, old;
  const inDir = (name) => join(old.dir, name);
  const config = (aggregation = AGGREGATION, archives = ARCHIVES) => {
    writeFileSync(inDir('schemas.conf'), `[shop]\npattern = .\nretentions = ${archives}\n`);
    writeFileSync(inDir('aggregation.conf'), aggregation);
    const files = { storage_schemas: inDir('schemas.conf'), storage_aggregation: inDir('aggregation.conf') };
    return { time_zone: 'UTC', influxdb: { url: influx.url, db: 'graphite', ...files } };
  };
  const compare = (args, settings?) =>
    plumbago(['compare', '--against', old.url, '--ranges', '1h,12h,7d', ...args], settings);

  beforeAll(async () => {
    [influx, old] = await Promise.all([startInflux(), startGraphiteWeb()]);
    const end = Math.floor(Date.now() / 10_000) * 10;
    const points = Array.from({ length: 2500 }, (_, i) => [end - (2500 - i) * 10, 1 + (i % 7)]);
    const file = (path) => inDir(`whisper/shop/${path}.wsp`);
    runWhisper([
      ...['w1', 'w2'].map((host) => ({
        file: file(`${host}/count`),
        archives: ARCHIVES,
        method: 'sum',
        xFilesFactor: 0,
        points,
      })),
      { file: file('w1/load'), archives: ARCHIVES, method: 'average', xFilesFactor: 0.5, points },
    ]);
    writeFileSync(inDir('shop.json'), `\uFEFF${JSON.stringify(DASHBOARD)}`);
  });
  afterAll(() => Promise.all([influx?.stop(), old?.stop()]));

  it('reports missing series before the import, and agreement after it', async () => {
    await influx.query('CREATE DATABASE graphite');
    expect(await compare(['shop.*.load'], config())).toMatchObject({
      code: 1,
      out: expect.stringContaining('Series are missing'),
    });
    expect((await plumbago(['whisper', 'import', inDir('whisper')], config())).code).toBe(0);
    const { code, out } = await compare(['--dashboards', inDir('shop.json')], config());
    expect([code, out]).toEqual([0, expect.stringContaining('9 questions: 9 agree, 0 differ.')]);
  });

  it('does not exit with 0 past a file or a panel that it cannot read', async () => {
    for (const other of [{ name: 'package' }, { panels: [{ libraryPanel: { uid: 'u' } }] }]) {
      writeFileSync(inDir('other.json'), JSON.stringify(other));
      const args = ['shop.*.load', '--ranges', '1h', '--dashboards', inDir('other.json')];
      expect(await compare(args, config())).toMatchObject({
        code: 2,
        out: expect.stringMatching(/not complete[^]*1 agree/),
      });
    }
  });

  it('says that carbon’s own metrics are not copied, and reports what it has at Ctrl-C', async () => {
    const asked = [];
    const against = await serve(async ({ searchParams }) => {
      asked.push(searchParams.get('target'));
      if (asked.includes('hangs')) await new Promise(() => undefined);
      const until = Number(searchParams.get('until'));
      return [200, [{ target: asked[0], datapoints: [3, 2, 1].map((ago) => [1, until - 600 * ago]) }]];
    });
    const { file, remove } = temporaryConfig(config());
    onTestFinished(remove);
    const args = [
      'compare',
      'carbon.agents.a.cpuUsage',
      'hangs',
      '--against',
      against,
      '--ranges',
      '1h',
      '--config',
      file,
    ];
    const child = spawn(process.execPath, [PLUMBAGO_BIN, ...args, '--report', inDir('partial.html')]);
    const [out, closed] = [text(child.stdout), once(child, 'close')];
    await waitFor(() => asked.includes('hangs'));
    child.kill('SIGINT');
    expect(await out).toMatch(/own metrics are not copied[^]*interrupted[^]*1 differ, 1 not asked/);
    expect((await closed)[0]).toBe(1);
    expect(readFileSync(inDir('partial.html'), 'utf8')).toContain('carbon.agents.a.cpuUsage');
  });

  it('names a spoilt aggregation rule, and the panel that it reaches through functions', async () => {
    const args = ['--dashboards', inDir('shop.json'), '--report', inDir('report.html')];
    const { code, out } = await compare(args, config(AGGREGATION.replace('sum', 'average')));
    expect(code).toBe(1);
    expect(out).toMatch(/differs +Orders[^]*agrees +Load/);
    expect(out).toContain('seems to sum where Plumbago averages');
    expect(out).toContain('[counters] in storage-aggregation.conf gives them aggregationMethod = average');
    const report = readFileSync(inDir('report.html'), 'utf8');
    expect(report).toMatch(/\[counters\][^]*<path class="old" d="M[^]*<path class="ours" d="M/);
    expect(report).not.toMatch(/<script|Shop <b>|(src|href)=/);
  });

  it('is not misled where a range, or its shift, meets the end of an archive', async () => {
    const targets = ["timeShift(shop.w1.count, '3h')", 'integral(shop.w1.count)'];
    const { code, out } = await compare([...targets, '--ranges', '2h,30d,1y'], config());
    expect([code, out]).toEqual([0, expect.stringContaining('6 agree, 0 differ')]);
  });

  it('passes over the points that an import replaced with a coarser one, and over no others', async () => {
    const archives = '10s:2h,10m:30d';
    const now = Math.floor(Date.now() / 10_000) * 10;
    const points = Array.from({ length: 900 }, (_, i) => [now - (900 - i) * 10, 1 + (i % 7)]);
    runWhisper([{ file: inDir('whisper/depot/count.wsp'), archives, method: 'sum', xFilesFactor: 0, points }]);
    const settings = config(AGGREGATION, archives);
    settings.influxdb.db = 'depot';
    expect((await plumbago(['whisper', 'import', inDir('whisper')], settings)).code).toBe(0);
    const args = ['depot.count', 'integral(depot.count)', '--ranges', '2h'];
    expect(await compare(args, settings)).toMatchObject({ code: 0, out: expect.stringContaining('2 agree') });

    await influx.query(`DELETE FROM "depot.count" WHERE time < ${now - 7200 + 900}s`, 'depot');
    expect(await compare(args, settings)).toMatchObject({
      code: 1,
      out: expect.stringContaining('Older points are missing (2 questions)'),
    });
  });

  it('explains moving windows, and leaves them out when told to', async () => {
    const targets = ['movingAverage(shop.w1.load, 3)', 'shop.w1.load'];
    expect(await compare(targets, config())).toMatchObject({ code: 1, out: expect.stringContaining('--skip moving') });
    expect(await compare([...targets, '--skip', 'moving'], config())).toMatchObject({
      code: 0,
      out: expect.stringContaining('Skipped 1'),
    });
  });

  it('names the schema where the step differs', async () => {
    const { code, out } = await compare(['shop.w1.load'], config(AGGREGATION, '1m:1d,10m:30d'));
    expect([code, out]).toEqual([
      1,
      expect.stringMatching(/old step 10s, Plumbago 1m[^]*\[shop\] in storage-schemas.conf/),
    ]);
  });

  it('gives each server its own credentials, prints none, and asks the old one each question once, in turn', async () => {
    const ours = await startPlumbago({ ...config(), auth: { token: 'our-secret' } }, { ready: true });
    onTestFinished(ours.stop);
    const grafana = await serve(({ pathname }, { authorization }) => {
      if (authorization !== 'Bearer grafana-secret' || pathname === '/api/datasources') return [403, {}];
      return [200, pathname === '/api/search' ? [{ uid: 'a' }, { uid: 'b' }] : { dashboard: DASHBOARD }];
    });
    const seen = { asked: [], open: 0, mostOpen: 0 };
    const guarded = await serve(async ({ pathname, search, searchParams }, { authorization }) => {
      if (authorization !== `Basic ${btoa('me:old-secret/')}`) return [401, {}];
      seen.asked.push(searchParams.get('now'));
      seen.mostOpen = Math.max(seen.mostOpen, ++seen.open);
      const body = await (await fetch(old.url + pathname + search)).json();
      seen.open--;
      return [200, body];
    });
    vi.stubEnv('PLUMBAGO_AUTH', 'our-secret').stubEnv('GRAFANA_AUTH', 'grafana-secret');
    onTestFinished(() => void vi.unstubAllEnvs());
    const args = ['--url', ours.url, '--grafana', grafana, '--against'];
    const { code, out, err } = await compare([...args, guarded.replace('//', '//me:old-secret%2F@')]);
    expect([code, out]).toEqual([0, expect.stringContaining('18 agree')]);
    expect(out + err).not.toContain('secret');
    expect([seen.asked.length, new Set(seen.asked).size, seen.mostOpen]).toEqual([9, 1, 1]);
    expect(await compare([...args, guarded])).toMatchObject({
      code: 2,
      out: expect.stringMatching(/Stopped early: .*401/),
    });
  });

  it('exits 2 when it could not compare', async () => {
    const noJson = await serve(() => [200, 'Sign in']);
    for (const args of [
      ['no.such.path'],
      ['shop.w1.load', '--against', noJson],
      ['--dashboards', inDir('absent.json')],
      [],
    ]) {
      expect((await compare(args, config())).code, args.join(' ')).toBe(2);
    }
    expect((await compare(['shop.w1.load'], { influxdb: { url: influx.url, db: 'absent' } })).code).toBe(2);
  });
});
