import { afterAll, beforeAll, expect, test } from 'vitest';
import { currentQueryContext, wallClock } from '../../../finder/clock.js';
import { renderTargets } from '../../../src/graphite/evaluation/render.js';
import { FunctionRegistry } from '../../../src/graphite/functions/registry.js';
import { seededRandom } from '../../differential/random-targets.mjs';
import { plumbago } from '../../support/cli.js';
import { openFinder } from '../../support/finder.js';
import { startInflux } from '../../support/servers.mjs';
import { EVERY_FUNCTION, wrap } from './calls.js';
import { PlainFunctions, plainStore } from './plain-store.js';

const [HOUR, DAY] = [3600, 86_400];
/** In the past, so that every run has the same data, and at no round time. */
const NOW = Math.floor(wallClock() / DAY - 2) * DAY + 5 * HOUR + 367;
const START = NOW - 367 - 36 * HOUR;
/** The config with this step also has an entry in `intervals`. */
const STEP_WITH_INTERVALS = 600;
const STEPS = [60, 300, STEP_WITH_INTERVALS, HOUR];
const SEED = Number(process.env.SHORT_CUT_SEED ?? 1);

/** Each kind of sender gives the time of its next point. These keep to one grid, so their sums have one meaning. */
const REGULAR = {
  steady: (time) => time + 20,
  gappy: (time, random) => time + 20 * (random() < 0.001 ? 2 + Math.floor(random() ** 4 * 400) : 1),
  lossy: (time, random) => time + (random() < 0.01 ? 40 : 20),
  jittered: (time, random) => time - (time % 20) + (random() < 0.001 ? 60 : 20) + Math.floor(random() * 4),
};
const UNEVEN = {
  changing: (time) => time + (Math.floor((time - START) / (7 * HOUR)) % 2 ? 60 : 20),
  sparse: (time, random) => time + 1 + Math.floor(random() ** 3 * 4000),
  straddling: (time, random) => Math.round(time / 20) * 20 + 18 + Math.floor(random() * 5),
};

function makeData() {
  const random = seededRandom(SEED);
  const data = {};
  for (const [kind, next] of Object.entries({ ...REGULAR, ...UNEVEN })) {
    for (const host of ['a', 'b']) {
      const [gauge, counter] = [[], []];
      for (let time = START, count = 0; time <= NOW; time = next(time, random)) {
        // The counter wraps, and is sometimes reset.
        count = random() < 0.001 ? 0 : (count + Math.floor(random() * 900)) % 65_536;
        const spike = random() < 0.0005 ? 3000 * (random() - 0.3) : 0;
        gauge.push([time, Math.round((spike + random() * 100) * 64) / 64]);
        counter.push([time, count]);
      }
      Object.assign(data, { [`m.${host}.${kind}`]: gauge, [`m.${host}.${kind}_counter`]: counter });
    }
  }
  return data;
}

const DATA = makeData();
let influx;
const configOf = (rollups) => ({
  influxdb: { url: influx.url, db: 'db', templates: ['measurement.host.field'], rollups },
});
const ROLLUPS = [{ every: '5m' }, { every: '1h' }];

beforeAll(async () => {
  influx = await startInflux();
  const lines = Object.entries(DATA).flatMap(([name, points]) => {
    const [, host, field] = name.split('.');
    return points.map(([time, value]) => `m,host=${host} ${field}=${value} ${time}`);
  });
  await influx.write('db', lines);
});
afterAll(() => influx.stop());

const random = seededRandom(SEED + 1);
const pick = (items) => items[Math.floor(random() * items.length)];
/** The functions with short cuts come up more often around and inside the one whose turn it is. */
const WITH_SHORT_CUTS = EVERY_FUNCTION.filter(({ definition }) => definition.transform ?? definition.needs);
const COMBINING = EVERY_FUNCTION.filter(({ definition: { name } }) => /^(sum|max|average|diff)Series$/.test(name));

function questionFor(calls: string[]) {
  const others = () => pick(pick([WITH_SHORT_CUTS, WITH_SHORT_CUTS, WITH_SHORT_CUTS, COMBINING, EVERY_FUNCTION])).calls;
  const some = (most) => Array.from({ length: Math.floor(random() * (most + 1)) }, others);
  const kind = pick([...Object.keys(REGULAR), ...Object.keys(UNEVEN)]);
  const field = kind + pick(['', '', '_counter']);
  const chain = [...some(2), calls, ...some(2)].map(pick);
  const targetOf = (host) => chain.reduce((inner, call) => wrap(call, inner, 'm.a.steady'), `m.${host}.${field}`);
  const until = NOW - pick([0, Math.floor(random() * 3 * HOUR)]);
  const range = { from: until - pick([HOUR, 7 * HOUR, 30 * HOUR, 30 * HOUR, 4 * DAY]), until };
  return { target: targetOf(pick(['a', '*'])), field, range, isRegular: kind in REGULAR, step: pick(STEPS) };
}

async function answer(store, functions, { target, range }, noCache = false) {
  const queryContext = currentQueryContext({ now: NOW, noCache });
  try {
    const series = await renderTargets([target], { range, zone: 'UTC', store, functions, queryContext });
    return { series, warnings: [...queryContext.trace.warnings] };
  } catch (error) {
    // Some compositions make no sense, such as a band between three series.
    if (error.kind !== 'bad-request') throw new Error(`${target}: ${error.message}`, { cause: error });
    return { series: [], warnings: [] };
  }
}

function firstDifference(found, wanted, { target }) {
  if (found.warnings.length > 0) return found.warnings[0];
  if (found.series.length !== wanted.series.length) return `${found.series.length} series, not ${wanted.series.length}`;
  for (const [n, { start, step, values }] of wanted.series.entries()) {
    const own = found.series[n];
    const grids = [own, { start, step, values }].map((one) => `${one.start} ${one.step} ${one.values.length}`);
    if (grids[0] !== grids[1]) return `the grid is ${grids[0]}, not ${grids[1]}`;
    const size = values.reduce((most, value) => Math.max(most, Math.abs(value) || 0), 1);
    // Graphite rounds these to 6 places, which a short cut does after it has aggregated.
    const tolerance = size * (/perSecond|scaleToSeconds|exponentialMoving/.test(target) ? 1e-5 : 1e-8);
    const i = values.findIndex(
      (value, i) => !Object.is(value, own.values[i]) && !(Math.abs(value - own.values[i]) <= tolerance),
    );
    if (i >= 0) return `series ${n} has ${own.values[i]} at ${i} of ${values.length}, not ${values[i]}`;
  }
  return undefined;
}

test('every function gives the same with its short cuts as with none', async () => {
  expect((await plumbago(['rollups', 'apply'], configOf(ROLLUPS))).code).toBe(0);
  const sites = {};
  for (const step of STEPS) {
    const interval = step === STEP_WITH_INTERVALS ? 20 : undefined;
    const keys = { deltas: { [9 * DAY]: step }, intervals: interval && { '.': interval } };
    const open = async (rollups) => {
      const { influxdb } = configOf(rollups);
      return (await openFinder({ influxdb: { ...influxdb, ...keys } })).finder;
    };
    const raw = await open([]);
    sites[step] = { raw, rolledUp: await open(ROLLUPS), plain: plainStore(raw, DATA, interval) };
  }
  const [declared, plain] = [new FunctionRegistry(), new PlainFunctions()];
  const turns = [EVERY_FUNCTION, WITH_SHORT_CUTS, WITH_SHORT_CUTS, ...Array(10).fill(COMBINING)].flat();
  const questions = turns.map(({ calls }) => questionFor(calls));
  const wrong = [];
  let compared = 0;
  // What one question leaves in the caches must not change the answer to another.
  for (const question of questions.sort(() => random() - 0.5)) {
    const site = sites[question.step];
    const wanted = await answer(site.plain, declared, question);
    const found = {
      'without a cache': await answer(site.raw, declared, question, true),
      'from the cache': await answer(site.raw, declared, question),
      'with rollups': await answer(site.rolledUp, declared, question),
      ...(question.isRegular && { 'point by point': await answer(site.plain, plain, question) }),
    };
    for (const [way, one] of Object.entries(found)) {
      const difference = firstDifference(one, wanted, question);
      const { target, range, step } = question;
      if (difference)
        wrong.push(`${target}, ${range.from - NOW} to ${range.until - NOW} by ${step}, ${way}: ${difference}`);
    }
    if (wanted.series.some(({ values }) => values.some(Boolean))) compared++;
  }
  expect(wrong).toEqual([]);
  expect(compared).toBeGreaterThan(0.6 * questions.length);
}, 300_000);

test('a series gives the same alone as in a glob, in either order', async () => {
  const { finder } = await openFinder(configOf([]));
  const functions = new FunctionRegistry();
  for (const { calls } of WITH_SHORT_CUTS.filter(({ definition }) => !definition.byStep)) {
    const [call, kind] = [pick(calls), pick(Object.keys({ ...REGULAR, ...UNEVEN }))];
    const range = { from: NOW - pick([900, 7 * HOUR]), until: NOW };
    const ask = (path) => answer(finder, functions, { target: wrap(call, path, 'm.a.steady'), range });
    const paths = [`m.a.${kind}`, 'm.a.{steady,gappy,lossy,jittered,changing,sparse,straddling}'].sort(
      () => random() - 0.5,
    );
    const answers = { [paths[0]]: await ask(paths[0]), [paths[1]]: await ask(paths[1]) };
    const [alone, all] = paths.sort((a, b) => a.length - b.length).map((path) => answers[path]);
    // A series without points takes the step of the others.
    if (!DATA[`m.a.${kind}`].some(([time]) => time > range.from)) continue;
    const own = { ...all, series: all.series.filter(({ tags }) => tags.name === `m.a.${kind}`) };
    if (alone.series[0]?.tags.name === `m.a.${kind}`)
      expect(firstDifference(own, alone, { target: call }), call).toBeUndefined();
  }
});
