import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { wallClock } from '../../../finder/clock.js';
import { allPaths } from '../../../finder/index/all-paths.js';
import { scan } from '../../../finder/index/scan.js';
import { SectionIndex } from '../../../finder/index/section-index.js';
import { InfluxClient } from '../../../finder/influx/client.js';
import { SILENT } from '../../../finder/observer.js';
import { seededRandom } from '../../differential/random-targets.mjs';
import { plumbago } from '../../support/cli.js';
import { newDb, settingsOf } from '../../support/finder.js';
import { startInfluxProxy } from '../../support/influx-proxy.js';
import { startInflux } from '../../support/servers.mjs';

const DAY = 86_400;
const NOW = Math.floor(wallClock() / DAY) * DAY;
let influx;
beforeAll(async () => {
  influx = await startInflux();
});
afterAll(() => influx.stop());

/** Each scan starts from the one before, as a server's does. */
async function scanner(db, keys = {}) {
  const proxy = await startInfluxProxy(influx.url);
  const influxdb = { url: proxy.url, db, templates: ['measurement.tags.field'], ...keys };
  const [settings] = settingsOf({ influxdb }).sections;
  const client = new InfluxClient(settings.connection, SILENT);
  onTestFinished(() => (client.close(), proxy.stop()));
  const site = {
    proxy,
    last: undefined,
    async paths(options = {}) {
      site.last = await scan(client, settings, { earlier: site.last, ...options });
      return [...allPaths([new SectionIndex(site.last.bytes)])];
    },
  };
  return site;
}

test.each([
  [1, 'measurement.tags.field', 30, 6],
  [2, 'measurement.field.tags', 150, 130],
  [3, 'measurement.tags.field', 400, 12],
])('seed %i, %s: the index has what random series have written', async (seed, template, seriesCount, fieldCount) => {
  const random = seededRandom(seed);
  const upTo = (count) => Math.floor(random() * count);
  const db = newDb();
  const site = await scanner(db, { templates: [template] });
  const written = new Set<string>();
  for (let round = 1; round <= 5; round++) {
    const lines = Array.from({ length: seriesCount / 2 }, () => {
      const [id, measurement] = [upTo((seriesCount * round) / 5), `m${upTo(2)}`];
      const tags = [`a=${id % 7}`, ...(id % 3 ? [`b=x${id}`] : [`c=y${id}`, 'd=z'])];
      const fields = new Set(Array.from({ length: 1 + upTo(3) }, () => upTo((fieldCount * (round + 2)) / 7)));
      const nodes = tags.map((tag) => tag.slice(2)).join('.');
      // Of each five fields, one is a string, which has no path, and one a boolean.
      for (const n of [...fields].filter((n) => n % 5 !== 0))
        written.add(template.endsWith('field') ? `${measurement}.${nodes}.f${n}` : `${measurement}.f${n}.${nodes}`);
      const values = Array.from(fields, (n) => `f${n}=${['"text"', 'true', '1i', '0', '1.5'][n % 5]}`);
      return `${measurement},${tags.join()} ${values.join()} ${NOW - upTo(20 * DAY)}`;
    });
    await influx.write(db, lines);
    // A restart keeps only the index.
    if (round === 3) site.last = { bytes: site.last.bytes };
    expect(await site.paths({ surveyMs: Infinity })).toEqual([...written].sort());
  }
});

const sparseLines = (count) => Array.from({ length: count }, (_, i) => `m,id=${i} f${i % 10}=1 ${NOW}`);

test('a look that fails, or has no time, loses no path, and a later one takes the false ones away', async () => {
  const db = newDb();
  await influx.write(db, sparseLines(20));
  const site = await scanner(db);
  site.proxy.intercept = ({ q, response }) => q.startsWith('SELECT') && (response.writeHead(500).end(), true);
  expect(await site.paths()).toHaveLength(200);
  expect(site.last.survey).toMatchObject({ unsurveyed: 20, error: expect.stringContaining('500') });
  const failing = site.proxy.intercept;
  site.proxy.intercept = undefined;
  expect(await site.paths()).toHaveLength(20);

  await influx.write(db, [`m,id=new f1=1 ${NOW}`, `m,id=3 added=1 ${NOW}`, `m,id=4 f5=1 ${NOW}`]);
  site.proxy.intercept = failing;
  expect(await site.paths()).toEqual(expect.arrayContaining(['m.new.f1', 'm.3.added', 'm.3.f3']));
  site.proxy.intercept = undefined;
  expect(await site.paths({ surveyMs: 0 })).toEqual(expect.arrayContaining(['m.new.f1', 'm.3.added', 'm.3.f3']));
  expect(await site.paths()).toHaveLength(23);
});

test('a series that gains a field while looks fail has its path', async () => {
  const db = newDb();
  await influx.write(db, sparseLines(20));
  const site = await scanner(db);
  await site.paths();
  await influx.write(db, [`m,id=4 f5=1 ${NOW}`]);
  site.proxy.intercept = ({ q, response }) => q.startsWith('SELECT') && (response.writeHead(500).end(), true);
  expect(await site.paths()).toContain('m.4.f5');
});

test('series that all have every field cost a sample, and only while they change', async () => {
  const db = newDb();
  await influx.write(
    db,
    Array.from({ length: 3000 }, (_, i) => `cpu,host=h${i} a=1,b=2,c=3,d=4 ${NOW}`),
  );
  const site = await scanner(db);
  expect(await site.paths()).toHaveLength(12_000);
  expect(
    site.proxy
      .selects()
      .join()
      .match(/"host"/g).length,
  ).toBeLessThan(600);
  site.proxy.queries.length = 0;
  await site.paths();
  expect(site.proxy.selects()).toEqual([]);
});

test('paths that start with the field wait for the look, since no series could be given them all', async () => {
  const db = newDb();
  await influx.write(
    db,
    Array.from({ length: 3000 }, (_, i) => `m,id=${i} f${i % 200}=1 ${NOW}`),
  );
  const site = await scanner(db, { templates: ['measurement.field.tags'] });
  expect(await site.paths({ surveyMs: 0 })).toHaveLength(3000);
  site.last = undefined;
  site.proxy.intercept = ({ q, response }) => q.startsWith('SELECT') && (response.writeHead(500).end(), true);
  expect(await site.paths()).toHaveLength(3000 * 200);
});

test('a field that only a rollup still has keeps its path', async () => {
  const db = newDb();
  await influx.write(db, [`m,id=a x=1 ${NOW - 2 * DAY}`, `m,id=b y=1 ${NOW - 2 * DAY}`]);
  const rollups = [{ every: '1h' }];
  expect((await plumbago(['rollups', 'apply'], { influxdb: { url: influx.url, db, rollups } })).code).toBe(0);
  await influx.query(
    `DROP RETENTION POLICY autogen ON ${db}; CREATE RETENTION POLICY raw ON ${db} DURATION 1h REPLICATION 1 DEFAULT`,
  );
  expect(await (await scanner(db, { rollups })).paths()).toEqual(['m.a.x', 'm.b.y']);
});
