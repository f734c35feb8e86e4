import { expect, it, onTestFinished } from 'vitest';
import { startPlumbago } from '../../support/plumbago.js';
import { startInflux, waitFor } from '../../support/servers.mjs';
import { spawnTaskServer, startReceiver } from '../../support/tasks.mjs';

it('a batch task fills two InfluxDBs with medians, though one is down for a while, and they are read as a rollup', async () => {
  const [east, west] = await Promise.all([startInflux(), startInflux()]);
  for (const influx of [east, west]) onTestFinished(influx.stop);
  const end = Math.floor(Date.now() / 300_000) * 300;
  const start = end - 3 * 3600;
  // Each five minutes hold n, n, n, 0 and 1000, where n counts them. Their median is n, and their mean is not.
  const raw = Array.from(
    { length: 180 },
    (_, i) => `cpu,host=a idle=${[0, 1000][i % 5] ?? Math.floor(i / 5)} ${start + 60 * i}`,
  );
  await east.write('db', raw);
  const server = await spawnTaskServer(east, {
    influxdb: [
      { name: 'east', urls: [east.url], default: true },
      { name: 'west', urls: [west.url] },
    ],
  });
  onTestFinished(server.stop);
  const script = `dbrp "db"."autogen"
    var medians = batch|query('SELECT median(idle) AS idle FROM db.autogen.cpu').period(5m).every(5m).align().groupBy(time(5m), *)
    ${['east', 'west'].map((name) => `medians|influxDBOut().cluster('${name}').database('summary').create()`).join('\n')}`;
  await server.api('POST', '/tasks', { id: 'medians', script });
  async function replay(from, until) {
    const [first, last] = [from, until].map((time) => new Date(time * 1000).toISOString());
    const { id } = await server.api('POST', '/replays/batch', {
      task: 'medians',
      start: first,
      stop: last,
      'recording-time': true,
    });
    await waitFor(async () => (await server.api('GET', `/replays/${id}`)).status === 'finished');
  }
  const rowsOf = async (influx) => (await influx.query('SELECT idle FROM cpu', 'summary')).results[0].series[0].values;
  const medians = Array.from({ length: 36 }, (_, n) => [start + 300 * n, n]);

  await replay(start, start + 3600);
  await waitFor(async () => (await rowsOf(west)).length === 12);
  await west.kill();
  await replay(start + 3600, end);
  await waitFor(async () => (await rowsOf(east)).length === 36);
  await waitFor(async () => (await server.api('GET', '/tasks/medians')).error.includes('influxDBOut summary on west'));
  await server.restart();
  await west.restart();
  await waitFor(async () => (await rowsOf(west)).length === 36);
  expect([await rowsOf(east), await rowsOf(west)]).toEqual([medians, medians]);

  // West has only the last raw point, so the answer can only come from the rollup.
  await west.write('db', `cpu,host=a idle=1 ${end}`);
  const rollups = [{ every: '5m', db: 'summary', aggregations: ['median'] }];
  const section = {
    url: west.url,
    db: 'db',
    templates: ['host.measurement.field'],
    aggregation_functions: { idle: 'median' },
    deltas: { 86400: 300 },
    rollups,
  };
  const reader = await startPlumbago({ influxdb: section });
  onTestFinished(reader.stop);
  const [{ datapoints }] = await reader.json('/render', {
    target: 'a.cpu.idle',
    from: start - 1,
    until: start + 7199,
    format: 'json',
  });
  expect(datapoints).toEqual(medians.slice(0, 24).map(([time, value]) => [value, time]));
}, 240_000);

it("a stream task follows both InfluxDBs and another task's output, and names a policy that does not exist", async () => {
  const [east, west, receiver] = await Promise.all([startInflux(), startInflux(), startReceiver()]);
  const influxdb = [east, west].map(({ url }, i) => ({ name: `cluster${i}`, urls: [url] }));
  const server = await spawnTaskServer(east, { lag: 1, influxdb });
  for (const each of [server, east, west, receiver]) onTestFinished(() => each.stop());
  await server.define(
    'copy',
    `stream|from().measurement('in').groupBy(*)|influxDBOut().database('db').measurement('out')`,
  );
  const script = `dbrp "db"."autogen"\ndbrp "db"."absent"\nstream|from().measurement('out')|httpPost('${receiver.url}')`;
  await server.api('POST', '/tasks', { id: 'read', script, status: 'enabled' });
  await east.write('db', 'in,host=east v=1');
  await west.write('db', `in,host=west v=1 ${Math.floor(Date.now() / 1000) - 360}`);
  await waitFor(() => receiver.taken.length === 2);
  expect(receiver.taken.map(({ json }) => json.series[0].tags.host).sort()).toEqual(['east', 'west']);
  expect((await server.api('GET', '/tasks/read')).error).toContain('cannot read db.absent');
});
