import { afterAll, beforeAll, expect, test } from 'vitest';
import { wallClock } from '../../../finder/clock.js';
import { dataPointLimiter } from '../../../src/graphite/series/consolidate.js';
import { Series } from '../../../src/graphite/series/series.js';
import { seededRandom } from '../../differential/random-targets.mjs';
import { plumbago } from '../../support/cli.js';
import { newDb, openFinder } from '../../support/finder.js';
import { startInflux } from '../../support/servers.mjs';

// Senders that do not keep to a grid. `round(x,6)` stands for any function that takes the points as a series.

const [HOUR, DAY] = [3600, 86_400];
const END = Math.floor(wallClock() / DAY - 1) * DAY;
const START = END - 8 * DAY;
const random = seededRandom(5);

function timesBy(next: (time: number) => number): number[] {
  const times = [];
  for (let time = START; time < END + HOUR; time = next(time)) times.push(time);
  return times;
}

const MINUTES = timesBy((time) => time + 60);
const jittered = () => MINUTES.map((time) => time + Math.floor(random() * 9) - 4);
const CHANGING = timesBy((time) => time + (Math.floor(time / (6 * HOUR)) % 2 ? 10 : 60));
const IRREGULAR = timesBy((time) => time + 1 + Math.floor(random() * 121));
const ERRORS = timesBy((time) => time + 10).filter(() => random() < 0.01);
const linesOf = (key, times, valueAt: (time: number, i: number) => number = () => 1) =>
  times.map((time, i) => `${key} value=${valueAt(time, i)} ${time}`);
const within = (times, length) => times.filter((time) => time >= END - length && time < END).length;

let influx;
beforeAll(async () => {
  influx = await startInflux();
  await influx.write('db', [
    ...linesOf('jitter.a', jittered()),
    ...linesOf('jitter.b', jittered()),
    ...linesOf('jittered', jittered(), (_, i) => 600 * i),
    ...linesOf('changing', CHANGING),
    ...linesOf('changingSeconds', CHANGING, (time) => time - START),
    ...linesOf('irregular', IRREGULAR),
    ...linesOf('irregularSeconds', IRREGULAR, (time) => time - START),
    ...['a', 'b'].flatMap((host) => linesOf(`shared,host=${host}`, MINUTES)),
    ...linesOf('own.sum', MINUTES),
    ...linesOf('own.max', MINUTES, (_, i) => (i % 10 ? 1 : 50)),
    // Three minutes of 10 s points arrive at once, and are stamped on arrival.
    ...timesBy((time) => time + 10).map((time) => {
      const late = time - (END - 9 * HOUR + 60);
      return `backlog value=1 ${late >= 0 && late < 180 ? time - late + 181 + late / 10 + Math.floor(late / 90) : time}`;
    }),
    ...linesOf('burst', [END - 600, END - 599], () => 0),
    // Five minutes are missing, and five later points are sent twice.
    ...linesOf(
      'retried',
      MINUTES.map((time) => (time >= END - 9 * HOUR && time < END - 9 * HOUR + 300 ? time + 302 : time)),
    ),
  ]);
});
afterAll(() => influx.stop());

async function open(keys = {}) {
  const site = await openFinder({ influxdb: { url: influx.url, db: 'db', ...keys } });
  return async (target, length) => (await site.render(target, END - length - 1, END - 1)).series[0].values;
}

const distinct = (values) => [...new Set(values)];
const total = (values) => values.reduce((sum, value) => sum + value, 0);
const mean = (values) => total(values) / values.filter((value) => value !== null).length;

test('a gap before a burst has slots of the configured interval', async () => {
  const render = await open({ intervals: { burst: 20 } });
  // Of the hour's 180 slots, only the burst's has a point.
  expect(total(await render('summarize(transformNull(burst,1),"1h")', HOUR))).toBe(179);
});

test.each([
  ['keepLastValue(jitter.a)', 1],
  ['transformNull(jitter.a,0)', 1],
  ['isNonNull(jitter.a)', 1],
  ['sumSeries(keepLastValue(jitter.*))', 2],
  ['transformNull(sumSeries(jitter.*),0)', 2],
  ['nPercentile(perSecond(jittered),95)', 10],
  ['nPercentile(perSecond(sumSeries(jittered,jittered)),95)', 20],
])('jitter across the edge of a step is no gap in %s', async (target, value) => {
  const values = await open();
  // Nothing can fill a range's first step, if its point came before the range.
  for (const length of [6 * HOUR, 7 * DAY]) expect(distinct((await values(target, length)).slice(2))).toEqual([value]);
});

test.each([
  ['changing', within(CHANGING, DAY)],
  ['irregular', within(IRREGULAR, DAY)],
  ['shared', 2 * 1440],
])('a total takes each point of %s once, through any function', async (path, points) => {
  const values = await open();
  expect((await values(`integral(round(${path},6))`, DAY)).findLast(Boolean)).toBe(points);
  expect(total(await values(`summarize(round(${path},6),"1h")`, DAY))).toBe(points);
});

test('a slower stretch keeps its rate through any function', async () => {
  const values = await open();
  for (const inner of ['round(changingSeconds,6)', 'sumSeries(changingSeconds)']) {
    expect(distinct((await values(`perSecond(${inner})`, DAY)).slice(1))).toEqual([1]);
  }
});

test('an irregular counter keeps its rate and its gain', async () => {
  const values = await open();
  expect(mean(await values('perSecond(keepLastValue(irregularSeconds))', 7 * DAY))).toBeCloseTo(1, 1);
  for (const inner of ['irregularSeconds', 'sumSeries(irregularSeconds)']) {
    const gain = (await values(`integral(nonNegativeDerivative(${inner}))`, 7 * DAY)).findLast(Boolean);
    expect(gain / (7 * DAY), inner).toBeGreaterThan(0.995);
  }
});

test('extra points do not hide a gap where each point is drawn', async () => {
  expect(total(await (await open())('isNonNull(retried)', DAY))).toBe(1435);
});

test('a backlog that is stamped on arrival does not hide its gap from a coarser step', async () => {
  const values = await open();
  expect(total(await values('isNonNull(backlog)', DAY))).toBe(1437);
  expect(distinct(await values('keepLastValue(backlog)', DAY))).toEqual([1]);
});

test.each([
  ['offset(own.sum,1)', [10]],
  ['add(consolidateBy(shared,"sum"),1)', [20]],
  ['offset(own.max,1)', [51, 2]],
])('a constant is added to each point, and the path is then thinned: %s', async (target, expected) => {
  expect(distinct(await (await open())(target, 7 * DAY))).toEqual(expected);
});

test.each([
  ['transformNull(sumSeries(own.sum),0)', [5]],
  ['transformNull(sumSeries(consolidateBy(shared,"sum")),0)', [10]],
  ['transformNull(averageSeries(consolidateBy(own.max,"min")),0)', [1]],
  ['transformNull(maxSeries(own.max),0)', [50, 1]],
  ['transformNull(own.sum,0,own.max)', [5]],
  ['keepLastValue(scale(own.max,-1))', [-50, -1]],
])('filling leaves a step that has no gap as it is drawn: %s', async (target, expected) => {
  expect(distinct(await (await open())(target, 7 * DAY))).toEqual(expected);
});

test('a late spike does not pass a threshold on the word of older maxima', async () => {
  const db = newDb();
  await influx.write(db, linesOf('m', MINUTES));
  const values = await open({ db });
  await values('removeAboveValue(m,150)', 7 * DAY);
  await influx.write(db, [`m value=3000 ${END - DAY}`]);
  expect(Math.max(...(await values('consolidateBy(removeAboveValue(m,150),"max")', 7 * DAY)))).toBe(1);
  expect(Math.max(...(await values('removeAboveValue(m,150)', 14 * DAY)))).toBe(1);
});

test('from rollups alone, a sparse counter still holds for 10 s, and a jittered one keeps its step', async () => {
  const db = newDb();
  await influx.write(db, [...linesOf('errors', ERRORS, () => 9), ...linesOf('jitter', jittered())]);
  const rollups = [{ every: '5m' }];
  expect((await plumbago(['rollups', 'apply'], { influxdb: { url: influx.url, db, rollups } })).code).toBe(0);
  await influx.query(
    `DROP RETENTION POLICY autogen ON ${db}; CREATE RETENTION POLICY raw ON ${db} DURATION 1h REPLICATION 1 DEFAULT`,
  );
  const values = await open({ db, rollups });
  const errors = 9 * within(ERRORS, 7 * DAY);
  expect(mean(await values('transformNull(errors,0)', 7 * DAY))).toBeCloseTo(errors / (7 * 8640), 9);
  expect(total(await values('hitcount(errors,"1d")', 7 * DAY))).toBeCloseTo(10 * errors, 6);
  expect(mean(await values('hitcount(jitter,"1d")', 7 * DAY)) / DAY).toBeCloseTo(1, 3);
});

test('maxDataPoints leaves the values of summarizeCalendar in their periods', () => {
  const values = new Float64Array(365).fill(NaN).with(0, 1).with(31, 2);
  const months = new Series({ name: 'x', start: DAY, step: DAY, values, tags: { summarizeCalendar: 'month' } });
  expect(dataPointLimiter([months], 100)(months)).toBe(months);
});
