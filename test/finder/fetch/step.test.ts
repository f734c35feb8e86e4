import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { openFinder } from '../../support/finder.js';
import { startPlumbago } from '../../support/plumbago.js';
import { startInflux } from '../../support/servers.mjs';

const NOW = 1_700_006_400;
const every = (name, interval, until = NOW) =>
  Array.from({ length: 200 }, (_, i) => `${name} value=${(200 - i) * interval * 2} ${until - i * interval}`);

let influx;
beforeAll(async () => {
  influx = await startInflux();
  await influx.write('db', [
    ...every('s.ten', 10),
    ...every('s.minute', 60),
    ...every('s.minute2', 60),
    ...every('s.dead', 10, NOW - 86_400),
    ...[5, 70, 95, 300, 320, 700].map((ago) => `irregular value=1 ${NOW - ago}`),
    ...every('daily', 86_400, NOW - 100),
    ...every('changed', 60, NOW - 4000),
    ...every('changed', 10),
    ...Array.from({ length: 30 * 144 }, (_, i) => `month value=${i === 2000 ? 99 : 1} ${NOW - i * 600}`),
  ]);
});
afterAll(() => influx.stop());

async function steps(keys) {
  const site = await openFinder({ influxdb: { url: influx.url, db: 'db', ...keys } });
  return async (pattern, range, until = NOW) =>
    (await site.fetch(pattern, until - range, until)).map(({ step }) => step);
}

test('the range chooses the step, with slack for Grafana’s padding', async () => {
  const stepOf = await steps();
  const ranges = [900, 902, 906, 1802, 604_802, 604_900, 200_000_000];
  expect((await Promise.all(ranges.map((range) => stepOf('s.ten', range)))).flat()).toEqual([
    10, 10, 30, 30, 300, 600, 86_400,
  ]);
});

test('each series gets its own interval, and an empty one its neighbours’, also once remembered', async () => {
  const stepOf = await steps();
  for (let i = 0; i < 2; i++) expect(await stepOf('s.*', 900)).toEqual([60, 60, 60, 10]);
  expect(await stepOf('{irregular,daily}', 900)).toEqual([10, 10]);
  expect([await stepOf('changed', 900, NOW - 4000), await stepOf('changed', 900)]).toEqual([[60], [10]]);
});

test('the step is a multiple of the interval under deltas too, and of the one in intervals', async () => {
  expect(await (await steps({ deltas: { 900: 10 } }))('s.minute', 900)).toEqual([60]);
  const configured = await steps({ intervals: { ten$: 45 } });
  expect([await configured('s.ten', 900), await configured('s.ten', 86_400)]).toEqual([[45], [90]]);
});

test('with no config, perSecond of 60 s data is a line, and a spike survives a month', async () => {
  const server = await startPlumbago({ influxdb: { url: influx.url, db: 'db' } });
  onTestFinished(server.stop);
  const values = async (target, from) =>
    (await server.json('/render', { target, from, now: NOW, format: 'json', maxDataPoints: 100 }))[0].datapoints.map(
      ([value]) => value,
    );
  expect(await values('perSecond(s.minute)', '-15min')).toEqual([null, ...Array(14).fill(2)]);
  for (const target of [
    "consolidateBy(month,'max')",
    `aliasSub(consolidateBy(alias(month,'m'),'max'),"(^.*$)","\\1 A")`,
  ]) {
    expect(Math.max(...(await values(target, '-30d')))).toBe(99);
  }
});
