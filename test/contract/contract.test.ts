import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { startInfluxProxy } from '../support/influx-proxy.js';
import { startInflux2, TOKEN } from '../support/influx2.js';
import { startInflux3 } from '../support/influx3.js';
import { startInflux } from '../support/servers.mjs';
import { STAGES, travel } from './journey.mjs';
import { RECORDING, repliesOf } from './replies.mjs';

const JOURNEY_MS = 300_000;

let influx;
beforeAll(async () => void (influx = await startInflux({ env: { INFLUXDB_RETENTION_CHECK_INTERVAL: '1s' } })));
afterAll(() => influx.stop());

async function troublesAt({ url }, stages) {
  const troubles = [];
  for await (const step of travel({ url }, stages)) if (step.failure || step.notes.length > 0) troubles.push(step);
  return troubles;
}

test(
  'the journey passes on a real InfluxDB, and leaves no database behind',
  async () => {
    const main = join(import.meta.dirname, 'main.mjs');
    const { stdout } = await promisify(execFile)(process.execPath, [main, '--url', influx.url]).catch((error) => error);
    expect(stdout).toMatch(/^(ok .*\n){20,}\d+ passed, 0 failed\n$/);
    expect(JSON.stringify(await influx.query('SHOW DATABASES'))).not.toContain('plumbago_check');
  },
  JOURNEY_MS,
);

test(
  'it passes on the stand-in for InfluxDB 3',
  async () => {
    const three = await startInflux3(influx, { ping: 'unnamed' });
    onTestFinished(three.stop);
    expect(await troublesAt(three)).toEqual([]);
  },
  JOURNEY_MS,
);

test('it fails on a server that gets a sum wrong', async () => {
  const proxy = await startInfluxProxy(influx.url);
  onTestFinished(proxy.stop);
  proxy.intercept = async ({ q, response, upstream }) =>
    q.includes('sum("ones"') && response.end((await (await upstream()).text()).replace(/(?<=,)\d+(?=[,\]])/g, '99'));
  expect((await troublesAt(proxy, [STAGES.RENDERS])).map(({ name }) => name)).toContain('totals by the hour');
});

test('the stand-in for InfluxDB 2 replies as the real one did', async () => {
  const two = await startInflux2(influx);
  onTestFinished(two.stop);
  await influx.query('CREATE DATABASE first');
  expect(await repliesOf({ url: two.url, token: TOKEN })).toEqual(JSON.parse(readFileSync(RECORDING, 'utf8')));
});

test(
  'on it, the rollups of the journey are read after finer data has expired',
  async () => {
    const two = await startInflux2(influx);
    onTestFinished(two.stop);
    await influx.query('CREATE DATABASE first');
    const steps = [];
    for await (const step of travel({ url: two.url, token: TOKEN }, [STAGES.SETUP, STAGES.ROLLUPS])) steps.push(step);
    expect(steps.filter(({ failure }) => failure)).toEqual([]);
  },
  JOURNEY_MS,
);
