import { afterAll, beforeAll, expect, test } from 'vitest';
import { parse } from 'yaml';
import { seededRandom } from '../differential/random-targets.mjs';
import { openFinder } from '../support/finder.js';
import { startInflux } from '../support/servers.mjs';
import { readPage } from './pages.js';

const [MINUTE, HOUR, DAY] = [60, 3600, 86_400];
/** April 2025 in Berlin, which has 30 days and no clock change. */
const [FROM, UNTIL] = ['2025-04-01T00:00+02:00', '2025-05-01T00:00+02:00'].map((text) => Date.parse(text) / 1000);
const MINUTES = Array.from({ length: (UNTIL - FROM) / MINUTE }, (_, i) => FROM + i * MINUTE);

const { blocks } = readPage('docs/guides/recipes.md');
/** The histogram's is run on a cluster's data, in sites.test.ts. */
const TARGETS = blocks
  .filter(({ language, code }) => language === 'graphite' && !code.includes('histogram'))
  .map(({ code }) => code.trim());
const { influxdb: KEYS } = parse(blocks.find(({ language }) => language === 'yaml').code);

/** The link carries 1000 bytes a second up to 2 in the morning, and 100 for the rest of the day. */
const octetsAt = (time) =>
  100 * (time - FROM) + 900 * (2 * HOUR * Math.floor((time - FROM) / DAY) + Math.min(2 * HOUR, (time - FROM) % DAY));

let influx;
beforeAll(async () => {
  const random = seededRandom(1);
  const isPolled = (i) => i === 0 || i === MINUTES.length - 1 || random() > 0.02;
  influx = await startInflux();
  await influx.write('db', [
    ...MINUTES.filter((_, i) => isPolled(i)).map((time) => `router.eth0.octets value=${octetsAt(time)} ${time}`),
    ...MINUTES.map((time, i) => `probe.web.ms value=${i % 50 === 7 ? 900 : 40} ${time}`),
    // One probe in a hundred fails, and another is missing.
    ...MINUTES.flatMap((time, i) => (i % 100 === 50 ? [] : `probe.web.up value=${i % 100 === 3 ? 0 : 1} ${time}`)),
    ...MINUTES.map((time) => `shop.calls value=100 ${time}`),
    ...MINUTES.filter((_, i) => i % 60 === 5).map((time) => `shop.errors value=6 ${time}`),
    // It is 10 degrees for 18 hours, and then 30, with one more reading on the way.
    ...MINUTES.filter((time) => (time - FROM) % DAY === 0).flatMap((day) => [
      `sensors.hall.temp value=10 ${day}`,
      `sensors.hall.temp value=30 ${day + 18 * HOUR}`,
      `sensors.hall.temp value=30 ${day + 18 * HOUR + 70}`,
    ]),
  ]);
});
afterAll(() => influx.stop());

const ANSWERS = [
  ['a month’s traffic', octetsAt(MINUTES.at(-1))],
  ['the bill', 8000],
  ['p99 latency', 900],
  ['availability', 0.98],
  ['the share of quick probes', 0.98],
  ['the error rate', 0.1],
  ['the daily mean', 15],
];

test('each recipe has an answer here', () => expect(TARGETS).toHaveLength(ANSWERS.length));

test.each(ANSWERS.map(([name, answer], i) => [name, TARGETS[i], answer]))('%s: %s', async (_, target, answer) => {
  const site = await openFinder({ influxdb: { url: influx.url, db: 'db', ...KEYS } });
  const { series, warnings } = await site.render(target, FROM - 1, UNTIL - 1, { zone: 'Europe/Berlin' });
  const values = series.flatMap(({ values }) => values).filter((value) => value !== null);
  expect([[...new Set(values.map((value) => Number(value.toPrecision(10))))], warnings]).toEqual([[answer], []]);
});
