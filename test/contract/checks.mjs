// What Plumbago relies on in InfluxDB, checked through Plumbago itself. Expected values are arithmetic.
import assert from 'node:assert/strict';
import { spawnPlumbago, waitFor } from '../support/servers.mjs';

const [HOUR, DAY] = [3600, 86_400];
const AWKWARD = `it's "x",a=b`;

/** Four days of points every five minutes: more than Core's file limit, once they have been persisted. */
function linesUntil(end) {
  const times = Array.from({ length: 4 * 288 }, (_, i) => end - 4 * DAY + i * 300);
  return [
    ...times.map(
      (time, i) => `net,host=a ones=1,wave=${i % 12},octets=${(i * 600) % 65_536}i,up=${i % 2 === 0} ${time}`,
    ),
    `net,host=gone ones=1 ${times[0]}`,
    `net,host=${AWKWARD.replace(/[, =]/g, '\\$&')} ones=7 ${end - 300}`,
    ...['x', 'y'].map((core, i) => `cpu,core=${core},host=a used=${2 + 2 * i} ${end - 300}`),
  ];
}

function checksOf(server, end) {
  const get = async (path, parameters, options) => {
    const response = await fetch(`${server.url}${path}?${new URLSearchParams(parameters)}`, options);
    const text = await response.text();
    assert.ok(response.ok, `${path} answered ${response.status}: ${text}`);
    return text && JSON.parse(text);
  };
  const values = async (target, length) => {
    const series = await get('/render', { target, from: end - length - 1, until: end - 1, format: 'json', noCache: 1 });
    return [...new Set(series.flatMap(({ datapoints }) => datapoints.flatMap(([value]) => value ?? [])))];
  };
  const gives = (target, length, expected) => async () => assert.deepEqual(await values(target, length), expected);
  const send = (method, path, body) =>
    get(path, {}, { method, body: body && JSON.stringify(body), headers: { 'content-type': 'application/json' } });
  const events = async () => (await get('/events/get_data', { from: end - DAY, until: end })).map(({ what }) => what);

  return {
    'every series is listed, also one that has been silent for four days': () =>
      waitFor(async () => (await get('/metrics/find', { query: '*' })).length === 3),
    'a mean by the step': gives('a.net.ones', HOUR, [1]),
    'a range of four days': gives('a.net.ones', 4 * DAY, [1]),
    'totals by the hour': gives("summarize(a.net.ones,'1h')", 4 * DAY, [12]),
    'buckets that are not aligned to the epoch': gives("summarize(a.net.wave,'1h','max',true)", DAY + 1500, [11]),
    'the rate of an integer counter that wraps': gives('perSecond(a.net.octets,65535)', 4 * DAY, [2]),
    'the share of a boolean that is true': gives("summarize(a.net.up,'1h','avg')", DAY, [0.5]),
    'series that share a path': gives('a.cpu.used', HOUR, [3]),
    'a tag value with quotes, commas and spaces': gives("seriesByTag('name=net.ones','host=~it')", HOUR, [7]),
    'a series with no points in the range': gives('gone.net.ones', HOUR, []),
    async 'an event is added, edited and deleted'() {
      const { id } = await send('POST', '/events/', { what: 'first', when: end - HOUR });
      await send('PUT', `/events/${id}/`, { what: 'second' });
      assert.deepEqual(await events(), ['second']);
      await send('DELETE', `/events/${id}/`);
      assert.deepEqual(await events(), []);
    },
  };
}

/** Writes into `db`, which must be empty. Gives each check's name with its failure, if it has one. */
export async function runChecks({ url, db, token, user, password }) {
  const end = Math.floor(Date.now() / 1000 / HOUR) * HOUR;
  const basic = user && `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`;
  const authorization = token ? `Token ${token}` : basic;
  const response = await fetch(`${url}/write?${new URLSearchParams({ db, precision: 's' })}`, {
    method: 'POST',
    headers: authorization ? { authorization } : {},
    body: linesUntil(end).join('\n'),
  });
  assert.equal(response.status, 204, `The write was refused: ${await response.text()}`);

  const credentials = token ? { token } : user ? { user, pass: password } : {};
  const influxdb = { url, db, ...credentials, templates: ['host.measurement.field'] };
  const server = await spawnPlumbago({ influxdb, events: { db } });
  const results = [];
  try {
    for (const [name, check] of Object.entries(checksOf(server, end))) {
      results.push({
        name,
        failure: await check().then(
          () => undefined,
          (error) => error.message,
        ),
      });
    }
  } finally {
    await server.stop();
  }
  return results;
}
