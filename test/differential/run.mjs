// Sends random nested targets to Plumbago on InfluxDB and to a Graphite, and reports where they differ.
//
//   npm run differential -- [--count 5000] [--seed 1] [--depth 3] [--url URL] [--verbose]
//
// Without --url it starts Debian's graphite-web. A Graphite given by URL must hold the conformance data.
import { readFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { parse } from 'yaml';
import { END, loadInflux, points, SERIES, START } from '../conformance/dataset.mjs';
import { spawnPlumbago, startGraphiteWeb, startInflux } from '../support/servers.mjs';
import { firstDifference } from './compare.mjs';
import { knownCause } from './known-causes.mjs';
import { print, seededRandom, targetMaker } from './random-targets.mjs';

const NOW = END - 42_600;
const RANGES = [
  { from: '-12min' },
  { from: '-25min', now: NOW + 25 },
  { from: '-17min', xFilesFactor: 0.5 },
  { from: '-40min', maxDataPoints: 9 },
];

const { values: options } = parseArgs({
  options: {
    count: { type: 'string', default: '5000' },
    seed: { type: 'string', default: '1' },
    depth: { type: 'string', default: '3' },
    url: { type: 'string' },
    verbose: { type: 'boolean' },
  },
});

async function ask(url, tree, range) {
  const body = new URLSearchParams({ target: print(tree), format: 'json', now: NOW, ...range });
  const response = await fetch(`${url}/render`, { method: 'POST', body });
  const text = await response.text();
  const warned = response.headers.has('plumbago-warning');
  return response.ok ? { status: 200, warned, series: JSON.parse(text) } : { status: response.status, text };
}

/** The innermost call on which the two differ, since whatever is around it only repeats that. */
async function findDifference(urls, tree, range) {
  const [theirs, ours] = await Promise.all(urls.map((url) => ask(url, tree, range)));
  const bothServed = theirs.series && ours.series;
  const statuses =
    theirs.status === ours.status && ours.status < 500 ? undefined : `status ${theirs.status}, not ${ours.status}`;
  const difference = bothServed ? firstDifference(theirs.series, ours.series) : statuses;
  if (!difference) return undefined;
  for (const inner of tree.args.filter((arg) => typeof arg !== 'string')) {
    const found = await findDifference(urls, inner, range);
    if (found) return found;
  }
  return { name: tree.name, target: print(tree), range, difference, theirs, ours };
}

/** Those of master's functions that this Graphite has. Its own /functions may be broken, as Debian's is. */
async function functionsOf(url) {
  const functions = JSON.parse(readFileSync(new URL('../conformance/functions.json', import.meta.url), 'utf8'));
  for (const name of Object.keys(functions)) {
    const { text = '' } = await ask(url, `${name}()`, {});
    if (text.includes('unknown function')) delete functions[name];
  }
  return functions;
}

async function compare(urls) {
  const version = (await (await fetch(`${urls[0]}/version`)).text()).trim();
  const random = seededRandom(Number(options.seed));
  const makeTree = targetMaker(await functionsOf(urls[0]), random);
  const tally = new Map();
  for (let i = 0; i < Number(options.count); i++) {
    const tree = makeTree(1 + Math.floor(random() * Number(options.depth)));
    const found = await findDifference(urls, tree, RANGES[i % RANGES.length]);
    const outcome = found ? (knownCause(found, version) ?? 'UNEXPLAINED') : 'the same';
    tally.set(outcome, (tally.get(outcome) ?? 0) + 1);
    if (outcome === 'UNEXPLAINED' || (found && options.verbose)) {
      console.log(
        `${outcome}: ${found.target} ${new URLSearchParams(found.range)}\n    ${found.difference} ${found.ours.text?.trim() ?? ''}`,
      );
    }
  }
  console.log(`Against Graphite ${version}, seed ${options.seed}:`);
  for (const [outcome, count] of [...tally].sort((a, b) => b[1] - a[1]))
    console.log(`${String(count).padStart(6)}  ${outcome}`);
  return !tally.has('UNEXPLAINED');
}

const running = [];
const started = async (starting) => running[running.push(await starting) - 1];
try {
  const influx = await started(startInflux());
  await loadInflux(influx.url, 'conformance');
  const config = parse(readFileSync(new URL('../conformance/graphite-api.yaml', import.meta.url), 'utf8'));
  config.influxdb.port = Number(new URL(influx.url).port);
  const plumbago = await started(spawnPlumbago(config));
  const series = SERIES.map(({ path }) => ({ path, points: points(path) }));
  const retention = `60s:${Math.ceil((Date.now() / 1000 - START) / 86_400) + 1}d`;
  const graphite = options.url ? options : await started(startGraphiteWeb({ series, retention }));
  process.exitCode = (await compare([graphite.url.replace(/\/$/, ''), plumbago.url])) ? 0 : 1;
} finally {
  for (const server of running.reverse()) await server.stop();
}
