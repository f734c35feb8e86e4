import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { InfluxClient } from '../../../finder/influx/client.js';
import { SILENT } from '../../../finder/observer.js';
import { TaskPointReader } from '../../../finder/points/point-reader.js';
import { StretchReader } from '../../../finder/points/stretch-reader.js';
import { SECOND } from '../../../src/tick/data/time.js';
import { plumbago } from '../../support/cli.js';
import { freePorts, startInflux, waitFor } from '../../support/servers.mjs';
import { spawnTaskServer, startReceiver, temporaryFolder } from '../../support/tasks.mjs';

const now = () => Math.floor(Date.now() / 1000);
let influx, receiver;

beforeAll(async () => {
  [influx, receiver] = await Promise.all([startInflux(), startReceiver()]);
});

afterAll(async () => {
  await influx?.stop();
  receiver.stop();
});

async function start(tasks, options) {
  const server = await spawnTaskServer(influx, tasks, options);
  onTestFinished(server.stop);
  return server;
}

function openSource() {
  const client = new InfluxClient({ urls: [influx.url], db: 'db', verifySsl: true }, SILENT);
  onTestFinished(() => client.close());
  const source = new TaskPointReader(
    '',
    () => client,
    () => 1e6,
  );
  return { source, signal: new AbortController().signal };
}

it('follow keeps types, digits and nanoseconds, takes no writes, takes late series, and counts older points', async () => {
  const server = await start({ lag: 1 });
  await server.define(
    'types',
    `stream|from().measurement('types')|eval(lambda: string("i" + 1), lambda: "f" / 2.0, lambda: !"b", lambda: "s").as('i', 'f', 'b', 's')|httpPost('${receiver.url}/types')`,
  );
  const second = now() + 1;
  await influx.write(
    'db',
    [
      `types,host=a i=9007199254740993i,f=3,b=true,s="[12345678901234567890]" ${second}000000123`,
      `types,dc=x i=1i,f=1e17,b=false,s="" ${second}000000124`,
    ],
    { precision: 'ns' },
  );
  await waitFor(() => receiver.at('/types').length === 2);
  const time = new Date(second * 1000).toISOString().slice(0, -1);
  expect(receiver.at('/types').map(({ json }) => [json.series[0].tags, ...json.series[0].values])).toEqual([
    [{ host: 'a' }, [`${time}000123Z`, false, 1.5, '9007199254740994', '[12345678901234567890]']],
    [{ dc: 'x' }, [`${time}000124Z`, true, 5e16, '2', '']],
  ]);
  expect((await server.call('POST', '/write?db=db', 'a v=1')).body.error).toContain('tasks.feed');

  // The first two are older than their series' last points. The third is late, but its series is new.
  await influx.write('db', [
    `types,host=a i=1i,f=1 ${second}`,
    `types,dc=x i=1i ${second}`,
    `types,host=c i=1i,f=1,b=true,s="" ${second - 360}`,
  ]);
  await waitFor(() => receiver.at('/types').length === 3);
  await waitFor(async () => (await server.overview()).tasks[0].latePoints === 2);
  expect((await server.api('GET', '/tasks/types')).error).toContain(
    '2 points of db.autogen.types that came more than 1 s late',
  );
});

it('a wide measurement is read in smaller steps than a narrow one', async () => {
  const fields = Array.from({ length: 200 }, (_, i) => `f${i}=1`).join(',');
  await influx.write(
    'db',
    Array.from({ length: 6000 }, (_, i) => `wide,host=h${i % 200} ${fields} ${Math.floor(i / 200)}`),
  );
  const { source, signal } = openSource();
  const input = { source, selection: { db: 'db', rp: 'autogen', measurement: 'wide' } };
  const reader = new StretchReader((_, read) => read(signal));
  const { reads } = await reader.next([{ input, from: 0n }], { from: 0n, until: 60n * SECOND });
  // The first minute is too much, and its first quarter has half of the points.
  expect(reads[0].found.flatMap(({ points }) => points)).toHaveLength(3000);
});

it.each([
  ['named', 'prometheus', () => 'prometheus', 4500, 'prometheus has 4500 fields in over 4444 series'],
  ['unnamed', '', () => 'prometheus', 4500, 'prometheus has 4500 fields in over 4444 series'],
  ['spread', '', (i) => `m${i % 100}`, 15_000, 'spread has 15000 fields in over 13333 series'],
])(
  'follow refuses series times fields that could exhaust InfluxDB: %s',
  async (db, measurement, nameOf, count, reason) => {
    await influx.write(
      db,
      Array.from({ length: count }, (_, i) => `${nameOf(i)},pod=p${i} m${i}=1 60`),
    );
    const { source, signal } = openSource();
    const read = source.latest({ db, rp: 'autogen', measurement }, { from: 0n, until: SECOND }, signal);
    await expect(read).rejects.toThrow(reason);
  },
);

it("a series' checksum changes with a new point or a new value, and not with another series", async () => {
  const { source, signal } = openSource();
  const [selection, span] = [
    { db: 'sums', rp: 'autogen', measurement: 'm' },
    { from: 0n, until: 100n * SECOND },
  ];
  await influx.write('sums', 'm,host=a v=1.5,s="x" 10\nm,host=a v=2 20');
  const [{ stored }] = await source.latest(selection, span, signal);
  const checksums = [];
  for (const line of ['m,host=b v=1 10', 'm,host=a,dc=x v=1,more=1i 10', 'm,host=a v=3 10', 'm,host=a s="y" 15']) {
    await influx.write('sums', line);
    checksums.push(await source.checksum(selection, span, stored, signal));
  }
  expect(checksums.map((each) => checksums.indexOf(each))).toEqual([0, 0, 2, 3]);
});

it('follow reports a database that is missing, and that stops no other task', async () => {
  const server = await start({ lag: 0 });
  await server.api('POST', '/tasks', {
    id: 'lost',
    script: `dbrp "later"."autogen"\nstream|from()|httpPost('${receiver.url}/later')`,
    status: 'enabled',
  });
  await server.define('fine', `stream|from().measurement('fine')|httpPost('${receiver.url}/fine')`);
  await influx.write('db', `fine v=1 ${now() + 1}`);
  await waitFor(() => receiver.at('/fine').length === 1);
  expect((await server.api('GET', '/tasks/lost')).error).toContain('database not found');
  await influx.query('CREATE DATABASE later');
  await influx.write('later', `m v=1 ${now() + 1}`);
  await waitFor(() => receiver.at('/later').length === 1);
  expect((await server.api('GET', '/tasks/lost')).error).toBe('');
});

it('a real subscription feeds a task, which says when InfluxDB has stopped', async () => {
  const server = await start({ feed: 'subscribe' });
  await server.define(
    'sub',
    `stream|from().measurement('sub').groupBy('host')|deadman(0.0, 4s, lambda: isPresent("host")).stateChangesOnly().post('${receiver.url}/dead')`,
  );
  await waitFor(async () =>
    JSON.stringify(await influx.query('SHOW SUBSCRIPTIONS')).includes(`@127.0.0.1:${server.port}`),
  );
  await waitFor(async () => {
    await influx.write('db', 'sub,host=a v=1');
    return (await server.overview()).tasks[0].received > 0;
  });
  await influx.kill();
  await waitFor(async () => (await server.api('GET', '/tasks/sub')).error.includes('get no points'));
  await influx.restart();
  await waitFor(async () => (await server.api('GET', '/tasks/sub')).error === '');
  expect(receiver.at('/dead')).toEqual([]);
}, 120_000);

it("the load script's crash scenario loses nothing over a clean stop", async () => {
  const server = await start({ feed: 'write' });
  const [sinkPort] = await freePorts(1);
  const script = fileURLToPath(new URL('../../conformance/tasks/load.mjs', import.meta.url));
  const play = (scenario) =>
    promisify(execFile)(process.execPath, [
      script,
      '--url',
      server.url,
      '--sink-port',
      String(sinkPort),
      '--scenario',
      scenario,
    ]);
  await play('before-crash');
  await server.restartCleanly();
  expect((await play('after-crash')).stdout).toMatch(/window 6 .*derivatives 4 .*state 60 .*repeated alerts 0 /);
});

it('under write, a kill keeps the state that led to an alert, and repeats no alert that was sent since', async () => {
  const server = await start({ feed: 'write' });
  await server.define(
    'kill',
    `stream|from().groupBy('host')|stateCount(lambda: TRUE).as('n')|alert().crit(lambda: "v" > 1).stateChangesOnly().post('${receiver.url}/kill')`,
  );
  await server.write('m,host=saved v=0 1\nm,host=saved v=0 2');
  await server.write('m,host=new v=2 3');
  await waitFor(async () => receiver.at('/kill').length === 1 && (await server.overview()).queues.length === 0);
  await server.restart();
  await server.write('m,host=new v=2 4\nm,host=saved v=2 4');
  await waitFor(() => receiver.at('/kill').length >= 2);
  expect(receiver.at('/kill').map(({ json }) => [json.id, json.data.series[0].values[0][1]])).toEqual([
    ['m:host=new', 1],
    ['m:host=saved', 3],
  ]);
});

it('a task that multiplies its points is suspended, and stops no other', async () => {
  const server = await start({ feed: 'write', limits: { buffered_points: 1000 } });
  const doublings = Array.from({ length: 40 }, (_, i) => `var n${i + 1} = n${i}|union(n${i})`);
  await server.define('runaway', ['var n0 = stream|from()', ...doublings].join('\n'));
  await server.define('calm', `stream|from()|httpPost('${receiver.url}/calm')`);
  await server.write('m v=1 1\nm v=2 2');
  await waitFor(() => receiver.at('/calm').length === 2);
  await waitFor(async () => (await server.api('GET', '/tasks/runaway')).error.includes('is suspended'));
});

it('a Graphite task makes up for the runs that it missed, and what it writes is found as a path', async () => {
  const begin = now();
  await influx.write(
    'db',
    Array.from({ length: 300 }, (_, i) => `web.hits value=${begin - 60 + i} ${begin - 60 + i}`),
  );
  const server = await start({}, { config: { influxdb: { url: influx.url, db: 'db', templates: ['measurement*'] } } });
  const script = `batch|graphite('scale(web.hits, 2)').period(30s).every(1s).align()|last('value').as('value')|httpPost('${receiver.url}/runs')|influxDBOut().database('db').measurement('web.doubled')`;
  await server.api('POST', '/tasks', { id: 'graphite', script, status: 'enabled' });
  await waitFor(() => receiver.at('/runs').length >= 2);
  await server.kill();
  await server.restart();
  const resumed = now();
  const rows = () =>
    [...new Set(receiver.at('/runs').map(({ body }) => body))].map((body) => JSON.parse(body).series[0]);
  await waitFor(() => Date.parse(rows().at(-1).values[0][0]) / 1000 > resumed);
  const first = Date.parse(rows()[0].values[0][0]) / 1000;
  // The series has a step of 10 s, so a run's last value is twice the mean of the bucket that it ends in.
  expect(rows().map(({ values: [[time, value]] }) => [Date.parse(time) / 1000, value])).toEqual(
    rows().map((_, i) => [first + i, 2 * (Math.floor((first + i - 1) / 10) * 10 + 4.5)]),
  );
  expect(rows()[0].tags).toMatchObject({ target: 'scale(web.hits,2)', name: 'web.hits' });
  await waitFor(async () => (await server.get('/metrics/find?query=web.doubled')).length === 1, 100_000);
}, 180_000);

it('`tasks test` says what a task would have done, and does none of it', async () => {
  const T = 1614556800;
  await influx.write(
    'db',
    [1, 9, 9, 1, 1, 9].flatMap((v, i) => [`past,host=a v=${v} ${T + 60 * i}`, `past,host=b other=1 ${T + 60 * i}`]),
  );
  const folder = temporaryFolder({
    'hot.tick': `dbrp "db"."autogen"
      var points = stream|from().measurement('past').groupBy('host')
      points|alert().crit(lambda: "v" > 5).post('${receiver.url}/never')|influxDBOut().measurement('never')
      points|swarmAutoscale().cluster('prod').serviceName('web').replicas(lambda: int("v"))`,
  });
  onTestFinished(() => folder.remove());
  const config = {
    time_zone: 'UTC',
    influxdb: { url: influx.url, db: 'db' },
    tasks: { data_dir: 'x', swarm: { id: 'prod', servers: receiver.url } },
  };
  const args = [
    'tasks',
    'test',
    `${folder.path}/hot.tick`,
    '--from',
    '2021-03-01T00:00:00Z',
    '--until',
    String(T + 600),
  ];
  const { code, out } = await plumbago(args, config);
  expect(code).toBe(0);
  expect(out).toContain(
    'past:host=a  CRITICAL  2021-03-01 00:01:00  2m0s\npast:host=a  CRITICAL  2021-03-01 00:05:00  5m0s, not over\n',
  );
  expect(out).toContain('would have written 4 points to db.autogen');
  expect(out).toContain('2021-03-01 00:03:00  web  9 -> 1');
  expect(out).toContain('alert2 (line 3) had 6 errors; the last: the point has no field or tag "v"');
  const events = (await plumbago([...args, '--format', 'json'], config)).out
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(events.map(({ level, previousLevel, duration }) => [previousLevel, level, duration / 1e9])).toEqual([
    ['OK', 'CRITICAL', 0],
    ['CRITICAL', 'CRITICAL', 60],
    ['CRITICAL', 'OK', 120],
    ['OK', 'CRITICAL', 0],
  ]);
  expect(receiver.requests.filter(({ path }) => /never|services/.test(path))).toEqual([]);
  expect((await influx.query('SELECT * FROM never', 'db')).results[0].series).toBeUndefined();
});
