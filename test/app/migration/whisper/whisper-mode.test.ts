// Imported and live points, read in whisper mode, against the same points in Python's whisper.
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { WHISPER_METHODS } from '../../../../finder/settings.js';
import { plumbago } from '../../../support/cli.js';
import { startPlumbago } from '../../../support/plumbago.js';
import { skipGraphiteWeb, startInflux, waitFor } from '../../../support/servers.mjs';
import { runWhisper } from './oracle.js';

const [MINUTE, HOUR] = [60, 3600];
const ARCHIVES = '10s:1h,1m:3h,10m:8h,1h:2d';
const SEAMS = [
  { age: HOUR, step: MINUTE },
  { age: 3 * HOUR, step: 10 * MINUTE },
  { age: 8 * HOUR, step: HOUR },
];
const dir = mkdtempSync(join(tmpdir(), 'plumbago-whisper-'));
const files = WHISPER_METHODS.flatMap((method) =>
  [0, 0.1, 0.5, 1, 0.9].map((xFilesFactor, i) => {
    const path = `${method}.share${i}`;
    return {
      path,
      file: join(dir, 'whisper', method, `share${i}.wsp`),
      method,
      xFilesFactor,
      hasGaps: xFilesFactor !== 0.9,
    };
  }),
);

let seed = 1;
function random() {
  seed = (seed * 48_271) % 2_147_483_647;
  return seed / 2_147_483_647;
}

/** Signed values, a few seconds late. Either some stretches are thin or empty, or one step is sent twice. */
function pointsBetween(from, until, { hasGaps }) {
  const points = [];
  let share = 1;
  for (let time = from; time < until; time += 10) {
    if (hasGaps && random() < 0.02) share = [1, 1, 1, 0.6, 0.1, 0][Math.floor(random() * 6)];
    const send = (delay) => points.push([time + delay, Math.round(random() * 400 - 200) / 4]);
    if (random() < share) send(Math.floor(random() * 4));
    if (!hasGaps && time === from) send(7);
  }
  return points;
}

describe.skipIf(skipGraphiteWeb)('whisper mode gives what whisper gives', { timeout: 240_000 }, () => {
  let influx, influxdb, liveFrom, now, imported;
  const clock = () => Math.floor(Date.now() / 1000);

  beforeAll(async () => {
    influx = await startInflux({ graphite: {} });
    writeFileSync(join(dir, 'storage-schemas.conf'), `[all]\npattern = .\nretentions = ${ARCHIVES}\n`);
    const rule = ({ path, method, xFilesFactor }) =>
      `[${path}]\npattern = ^${path}\nxFilesFactor = ${xFilesFactor}\naggregationMethod = ${method}\n`;
    writeFileSync(join(dir, 'storage-aggregation.conf'), files.map(rule).join(''));
    ({ influxdb } = parse(
      (await plumbago(['init', '--url', influx.url, '--db', 'graphite', '--carbon-conf', dir])).out,
    ));
    liveFrom = Math.floor(clock() / 10) * 10 - 25 * MINUTE;
    runWhisper(
      files.map((file) => ({
        ...file,
        archives: ARCHIVES,
        points: pointsBetween(liveFrom - 14 * HOUR, liveFrom, file),
      })),
    );
  });
  afterAll(async () => {
    await influx?.stop();
    rmSync(dir, { recursive: true, force: true });
  });

  /** Whether a bucket overlaps a coarse step in which the import changed from one archive to the next. */
  const isAtSeam = (time, step) =>
    SEAMS.some((seam) => {
      const [first, last] = [imported.from, imported.until].map((at) => at - seam.age - ((at - seam.age) % seam.step));
      return time + step > first && time < last + 2 * seam.step;
    });

  async function expectSameFetches(config) {
    const server = await startPlumbago({ influxdb: config });
    onTestFinished(server.stop);
    const ages = [10 * MINUTE, HOUR, HOUR + 1, 2 * HOUR, 3 * HOUR, 3 * HOUR + 1, 8 * HOUR, 8 * HOUR + 1, 40 * HOUR];
    const fetches = [now, now + 50 * MINUTE, now + 7 * HOUR].flatMap((at) =>
      ages.flatMap((age) => [0, Math.floor(age / 2)].map((back) => [at - age, at - back, at])),
    );
    const expected = runWhisper(files.map(({ file }) => ({ file, fetches })));
    const faults = [];
    let compared = 0;
    for (const [f, [from, until, at]] of fetches.entries()) {
      const answer = await server.json('/render', { target: '*.*', from, until, now: at, format: 'json' });
      for (const [i, { path }] of files.entries()) {
        const wanted = expected[i * fetches.length + f];
        const { datapoints } = answer.find(({ target }) => target === path);
        expect(
          datapoints.map(([, time]) => time),
          `${path} from ${at - from} s ago`,
        ).toEqual(wanted.map(([, time]) => time));
        const step = wanted[1][1] - wanted[0][1];
        for (const [k, [value, time]] of wanted.entries()) {
          const [own] = datapoints[k];
          if (isAtSeam(time, step)) continue;
          compared += Number(value !== null);
          const agrees = own === null || value === null ? own === value : Math.abs(own - value) < 1e-9;
          if (!agrees) faults.push(`${path} at step ${step}, ${now - time} s old: ${own} for ${value}`);
        }
      }
    }
    expect([...new Set(faults)].slice(0, 20)).toEqual([]);
    expect(compared).toBeGreaterThan(15_000);
  }

  it('for imported history, at every age', async () => {
    const from = clock();
    const { code, out, err } = await plumbago(['whisper', 'import', join(dir, 'whisper')], { influxdb });
    // Asked as of an earlier time, whisper would use finer points than the import found.
    now = clock();
    imported = { from, until: now };
    expect({ code, err }).toEqual({ code: 0, err: '' });
    expect(out).toContain('all agree');
    await expectSameFetches({ ...influxdb, rollups: [] });
  });

  it('with live points on top', async () => {
    const live = files.map((each) => ({ ...each, points: pointsBetween(liveFrom, now - 10, each) }));
    runWhisper(live);
    const lines = live.flatMap(({ path, points }) => points.map(([time, value]) => `${path} ${value} ${time}\n`));
    await once(connect(influx.graphitePort, '127.0.0.1').end(lines.join('')).resume(), 'close');
    await waitFor(async () => {
      const { results } = await influx.query(`SELECT count(value) FROM /./ WHERE time >= ${liveFrom}s`, 'graphite');
      return results[0].series?.reduce((sum, { values }) => sum + values[0][1], 0) === lines.length;
    });
    await expectSameFetches({ ...influxdb, rollups: [] });
  });

  it('with the rollups that init matched to the archives', async () => {
    expect(influxdb.rollups.map(({ every }) => every)).toEqual(['1m', '10m', '1h']);
    expect(await plumbago(['rollups', 'apply'], { influxdb })).toMatchObject({ code: 0 });
    await expectSameFetches(influxdb);
  });
});
