import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { startInfluxProxy } from '../support/influx-proxy.js';
import { startInflux3 } from '../support/influx3.js';
import { startInflux } from '../support/servers.mjs';
import { runChecks } from './checks.mjs';

let influx;
beforeAll(async () => void (influx = await startInflux()));
afterAll(() => influx.stop());

const failuresAt = async ({ url }, db) => (await runChecks({ url, db })).filter(({ failure }) => failure);

test('the command passes on a real InfluxDB, and leaves no database behind', async () => {
  const main = join(import.meta.dirname, 'main.mjs');
  const { stdout } = await promisify(execFile)(process.execPath, [main, '--url', influx.url]);
  expect(stdout).toMatch(/\d\d passed, 0 failed/);
  expect(JSON.stringify(await influx.query('SHOW DATABASES'))).not.toContain('plumbago_check');
});

test('the checks pass on the stand-in for InfluxDB 3', async () => {
  const three = await startInflux3(influx, { ping: 'unnamed' });
  onTestFinished(three.stop);
  expect(await failuresAt(three, 'three')).toEqual([]);
});

test('they fail on a server that gets a sum wrong', async () => {
  await influx.query('CREATE DATABASE wrong');
  const proxy = await startInfluxProxy(influx.url);
  onTestFinished(proxy.stop);
  proxy.intercept = async ({ q, response, upstream }) =>
    q.includes('sum("ones"') && response.end((await (await upstream()).text()).replaceAll(',2]', ',3]'));
  expect((await failuresAt(proxy, 'wrong')).map(({ name }) => name)).toEqual(['totals by the hour']);
});
