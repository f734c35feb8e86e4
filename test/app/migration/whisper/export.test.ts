import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { readHistory } from '../../../../app/migration/whisper/whisper-file.js';
import { plumbago } from '../../../support/cli.js';
import { startPlumbago } from '../../../support/plumbago.js';
import { skipGraphiteWeb, startInflux, waitFor } from '../../../support/servers.mjs';

const dir = mkdtempSync(join(tmpdir(), 'plumbago-whisper-'));
const [tree, names] = [join(dir, 'whisper'), join(dir, 'names.txt')];
const now = Math.floor(Date.now() / 1000);
afterAll(() => rmSync(dir, { recursive: true, force: true }));

async function exported(...args) {
  let lines = '';
  const spies = [
    vi.spyOn(Date, 'now').mockReturnValue(now * 1000),
    vi.spyOn(process.stdout, 'write').mockImplementation((text) => Boolean((lines += text))),
  ];
  const result = await plumbago(['whisper', 'export', ...args]).finally(() => spies.map((spy) => spy.mockRestore()));
  return { ...result, lines };
}

describe.skipIf(skipGraphiteWeb)('whisper export, of files that graphite-web’s whisper wrote', () => {
  let archives;
  beforeAll(() => {
    const script = join(import.meta.dirname, 'make_files.py');
    archives = JSON.parse(execFileSync('/usr/bin/python3', [script, tree, String(now)], { encoding: 'utf8' }));
    writeFileSync(names, '\uFEFFdisk.used;dc=eu;host=a.b\r\n');
    symlinkSync(tree, join(tree, 'web/circle'));
  });
  const held = (name, step) => {
    const [[start], values] = archives[name][step];
    return values.map((value, i) => [value, start + i * step]).filter(([value]) => value !== null);
  };

  it('gives back through InfluxDB what whisper answers from each archive', async () => {
    const { code, lines, err } = await exported(tree, '--tagged', names);
    expect(code).toBe(0);
    expect(err).toContain('Left out 1 NaN or infinite');
    const influx = await startInflux({ graphite: {} });
    onTestFinished(influx.stop);
    await once(connect(influx.graphitePort, '127.0.0.1').end(lines).resume(), 'close');
    await waitFor(async () => {
      const { results } = await influx.query('SELECT count(value) FROM /./', 'graphite');
      return results[0].series.reduce((sum, { values }) => sum + values[0][1], 0) === lines.split('\n').length - 1;
    });
    const deltas = { '1h': '10s', '6h': '1m', '3d': '10m' };
    const server = await startPlumbago({ influxdb: { url: influx.url, db: 'graphite', deltas } });
    onTestFinished(server.stop);
    async function served(target, range) {
      const [{ datapoints }] = await server.json('/render', { target, from: now - range, until: now, format: 'json' });
      return datapoints.filter(([value]) => value !== null);
    }

    // Sums agree in every bucket, those at the archives' borders too.
    expect(await served('web.hits.sum', 3 * 86_400)).toEqual(held('web.hits.sum', 600));
    expect(await served('web.stopped', 3 * 86_400)).toEqual(held('web.stopped', 600));
    for (const [step, range, coarser] of [
      [10, 3600, 60],
      [60, 6 * 3600, 600],
    ]) {
      const whole = ([, time]) => time > now - range + coarser;
      const expected = held('web.load', step).filter(whole);
      expect(expected.length).toBeGreaterThan(340);
      expect((await served('web.load', range)).filter(whole)).toEqual(
        expected.map(([value, time]) => [expect.closeTo(value, 9), time]),
      );
    }
    expect(await served("seriesByTag('name=disk.used','dc=eu')", 3600)).toEqual(held('disk.used;dc=eu;host=a.b', 10));
    expect(await served("seriesByTag('name=disk.free','host=a.b')", 3600)).toEqual(held('disk.free;host=a.b', 10));
  });

  it('counts no point twice or never, wherever the borders fall', () => {
    const file = readFileSync(join(tree, 'web/hits/sum.wsp'));
    const written = held('web.hits.sum', 600).reduce((sum, [value]) => sum + value, 0);
    for (let later = 0; later < 1300; later += 35) {
      expect(readHistory(file, now + later).values.reduce((a, b) => a + b)).toBe(written);
    }
  });

  it('names each file that it leaves out, exports the rest, and fails', async () => {
    const whole = readFileSync(join(tree, 'web/load.wsp'));
    const bad = join(dir, 'bad');
    mkdirSync(join(bad, '_tagged/abc/def'), { recursive: true });
    const files = { cut: whole.subarray(0, 100), empty: '', 'a b': whole, '_tagged/abc/def/abcdef': whole };
    for (const [name, bytes] of Object.entries({ ...files, good: whole })) writeFileSync(`${bad}/${name}.wsp`, bytes);
    const { code, err, lines } = await exported(bad);
    expect(code).toBe(1);
    for (const name of Object.keys(files)) expect(err).toContain(`${name}.wsp is left out`);
    expect(lines).toMatch(/^(?:good \S+ \d+\n)+$/);
  });
});

it('refuses a folder with no whisper file, and a wrong command line', async () => {
  expect(await exported(import.meta.dirname)).toMatchObject({ code: 1, err: expect.stringContaining('no .wsp') });
  expect(await exported()).toMatchObject({ code: 2 });
});
