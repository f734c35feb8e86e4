import { afterAll, beforeAll, expect, test } from 'vitest';
import { startPlumbago } from '../../support/plumbago.js';
import { startInflux } from '../../support/servers.mjs';
import { ARITHMETIC, linesOf, pointsEvery } from './points.js';
import { DAY, HOUR, newSite, NOW } from './site.js';

const [START, END] = [NOW - 2 * DAY, NOW - 2 * HOUR];
const WRAP = 100_000;
const gain = (i) => 500 + ((i * 7919) % 1000);
function counter(next) {
  let value = 10;
  return (i) => (value = next(value, i));
}

/** Each series' interval, if it has one, and its points. */
const SERIES = {
  wrapping: [
    10,
    pointsEvery(
      10,
      START,
      END,
      counter((value, i) => 10 + ((value + gain(i)) % (WRAP - 10))),
    ),
  ],
  resetting: [
    60,
    pointsEvery(
      60,
      START,
      END,
      counter((value, i) => (i % 23 === 0 ? 10 + (i % 7) : value + gain(i))),
    )
      .map(([time, value], i) => [time + ((i * 5) % 7), value])
      .filter((_, i) => i % 200 < 190),
  ],
  rare: [
    900,
    pointsEvery(
      900,
      START,
      END,
      counter((value, i) => 10 + ((value + 9 * gain(i)) % (WRAP - 10))),
    ),
  ],
  irregular: [
    undefined,
    pointsEvery(
      200,
      START,
      END,
      counter((value, i) => (i % 40 === 0 ? 12 : value + gain(i))),
    ).map(([time, value], i) => [time + ((Math.imul(i * i, 0x9e3779b1) >>> 8) % 197), value]),
  ],
};

/** Each function, with what it makes of a fall. */
const RATES = [
  ['derivative(@)', (from, to) => to - from],
  ['nonNegativeDerivative(@)', () => NaN],
  [`nonNegativeDerivative(@,${WRAP})`, (from, to) => WRAP + 1 + to - from],
  ['nonNegativeDerivative(@,minValue=10)', (_, to) => to - 10],
  ['perSecond(@)', () => NaN],
  [`perSecond(@,${WRAP},10)`, (from, to) => WRAP + 1 + to - from - 10],
  ['perSecond(@,minValue=10)', (_, to) => to - 10],
];

function expected([interval, points], isPerSecond, ofFall, aggregation, start, step) {
  const changes = points.flatMap(([time, value], i) => {
    if (i === 0 || time < start || time >= start + step) return [];
    const [before, previous] = points[i - 1];
    const change = value >= previous ? value - previous : ofFall(previous, value);
    if (Number.isNaN(change) || time - before > 1.5 * interval) return [];
    return { change, divisor: isPerSecond ? (interval ?? time - before) : 1 };
  });
  if (changes.length === 0) return null;
  const total = (key) => ARITHMETIC.sum(changes.map((one) => one[key]));
  if (aggregation === 'average') return total('change') / total('divisor');
  return ARITHMETIC[aggregation](changes.map(({ change, divisor }) => change / divisor));
}

let influx, site;
beforeAll(async () => {
  influx = await startInflux();
  const lines = Object.entries(SERIES).flatMap(([name, [, points]]) => linesOf(name, 'v', points, 'i'));
  site = await newSite(influx, lines, { rollups: [{ every: '5m' }, { every: '1h' }] });
});
afterAll(() => influx.stop());

test.each(['with raw data', 'from rollups alone'])(
  '%s, every total, mean and peak of a rate equals arithmetic',
  async (when) => {
    await site.run('rollups apply');
    if (when === 'from rollups alone') await site.expire();
    const server = await startPlumbago({ influxdb: site.influxdb, rollup_upkeep: false, time_zone: 'UTC' });
    // Early enough to take in the first bucket's first point, and the change that leads to it.
    const from = Math.ceil(START / (6 * HOUR)) * 6 * HOUR + 6 * HOUR;
    const wrong = [];
    try {
      for (const [call, ofFall] of RATES) {
        for (const aggregation of ['sum', 'average', 'min', 'max', 'count']) {
          for (const [size, step] of [
            ['15min', 900],
            ['30min', 1800],
            ['6h', 6 * HOUR],
          ]) {
            const target = `summarize(aliasByNode(${call.replace('@', '*.v')},0),"${size}","${aggregation}")`;
            const response = await server.get('/render', {
              target,
              from: from - 1,
              until: from + DAY / 2 - 1,
              format: 'json',
            });
            // Only raw data can leave out the change at the range's first point.
            expect(response.headers.get('plumbago-warning') ?? '').toMatch(/^$|^[^;]*straddle the range's edges[^;]*$/);
            const series = await response.json();
            expect(series).toHaveLength(4);
            for (const { target: name, datapoints } of series) {
              const own = SERIES[/summarize\((\w+)/.exec(name)[1]];
              for (const [actual, start] of datapoints.filter(([, time]) => time > from && time < from + DAY / 2)) {
                const right = expected(own, call.startsWith('perSecond'), ofFall, aggregation, start, step);
                // perSecond rounds to six places, and long means of irregular points are folded by their counts.
                const share = aggregation === 'average' && own[0] === undefined && step > 1800 ? 0.01 : 1e-9;
                if (!(Math.abs(actual - right) <= 1e-6 + share * Math.abs(right)))
                  wrong.push({ target, name, start: start - from, actual, right });
              }
            }
          }
        }
      }
    } finally {
      await server.stop();
    }
    expect(wrong.filter((one, i) => one.target !== wrong[i - 1]?.target).slice(0, 8)).toEqual([]);
  },
  120_000,
);
