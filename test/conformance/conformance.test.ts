import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { startPlumbago, type TestServer } from '../support/plumbago.js';
import { startInflux } from '../support/servers.mjs';
import { loadInflux } from './dataset.mjs';

const here = (name: string) => fileURLToPath(new URL(name, import.meta.url));

let influx: Awaited<ReturnType<typeof startInflux>>;
let server: TestServer;

beforeAll(async () => {
  influx = await startInflux();
  await loadInflux(influx.url, 'conformance');
  server = await startPlumbago(readFileSync(here('graphite-api.yaml'), 'utf8').replace('8086', String(influx.port)));
});

afterAll(async () => {
  await server?.stop();
  await influx?.stop();
});

it.each(readdirSync(here('cases')).map((file) => basename(file, '.jsonl')))(
  'answers as graphite-web: %s',
  async (group) => {
    const count = readFileSync(here(`cases/${group}.jsonl`), 'utf8')
      .trim()
      .split('\n').length;
    const report = await new Promise((resolve) => {
      const args = [here('check.mjs'), '--url', server.url, '--only', `^${group}/`];
      execFile(process.execPath, args, (_, stdout, stderr) => resolve(stdout + stderr));
    });
    expect(report).toContain(`\n${count} passed, 0 failed`);
  },
);
