import { cpus, totalmem } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { spawnPlumbago, startInflux } from '../test/support/servers.mjs';
import { dashboards } from './dashboards.mjs';
import { measureEvents } from './events.mjs';
import { exact } from './exact.mjs';
import { fields } from './fields.mjs';
import { loadFleet } from './fleet-site.mjs';
import { backtests, follow } from './follow.mjs';
import { fairness, scaling } from './heavy.mjs';
import { largeCache } from './large-cache.mjs';
import { largeIndex } from './large-index.mjs';
import { measurements } from './measurements.mjs';
import { addPeer } from './peers.mjs';
import { refreshes } from './refreshes.mjs';
import { Report } from './report.mjs';
import { rollupDisk } from './rollup-disk.mjs';
import { rollups } from './rollups.mjs';
import { upkeep } from './upkeep.mjs';
import { tasks } from './tasks.mjs';
import { whisperImport } from './whisper-import.mjs';

async function events({ influx, report }) {
  const { dayQuery, byId } = await measureEvents({ influx, spawnPlumbago });
  report.ratio('A day’s events among 100,000', dayQuery.large, dayQuery.small, 'among 1,000', { atMost: 3 });
  report.ratio('An event by id among 100,000', byId.large, byId.small, 'among 1,000', { atMost: 3 });
}

const PARTS = {
  measurements,
  events,
  dashboards,
  refreshes,
  cache: largeCache,
  exact,
  fairness,
  scaling,
  rollups,
  disk: rollupDisk,
  upkeep,
  tasks,
  follow,
  backtests,
  import: whisperImport,
  index: largeIndex,
  fields,
};

const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    peer: { type: 'string', multiple: true, default: [] },
    data: { type: 'string' },
    baseline: { type: 'string' },
    kapacitor: { type: 'string' },
  },
});
if (!positionals.every((name) => Object.hasOwn(PARTS, name))) {
  console.error(
    `Usage: npm run bench -- [${Object.keys(PARTS).join('|')}]... [--data DIR] [--baseline MAIN_JS] [--kapacitor KAPACITORD] [--peer NAME=URL,CARBON_HOST:PORT]...`,
  );
  process.exit(2);
}

const newInflux = (name, env) => startInflux({ env, dir: options.data && join(resolve(options.data), name) });
console.log(
  `${cpus().length} × ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}\n`,
);
const influx = await newInflux('main');
let fleet;
const context = { influx, newInflux, options, report: new Report(), fleet: () => (fleet ??= loadFleet(influx)) };
context.peers = async () => {
  const peers = [];
  for (const text of options.peer) peers.push(await addPeer(await context.fleet(), text));
  return peers;
};
for (const name of positionals.length > 0 ? positionals : Object.keys(PARTS)) await PARTS[name](context);
await influx.stop();
console.log(`\n${context.report.missed} targets missed`);
