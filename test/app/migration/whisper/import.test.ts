import { createHash } from 'node:crypto';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { plumbago } from '../../../support/cli.js';
import { newDb } from '../../../support/finder.js';
import { startInflux2, TOKEN } from '../../../support/influx2.js';
import { startPlumbago } from '../../../support/plumbago.js';
import { skipGraphiteWeb, startInflux } from '../../../support/servers.mjs';
import { runWhisper } from './oracle.js';

const dir = mkdtempSync(join(tmpdir(), 'plumbago-import-'));
const tree = join(dir, 'whisper');
const now = Math.floor(Date.now() / 1000);
const end = now - (now % 600);
const TAGGED = 'disk.used;dc=eu;host=a.b';
const PATHS = ['web1.cpu.idle', 'web1.net.eth0.rx', 'web2.cpu.idle', 'web2.a,b=c.x y'];
/** Each series is 1 every 10 s, for five hours. */
const TOTAL = 1800;

describe.skipIf(skipGraphiteWeb)('whisper import', () => {
  let influx;
  beforeAll(async () => {
    influx = await startInflux();
    const hash = createHash('sha256').update(TAGGED).digest('hex');
    const points = Array.from({ length: TOTAL }, (_, i) => [end - (TOTAL - i) * 10, 1]);
    const names = [...PATHS, `_tagged.${hash.slice(0, 3)}.${hash.slice(3, 6)}.${hash}`];
    const settings = { archives: '10s:1h,1m:3h,10m:3d', method: 'sum', xFilesFactor: 0, points };
    runWhisper(names.map((name) => ({ file: `${join(tree, ...name.split('.'))}.wsp`, ...settings })));
    writeFileSync(join(dir, 'tagged.txt'), `${TAGGED}\r\n`);
  });
  afterAll(async () => {
    await influx?.stop();
    rmSync(dir, { recursive: true, force: true });
  });

  const run = (db, args = [], more = {}, folder = tree) =>
    plumbago(['whisper', 'import', folder, '--tagged', join(dir, 'tagged.txt'), ...args], {
      influxdb: { url: influx.url, db, ...more },
    });
  const everything = async (db) => (await influx.query('SELECT * FROM /./ GROUP BY *', db)).results[0].series ?? [];
  const totals = async (db) =>
    Object.fromEntries(
      (await everything(db)).map(({ name, values }) => [name, values.reduce((sum, [, value]) => sum + value, 0)]),
    );
  const whole = (...names) => Object.fromEntries(names.map((name) => [name, TOTAL]));

  it('counts each point once, and changes nothing when it runs again after the seams have moved', async () => {
    const db = newDb();
    expect(await run(db)).toMatchObject({ code: 0, out: expect.stringContaining('5 series: all agree') });
    expect(await totals(db)).toEqual(whole(...PATHS, TAGGED));
    const before = await everything(db);
    const later = vi.spyOn(Date, 'now').mockReturnValue((now + 5000) * 1000);
    const again = await run(db).finally(() => later.mockRestore());
    expect(again).toMatchObject({ code: 0, out: expect.stringContaining('Wrote 0 points') });
    expect(await everything(db)).toEqual(before);
  });

  it('leaves alone the steps that were sent live, whatever their timestamps', async () => {
    const db = newDb();
    await influx.write(
      db,
      [33, 23, 13].map((ago) => `web1.cpu.idle value=1 ${end - ago}`),
    );
    expect((await run(db)).out).toContain('InfluxDB had 3 points already');
    expect(await totals(db)).toEqual(whole(...PATHS, TAGGED));
  });

  it.each([
    [['host.measurement.field*']],
    [['host.measurement*']],
    [['host.measurement.field*', 'disk.* measurement.kind']],
  ])('stores through the templates %j, so that every name is read back', async (templates) => {
    const db = newDb();
    expect((await run(db, [], { templates })).code).toBe(0);
    const aggregation_functions = { '.': 'sum' };
    const server = await startPlumbago({
      influxdb: { url: influx.url, db, templates, aggregation_functions, deltas: { '1d': '10m' } },
    });
    onTestFinished(server.stop);
    const target = ['web*.**', "seriesByTag('dc=eu')"];
    const answer = await server.json('/render', { target, from: '-1d', format: 'json' });
    expect(
      Object.fromEntries(answer.map((each) => [each.target, each.datapoints.reduce((sum, [value]) => sum + value, 0)])),
    ).toEqual(whole(...PATHS.map((path) => path.replace(' ', '_')), TAGGED));
  });

  it('keeps a sub-folder’s prefix, and takes a filter and a cut-off', async () => {
    const db = newDb();
    expect((await run(db, ['--only', '*.net', '--until', String(end - 600)], {}, join(tree, 'web1'))).code).toBe(0);
    expect(await totals(db)).toEqual({ 'web1.net.eth0.rx': TOTAL - 60 });
    await run(db, ['--root', join(tree, 'web1')], {}, join(tree, 'web1/cpu'));
    expect(await totals(db)).toMatchObject(whole('cpu.idle'));
  });

  it('in a dry run, counts what a real one writes, and needs no InfluxDB', async () => {
    const { code, out } = await run('none', ['--dry-run'], { url: 'http://127.0.0.1:23001' });
    const count = (text) => Number(/([\d,]+) points of 5 series/.exec(text)[1].replace(',', ''));
    expect([code, out]).toEqual([0, expect.stringMatching(/KiB of line protocol/)]);
    // The seams move with the clock.
    expect(Math.abs(count(out) - count((await run(newDb())).out))).toBeLessThan(150);
  });

  it('names each file that is damaged, would lose its name or is refused, and imports the rest', async () => {
    const db = newDb();
    await influx.write(db, [`taken value="text" ${end - 10}`]);
    const good = readFileSync(join(tree, 'web1/cpu/idle.wsp'));
    const bad = {
      cut: good.subarray(0, 100),
      empty: '',
      noise: Buffer.alloc(9999, 7),
      '#note': good,
      'a/b/c': good,
      taken: good,
    };
    for (const [name, bytes] of Object.entries({ ...bad, good })) {
      mkdirSync(dirname(join(dir, 'bad', name)), { recursive: true });
      writeFileSync(join(dir, 'bad', `${name}.wsp`), bytes);
    }
    const { code, err } = await run(db, [], { templates: ['measurement.host'] }, join(dir, 'bad'));
    expect(code).toBe(1);
    for (const name of Object.keys(bad)) expect(err).toContain(`${name}.wsp is left out`);
    expect(await totals(db)).toMatchObject(whole('good'));
  });

  it('says how to keep points that are older than the retention policy, and adds them afterwards', async () => {
    const db = newDb();
    await influx.query(`CREATE DATABASE ${db} WITH DURATION 2h NAME short`);
    const { code, err } = await run(db);
    expect(code).toBe(1);
    await influx.query(/ALTER .*/.exec(err)[0]);
    expect((await run(db)).code).toBe(0);
    expect(await totals(db)).toEqual(whole(...PATHS, TAGGED));
  });

  it('says how to lengthen a bucket on InfluxDB 2 (a stand-in)', async () => {
    const [db, server] = [newDb(), await startInflux2(influx)];
    onTestFinished(() => server.stop());
    await influx.query(`CREATE DATABASE ${db} WITH DURATION 2h`);
    const { err } = await run(db, [], { url: server.url, token: TOKEN });
    expect(err).toMatch(/import again: influx bucket update --id \w+ --retention 0s/);
  });

  /** Passes requests on to InfluxDB, but answers a write itself with the status that `decide` gives. */
  async function failingWrites(decide) {
    const proxy = createServer(async (request, response) => {
      const body = await buffer(request);
      const status = request.url.startsWith('/write') && decide();
      if (status) return response.writeHead(status).end();
      const headers = { 'content-type': request.headers['content-type'] };
      const reply = await fetch(
        influx.url + request.url,
        request.method === 'GET' ? {} : { method: 'POST', headers, body },
      );
      response.writeHead(reply.status).end(await reply.text());
    });
    await new Promise((resolve) => proxy.listen(0, '127.0.0.1', resolve));
    onTestFinished(() => void proxy.close());
    return { url: `http://127.0.0.1:${proxy.address().port}` };
  }

  it('sends a batch again after a passing failure, and stops at a lasting one', async () => {
    const db = newDb();
    expect(await run(db, [], await failingWrites(() => 403))).toMatchObject({
      code: 1,
      err: expect.stringContaining('goes on from there'),
    });
    let writes = 0;
    expect((await run(db, [], await failingWrites(() => writes++ === 0 && 503))).code).toBe(0);
    expect(await totals(db)).toEqual(whole(...PATHS, TAGGED));
  });

  it('fails if acknowledged points do not read back', async () => {
    expect(await run(newDb(), [], await failingWrites(() => 204))).toMatchObject({
      code: 1,
      err: expect.stringContaining('InfluxDB has nothing'),
    });
  });

  it('warns of files that were made under other rules than the config’s', async () => {
    writeFileSync(join(dir, 'schemas.conf'), '[all]\npattern = .\nretentions = 10s:1h,1m:3h,10m:3d\n');
    const { err } = await run(newDb(), ['--dry-run'], { storage_schemas: join(dir, 'schemas.conf') });
    expect(err).toContain(
      'web1.cpu.idle has sum with xFilesFactor 0, and [default] of storage_aggregation gives it average',
    );
  });
});
