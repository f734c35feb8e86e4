// What a scan of a carbon database with four rollups costs InfluxDB, in CPU time, at two sizes.
//
//   node bench/scan-cost.mjs [--url URL --pid PID [--token TOKEN]]     Without a URL, it starts InfluxDB 1.
import { execFile } from 'node:child_process';
import { parseArgs, promisify } from 'node:util';
import { stringify } from 'yaml';
import { parseConfig } from '../dist/app/config/config.js';
import { scan } from '../dist/finder/index/scan.js';
import { InfluxClient } from '../dist/finder/influx/client.js';
import { SILENT } from '../dist/finder/observer.js';
import { connect } from '../test/contract/admin.mjs';
import { PLUMBAGO_BIN, temporaryConfig } from '../test/support/plumbago-process.mjs';
import { startInflux } from '../test/support/servers.mjs';
import { cpuSeconds, untilIdle } from './measure.mjs';

const SIZES = [1000, 10_000];
const EVERY = ['1m', '5m', '1h', '1d'];
/** Each size is scanned until this many measurements have been, since /proc counts only hundredths of a second. */
const MEASUREMENTS_TO_SCAN = 50_000;

async function costOf(size, { url, token, pid }) {
  const db = `plumbago_scan_${size}`;
  const influx = await connect({ url, token }, db);
  const config = { influxdb: { url, db, token, rollups: EVERY.map((every) => ({ every, keep: '30d' })) } };
  const file = temporaryConfig(config);
  const [settings] = parseConfig(stringify(config), undefined, {}).config.finder.sections;
  const client = new InfluxClient(settings.connection, SILENT);
  try {
    const lastMidnight = Math.floor(Date.now() / 86_400_000) * 86_400;
    await influx.write(Array.from({ length: size }, (_, i) => `servers.s${i}.load value=${i} ${lastMidnight - 60}`));
    const range = ['--from', String(lastMidnight - 60), '--until', String(lastMidnight)];
    await promisify(execFile)(process.execPath, [PLUMBAGO_BIN, 'rollups', 'apply', '--config', file.file, ...range]);
    await scan(client, settings);
    await untilIdle(pid);
    const [before, scans] = [cpuSeconds(pid), MEASUREMENTS_TO_SCAN / size];
    for (let i = 0; i < scans; i++) {
      const { series } = await scan(client, settings);
      if (series !== size) throw new Error(`The scan found ${series} series, not ${size}`);
    }
    return (cpuSeconds(pid) - before) / scans;
  } finally {
    client.close();
    file.remove();
    for (const name of [...EVERY.map((every) => influx.rollupName(db, every)), db]) await influx.drop(name);
  }
}

const text = { type: 'string' };
const { values: options } = parseArgs({ options: { url: text, token: text, pid: text } });
const own = options.url ? undefined : await startInflux();
try {
  const costs = [];
  for (const size of SIZES) {
    costs.push(await costOf(size, own ?? options));
    console.log(`${size} measurements: ${costs.at(-1).toFixed(3)} CPU seconds a scan`);
  }
  console.log(`Ratio: ${(costs[1] / costs[0]).toFixed(1)}`);
} finally {
  await own?.stop();
}
