import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { wallClock } from '../../../finder/clock.js';
import { waitAfterThrottling } from '../../../finder/index/rescan-timer.js';
import { scan } from '../../../finder/index/scan.js';
import { Scanner } from '../../../finder/index/scanner.js';
import { SectionIndex } from '../../../finder/index/section-index.js';
import { InfluxClient } from '../../../finder/influx/client.js';
import { SILENT } from '../../../finder/observer.js';
import { newDb, openFinder, settingsOf } from '../../support/finder.js';
import { startInflux3 } from '../../support/influx3.js';
import { startPlumbago } from '../../support/plumbago.js';
import { startInflux } from '../../support/servers.mjs';
import { waitFor } from '../../support/wait-for.mjs';

const [HOUR, DAY] = [3600, 86_400];
const NOW = Math.floor(wallClock() / DAY) * DAY;
const TIMES = Array.from({ length: 8 * 288 }, (_, i) => NOW - 8 * DAY + i * 300);

let influx;
beforeAll(async () => {
  influx = await startInflux();
  await influx.write('db', [
    ...TIMES.map((time) => `busy,host=a ones=1,counter=${2 * (time - TIMES[0])} ${time}`),
    `busy,host=gone ones=1 ${NOW - 6 * DAY}`,
    `quiet,host=a v=1 ${NOW - 400 * DAY}`,
  ]);
});
afterAll(() => influx.stop());

async function open(options, keys) {
  const three = await startInflux3(influx, options);
  onTestFinished(three.stop);
  return { three, influxdb: { url: three.url, db: 'db', templates: ['host.measurement.field'], ...keys } };
}
const PATHS = ['a.busy.counter', 'a.busy.ones', 'a.quiet.v', 'gone.busy.ones'];

test.each([
  ['named', {}],
  ['unnamed', {}],
  ['forbidden', {}],
  ['unnamed', { version: 3 }],
])('with a ping that is %s and %j, every series is listed, however long it has been silent', async (ping, keys) => {
  const { three, influxdb } = await open({ ping }, keys);
  const site = await openFinder({ influxdb });
  expect(site.paths()).toEqual(PATHS);
  expect(await site.values('a.quiet.v', NOW - 60, NOW)).toEqual({ 'a.quiet.v': Array(6).fill(null) });
  expect(three.queries.some((q) => q.includes('SHOW SERIES'))).toBe(ping !== 'named' && !keys.version);
});

test.each(['3.0.3', '3.6.0'])('version %s is told plainly that it is too old', async (version) => {
  const site = await openFinder({ influxdb: (await open({ version })).influxdb });
  await expect(site.fetch('a.busy.ones', NOW - 60, NOW)).rejects.toThrow(`3.7 or later: it is version ${version}`);
});

test('a week is read in parts that the file limit allows', async () => {
  const site = await openFinder({ influxdb: (await open()).influxdb });
  const distinct = async (target) => {
    const { series } = await site.render(target, NOW - 7 * DAY - 1, NOW - 1);
    return [...new Set(series[0].values.filter((value) => value !== null))];
  };
  expect(await distinct('a.busy.ones')).toEqual([1]);
  expect(await distinct("summarize(a.busy.ones,'1d')")).toEqual([288]);
  expect(await distinct("summarize(a.busy.ones,'7d','avg',true)")).toEqual([1]);
  expect(await distinct('perSecond(a.busy.counter)')).toEqual([2]);
});

test('a later scan reads only what is new, and keeps the series that it does not see', async () => {
  const db = newDb();
  await influx.write(db, [`m,host=old v=1 ${NOW - 9 * DAY}`]);
  const { three, influxdb } = await open({}, { db });
  const [settings] = settingsOf({ influxdb }).sections;
  const client = new InfluxClient(settings.connection, SILENT);
  onTestFinished(() => client.close());
  const earlier = await scan(client, settings);
  await influx.write(db, [`m,host=new v=1 ${wallClock()}`]);
  three.queries.length = 0;
  const { bytes } = await scan(client, settings, { earlier });
  expect(Array.from(new SectionIndex(bytes).storedSeries(), ({ tags }) => tags.get('host'))).toEqual(['new', 'old']);
  expect(three.selects().map((q) => earlier.listing.until - /time > (\d+)s GROUP/.exec(q)[1])).toEqual([HOUR]);
});

test('a policy of retention_policies is read from its own database, and never from the raw one', async () => {
  const db = newDb();
  await influx.write(db, [`m,host=a v=1 ${NOW - HOUR}`]);
  await influx.query(`CREATE RETENTION POLICY hourly ON ${db} DURATION INF REPLICATION 1`);
  await influx.write(db, [`m,host=a v=2 ${NOW - HOUR}`, `m,host=b v=3 ${NOW - HOUR}`], { rp: 'hourly' });
  const keys = { db, deltas: { [DAY]: 60, [9 * DAY]: HOUR }, retention_policies: { 60: 'autogen', 3600: 'hourly' } };
  const site = await openFinder({ influxdb: (await open({}, keys)).influxdb });
  const found = async (length) =>
    (await site.fetch('*.m.v', NOW - length, NOW)).map(({ values }) => values.find(Boolean));
  expect([await found(DAY), await found(2 * DAY)]).toEqual([
    [1, undefined],
    [2, 3],
  ]);
});

test('series are found in a policy that has never had a tag which their siblings have', async () => {
  const db = newDb();
  await influx.write(db, [`m,core=0,host=c v=1 ${NOW - HOUR}`]);
  await influx.query(`CREATE RETENTION POLICY old ON ${db} DURATION INF REPLICATION 1`);
  const lines = ['host=a v=2', 'dc=x,host=b v=3', 'dc=y,host=b v=5'].map((rest) => `m,${rest} ${NOW - HOUR}`);
  await influx.write(db, lines, { rp: 'old' });
  const site = await openFinder({ influxdb: (await open({}, { db, policies: ['autogen', 'old'] })).influxdb });
  const found = async (path) => (await site.fetch(path, NOW - DAY, NOW)).map(({ values }) => values.find(Boolean));
  expect([await found('a.m.v'), await found('b.m.v'), await found('{a,c}.m.v')]).toEqual([[2], [4], [2, 1]]);
});

test('a scan that is throttled waits as long as it is told, or for the quota’s five minutes', async () => {
  const { three, influxdb } = await open();
  three.retryAfter = '120';
  const scanner = new Scanner(settingsOf({ influxdb }).sections[0]);
  onTestFinished(() => scanner.close());
  const { failure } = await scanner.scan(new AbortController().signal).catch((error) => error);
  expect(failure).toEqual({
    error: expect.stringContaining('asks for fewer requests'),
    throttled: { retryAfter: 120 },
  });
  expect([120, undefined].map(waitAfterThrottling)).toEqual([120, 300]);
});

test('scan_interval slows scans that reindex_interval would hurry', async () => {
  const [slow, quick] = [
    await open({}, { scan_interval: '10m', reindex_interval: 1 }),
    await open({}, { reindex_interval: 1 }),
  ];
  for (const { influxdb } of [slow, quick]) onTestFinished((await startPlumbago({ influxdb })).stop);
  const scans = ({ three }) => three.queries.filter((q) => q === 'SHOW FIELD KEYS').length;
  const before = scans(slow);
  await waitFor(() => scans(quick) >= 4);
  expect(scans(slow)).toBe(before);
});
