// `npm run dev`: serves the demo's data on port 8888, or the one given, and restarts whenever a source file changes.
import { spawn, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, watch, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { DEMO_TEMPLATES } from '../dist/app/demo/demo-data.js';
import { DEMO_DB, startDemo } from '../dist/app/demo/demo.js';

const [port = '8888'] = process.argv.slice(2);
const stopping = new AbortController();
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => stopping.abort());

// The demo keeps its InfluxDB filled. Its own server, on a spare port, only posts the events.
console.error('Starting a private InfluxDB, and writing a day of data');
const demo = await startDemo({ host: '127.0.0.1', port: 0 }, { report: console.error, filled() {} }, stopping.signal);
const folder = mkdtempSync(join(tmpdir(), 'plumbago-dev-'));
const config = join(folder, 'graphite-api.yaml');
writeFileSync(config, stringify({ influxdb: { url: demo.influxUrl, db: DEMO_DB, templates: DEMO_TEMPLATES } }));
console.error(`Serving at http://127.0.0.1:${port}/ with ${config}`);

const compile = ['node_modules/typescript/bin/tsc', '--watch', '--preserveWatchOutput'];
const children = [
  compile,
  [...compile, '--project', 'app/pages/browser'],
  ['--watch', '--watch-preserve-output', 'dist/app/cli/main.js', 'serve', '--config', config, '--port', port],
].map((args) => spawn(process.execPath, args, { stdio: 'inherit' }));
watch('app/pages/browser', { recursive: true, signal: stopping.signal }, (_, file) => {
  if (/\.(html|css|svg)$/.test(file)) spawnSync(process.execPath, ['dist/app/pages/copy-static.js']);
});

stopping.signal.addEventListener('abort', async () => {
  for (const child of children) child.kill();
  await demo.stop();
  rmSync(folder, { recursive: true });
});
