// Compares each function that is not defined by step with graphite-web on one full-resolution archive, over ranges of an hour to a year.
//
//   npm run differential:exact -- [--count 400] [--seed 1] [--days 365] [--verbose]
import { parseArgs } from 'node:util';
import { BUILT_INS } from '../../dist/src/graphite/functions/built-ins.js';
import { spawnPlumbago, startGraphiteWeb, startInflux } from '../support/servers.mjs';
import { seededRandom } from './random-targets.mjs';

const { values: options } = parseArgs({
  options: {
    count: { type: 'string', default: '400' },
    seed: { type: 'string', default: '1' },
    days: { type: 'string', default: '365' },
    verbose: { type: 'boolean' },
  },
});

const [INTERVAL, HOUR, DAY] = [10, 3600, 86_400];
const WRAP = 2 ** 32 - 1;
const DAYS = Number(options.days);
const NOW = Math.floor(Date.now() / 1000 / INTERVAL) * INTERVAL - 600;
const NEWER_THAN_1_1_8 = /^(upper|lower|compressPeriodicGaps)\(/;
const ZONES = ['UTC', 'Europe/Berlin', 'America/New_York', 'Asia/Kolkata'];
/** Each with its share of the targets: graphite-web takes many seconds for a year. */
const RANGES = [
  [HOUR, 25],
  [6 * HOUR, 25],
  [DAY, 25],
  [7 * DAY, 15],
  [30 * DAY, 7],
  [DAYS * DAY, 3],
].flatMap(([length, share]) => Array(share).fill(Math.min(length, DAYS * DAY)));

/** Spikes, resets, wraps, lone gaps and outages. Only the first host has the whole year. */
function* pointsOf(path, seed) {
  const random = seededRandom(seed);
  const days = path.startsWith('a.') ? DAYS + 2 : Math.min(DAYS, 30) + 2;
  // graphite-web 1.1.8 crashes on a gap under `maxValue`.
  const hasGaps = path !== 'a.counter';
  let count = 0;
  for (let time = NOW - days * DAY; time <= NOW + 100; time += INTERVAL) {
    count = random() < 1e-4 ? 0 : (count + Math.floor(random() * 4e6)) % (WRAP + 1);
    if (hasGaps && random() < 1e-4) time += Math.floor(random() * 500) * INTERVAL;
    else if (hasGaps && random() < 0.002) continue;
    else yield [time, path.endsWith('counter') ? count : Math.round(random() * (random() < 1e-3 ? 1e6 : 1e4)) / 100];
  }
}
const SERIES = ['a.gauge', 'a.counter', 'b.gauge', 'b.counter'].map((path, i) => ({
  path,
  points: { [Symbol.iterator]: () => pointsOf(path, i + 1) },
}));

const random = seededRandom(Number(options.seed));
const pick = (items) => items[Math.floor(random() * items.length)];

const INPUTS = [
  'H.gauge',
  'H.gauge',
  'derivative(H.gauge)',
  'perSecond(H.counter)',
  `perSecond(a.counter,${WRAP})`,
  'nonNegativeDerivative(H.counter)',
  `nonNegativeDerivative(a.counter,${WRAP})`,
  'scaleToSeconds(H.gauge,60)',
];
const AROUND = [
  '%',
  '%',
  'aliasSub(%,"^","x")',
  'scale(%,8)',
  'scale(%,-2)',
  'sumSeries(%)',
  'maxSeries(%)',
  'transformNull(%,0)',
  'timeShift(%,"1d")',
  'highestMax(%,1)',
  'keepLastValue(%)',
  'removeAboveValue(%,5000)',
];

const each = (names, call) => names.split(' ').map((name) => call.replace('F', name));

/** Calls whose result is drawn at the step, by how graphite-web's points become ours. */
const THINNED = {
  avg: [
    ...each('absolute changed offsetToZero minMax isNonNull keepLastValue interpolate transformNull', 'F(%)'),
    ...each('derivative nonNegativeDerivative perSecond compressPeriodicGaps', 'F(%)'),
    ...each('keepLastValue interpolate transformNull scale offset add scaleToSeconds', 'F(%,3)'),
    ...each('removeAboveValue removeBelowValue removeAbovePercentile removeBelowPercentile nPercentile', 'F(%,95)'),
    ...each('movingSum movingMin movingMax', 'F(%,"5min")'),
    `timeSlice(%,"${NOW - 5 * HOUR}","${NOW - HOUR / 2}")`,
    'timeShift(%,"1d")',
    'timeStack(%,"1d",0,2)',
    'movingWindow(%,"5min","range")',
    'transformNull(%,3,a.counter)',
    // These choose, order or name series, and must choose as graphite-web does.
    ...each('highestAverage lowestAverage highestCurrent lowestCurrent highestMax mostDeviant limit', 'F(%,1)'),
    ...each('highest lowest', 'F(%,1,"median")'),
    ...each('averageAbove averageBelow currentAbove currentBelow minimumAbove minimumBelow', 'F(%,50)'),
    ...each('maximumAbove maximumBelow', 'F(%,9000)'),
    ...each('sortBy sortByTotal sortByMaxima sortByMinima sortByName removeEmptySeries unique group', 'F(%)'),
    ...each('cactiStyle aliasByMetric substr upper lower secondYAxis drawAsInfinite dashed', 'F(%)'),
    ...each('aliasByNode aliasByTags alpha lineWidth', 'F(%,0)'),
    ...each('alias color grep exclude', 'F(%,"a")'),
    'aliasSub(%,"a","b")',
    'aliasQuery(%,"^.*$","a.gauge","%d")',
    'applyByNode(limit(aliasSub(%,"^.*$","a.gauge"),1),0,"absolute(%.gauge)")',
    'areaBetween(group(limit(%,1),a.gauge))',
    'averageOutsidePercentile(%,80)',
    'fallbackSeries(%,a.gauge)',
    'filterSeries(%,"stddev",">",100)',
    'legendValue(%,"max")',
    'setXFilesFactor(%,0)',
    'useSeriesAbove(a.counter,1,"counter","gauge")',
  ],
  sum: ['cumulative(%)'],
  last: ['integral(%)'],
};

function allCalls(interval, func, peak) {
  return [
    ...Object.entries(THINNED).flatMap(([thin, calls]) => calls.map((call) => [call, thin])),
    [`summarize(%,"${interval}","${func}")`],
    [`summarize(%,"${interval}","${func}",true)`],
    [`smartSummarize(%,"${interval}","${func}","days")`],
    [`hitcount(%,"${interval}")`],
    [`aggregateLine(%,"${func}")`],
    [`consolidateBy(%,"${peak}")`, peak],
    [`integralByInterval(%,"${interval}")`, 'last'],
  ];
}

/** Extensions have no answer in graphite-web, and `mapSeries` only feeds a function that is defined by step. */
function checkCoverage() {
  const called = new Set(allCalls('1h', 'sum', 'sum').map(([call]) => call.split('(')[0]));
  const lacking = BUILT_INS.filter(
    ({ name, params, byStep, extension, returnsGroups }) =>
      Object.values(params).some(({ info }) => info.type.startsWith('seriesList')) &&
      !(called.has(name) || extension || returnsGroups || byStep === true || /^moving(Average|Median)$/.test(name)),
  );
  if (lacking.length > 0) throw new Error(`No call of ${lacking.map(({ name }) => name).join(', ')}`);
}

/** The calls take turns. `thin` is how graphite-web's points become ours; without it, both must have the same. */
function randomQuestion(turn) {
  const length = pick(RANGES);
  const input = pick(INPUTS).replace('H', length > 30 * DAY ? 'a' : pick(['a', 'b', '*']));
  const interval = length > 7 * DAY ? pick(['1h', '1d', '7d']) : pick(['1min', '7min', '1h', '1d']);
  const func = pick(['sum', 'count', 'avg', 'min', 'max', 'last', 'median', 'stddev', 'range']);
  const peak = pick(['sum', 'min', 'max']);
  const calls = allCalls(interval, func, peak);
  const [call, thin] = calls[turn % calls.length];
  // Around a function that is defined by step, only totals, peaks, rates and statistics see the points.
  const seesPoints =
    thin !== 'avg' || /^(nPercentile|moving(Sum|Min|Max)|derivative|nonNeg|perSecond|transformNull\(%\))/.test(call);
  const inner = pick(seesPoints ? AROUND : AROUND.filter((around) => !around.includes('Series'))).replace('%', input);
  const target = call.replace('%', inner);
  const until = NOW - Math.floor(random() * HOUR);
  // In any other zone than its own, graphite-web moves a slice.
  const tz = call.startsWith('timeSlice') ? 'UTC' : pick(ZONES);
  return { target, thin, from: until - length, until, tz };
}

async function ask({ url }, { target, from, until, tz }) {
  const body = new URLSearchParams({ target, from, until, tz, format: 'json' });
  const response = await fetch(`${url}/render`, { method: 'POST', body });
  if (!response.ok) return { status: response.status };
  return { series: await response.json(), warning: response.headers.get('plumbago-warning') };
}

const THIN = {
  sum: (values) => values.reduce((a, b) => a + b),
  avg: (values) => THIN.sum(values) / values.length,
  min: (values) => values.reduce((a, b) => Math.min(a, b)),
  max: (values) => values.reduce((a, b) => Math.max(a, b)),
  last: (values) => values.at(-1),
};

function thinned(theirs, ours, thin) {
  const [start, step] = [ours[0][1], ours[1][1] - ours[0][1]];
  const buckets = ours.map(() => []);
  for (const [value, time] of theirs) if (value !== null) buckets[Math.floor((time - start) / step)]?.push(value);
  return buckets.map((values, i) => [values.length > 0 ? THIN[thin](values) : null, ours[i][1]]);
}

function firstDifference(theirs, ours, { target, thin }) {
  if (theirs.length !== ours.length) return `${theirs.length} series, not ${ours.length}`;
  for (const [i, { datapoints: found }] of ours.entries()) {
    const wanted = thin ? thinned(theirs[i].datapoints, found, thin) : theirs[i].datapoints;
    // A path that is only drawn has the whole of its last bucket, also the points after the range.
    if (thin === 'avg') wanted[wanted.length - 1] = found.at(-1);
    if (wanted.length !== found.length) return `${wanted.length} points, not ${found.length}`;
    // graphite-web rounds each rate to 6 places, and we round their mean.
    const size = wanted.reduce((most, [value]) => Math.max(most, Math.abs(value)), 0);
    const tolerance = 1e-9 * size + (/perSecond|scaleToSeconds/.test(target) ? 1e-5 : 0);
    for (const [j, [value, time]] of wanted.entries()) {
      const [other, otherTime] = found[j];
      const isSame = value === null || other === null ? value === other : Math.abs(value - other) <= tolerance;
      if (time !== otherTime || !isSame)
        return `${value} at ${time}, not ${other} at ${otherTime} (point ${j} of ${found.length})`;
    }
  }
  return undefined;
}

/** Before graphite-web's master, a moving window ended one point earlier. */
async function askGraphite(graphite, question, isOld) {
  if (!isOld || !question.target.startsWith('moving')) return ask(graphite, question);
  const answer = await ask(graphite, { ...question, until: question.until + INTERVAL });
  for (const series of answer.series ?? []) {
    series.datapoints = series.datapoints.slice(1).map(([value, time]) => [value, time - INTERVAL]);
  }
  return answer;
}

async function compare(graphite, plumbago) {
  const version = (await (await fetch(`${graphite.url}/version`)).text()).trim();
  const tally = new Map();
  for (let i = 0; i < Number(options.count); i++) {
    const question = randomQuestion(i);
    const [theirs, ours] = await Promise.all([
      askGraphite(graphite, question, version === '1.1.8'),
      ask(plumbago, question),
    ]);
    const difference =
      theirs.series && ours.series
        ? firstDifference(theirs.series, ours.series, question)
        : `status ${theirs.status ?? 200}, not ${ours.status ?? 200}`;
    let outcome = difference ? 'UNEXPLAINED' : 'the same';
    if (ours.warning?.includes('approximate')) outcome = 'APPROXIMATE';
    else if (version === '1.1.8' && theirs.status === 400 && NEWER_THAN_1_1_8.test(question.target))
      outcome = 'graphite-web 1.1.8 lacks the function';
    else if (theirs.status >= 500 && ours.series) outcome = 'graphite-web crashes';
    tally.set(outcome, (tally.get(outcome) ?? 0) + 1);
    if (/^[A-Z]+$/.test(outcome) || (difference && options.verbose))
      console.log(`${outcome}: ${JSON.stringify(question)}\n    ${difference}`);
  }
  console.log(`Against Graphite ${version}, seed ${options.seed}:`);
  for (const [outcome, count] of tally) console.log(`${String(count).padStart(6)}  ${outcome}`);
  return !tally.has('UNEXPLAINED') && !tally.has('APPROXIMATE');
}

checkCoverage();
const running = [];
const started = async (starting) => running[running.push(await starting) - 1];
try {
  const influx = await started(startInflux());
  function* lines() {
    for (const { path, points } of SERIES) for (const [time, value] of points) yield `${path} value=${value} ${time}`;
  }
  await influx.write('exact', lines());
  const plumbago = await started(
    spawnPlumbago({ influxdb: { url: influx.url, db: 'exact' }, time_zone: 'UTC', limits: { timeout: 300 } }),
  );
  const graphite = await started(startGraphiteWeb({ series: SERIES, retention: `${INTERVAL}s:${DAYS + 4}d` }));
  process.exitCode = (await compare(graphite, plumbago)) ? 0 : 1;
} finally {
  for (const server of running.reverse()) await server.stop();
}
