import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { freePorts } from '../../../dist/app/demo/free-ports.js';
import { startInflux } from '../../support/influx.mjs';
import { spawnPlumbago } from '../../support/plumbago-process.mjs';

let influx, server, sinkPort;

beforeAll(async () => {
  influx = await startInflux();
  await influx.query('CREATE DATABASE graphite');
  [sinkPort] = await freePorts(1);
  const swarm = [{ id: 'mock', servers: [`http://127.0.0.1:${sinkPort}`] }];
  const tasks = { data_dir: 'state', open: true, feed: 'write', allow: ['exec', 'log'], swarm };
  server = await spawnPlumbago(
    { influxdb: { url: influx.url, db: 'graphite' }, access_log: false, tasks },
    { env: { ...process.env, TZ: 'UTC' } },
  );
});

afterAll(async () => {
  await server?.stop();
  await influx?.stop();
});

/** Cases that hold a fault of Kapacitor's. */
const KNOWN_DIFFERENCES = [
  // A point that lacks the field gives a false OK.
  'alert/missing-field-is-ok',
  // The task gets each point twice.
  'from/chained',
];

it(
  'answers every case that was recorded from Kapacitor, but for the known differences',
  { timeout: 900_000 },
  async () => {
    const checker = fileURLToPath(new URL('check.mjs', import.meta.url));
    const args = [
      '--url',
      server.url,
      '--influx',
      influx.url,
      '--sink-port',
      String(sinkPort),
      '--patience-ms',
      '20000',
    ];
    const output = await new Promise((resolve) =>
      execFile(process.execPath, [checker, ...args], (_, stdout, stderr) => resolve(stdout + stderr)),
    );
    expect([...output.matchAll(/^FAIL (.*)/gm)].map(([, id]) => id).sort(), output).toEqual(KNOWN_DIFFERENCES);
    expect(output).toMatch(/^651 passed/m);
  },
);
