import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, it, onTestFinished } from 'vitest';
import { loadFunctions } from '../../../app/core/load-plugins.js';
import { temporaryConfig } from '../../support/plumbago-process.mjs';
import { form } from '../../support/plumbago.js';
import { spawnPlumbago, waitFor } from '../../support/servers.mjs';
import { statusAndText, useSmallSite, WINDOW } from '../../support/small-site.js';

const site = useSmallSite();
const { dir, remove } = temporaryConfig('');
afterAll(remove);

function write(name: string, text: string): string {
  writeFileSync(join(dir, 'draft'), text);
  renameSync(join(dir, 'draft'), join(dir, name));
  return join(dir, name);
}

const plugin = (factor: number | string) => `import { defineFunction, p } from 'plumbago';
const common = { group: 'Transform', doc: 'For a test.', params: { seriesList: p.seriesList() } };
export const times = defineFunction({ ...common, name: 'times',
  run: ({ seriesList }) => seriesList.map((series) => series.with({ values: series.values.map((value) => value * ${factor}) })) });
export const forgetful = defineFunction({ ...common, name: 'forgetful', run: () => (Promise.reject(new Error('forgot')), []) });
export default [defineFunction({ ...common, name: 'broken', run() { throw new Error('out of cheese'); } })];`;

describe('a module that cannot be used stops the start', () => {
  it.each([
    ['throws.mjs', 'throw new Error("no licence")', /throws.mjs: no licence/],
    ['plain.mjs', 'export const f = () => 1', /exports nothing made by defineFunction/],
  ])('%s', (name, text, message) => expect(loadFunctions([write(name, text)])).rejects.toThrow(message));
});

it('a module far from any node_modules is served, reloaded when edited, and kept when broken', async () => {
  const server = await spawnPlumbago(site.config({ workers: 2, functions: [write('mine.mjs', plugin(10))] }));
  onTestFinished(() => server.stop());
  const render = (target: string) =>
    statusAndText(
      fetch(`${server.url}/render?${form({ ...WINDOW, target, format: 'raw' })}`, { headers: { connection: 'close' } }),
    );
  const values = async () => (await render('times(a.one)'))[1].split('|')[1];
  await waitFor(() => server.output().includes('Listening'));

  expect(await (await fetch(`${server.url}/functions/times`)).json()).toMatchObject({ description: 'For a test.' });
  expect(await render('broken(a.one)')).toEqual([500, expect.stringMatching(/broken.*out of cheese/)]);
  await waitFor(() => /"stack":"Error: out of cheese.*mine\.mjs/.test(server.output()));
  expect(await render('forgetful(a.one)')).toEqual([200, '']);
  await waitFor(() => server.output().includes('Unhandled rejection: forgot'));
  await waitFor(async () => (await values()) === '10.0,20.0,30.0\n');

  write('mine.mjs', plugin(100));
  process.kill(server.pid, 'SIGHUP');
  await waitFor(async () => (await values()) === '100.0,200.0,300.0\n' && (await values()) === '100.0,200.0,300.0\n');

  write('mine.mjs', 'not JavaScript');
  process.kill(server.pid, 'SIGHUP');
  await waitFor(() => server.output().includes('Keeping the old config'));
  for (let i = 0; i < 4; i++) expect(await values()).toBe('100.0,200.0,300.0\n');
  expect(server.output()).not.toContain('A worker ended');
});

it('the files that a module imports are reloaded with it', async () => {
  write('tens.mjs', 'export { default as units } from "./units.cjs"; export const tens = 10;');
  write('units.cjs', 'module.exports = 1;');
  const file = write('outer.mjs', `import { tens, units } from './tens.mjs';\n${plugin('(tens + units)')}`);
  const server = await spawnPlumbago(site.config({ functions: [file] }));
  onTestFinished(() => server.stop());
  const first = async () =>
    (await (await fetch(`${server.url}/render?${form({ ...WINDOW, target: 'times(a.one)' })}`)).json())[0]
      .datapoints[0][0];
  expect(await first()).toBe(11);

  write('units.cjs', 'module.exports = 2;');
  process.kill(server.pid, 'SIGHUP');
  await waitFor(async () => (await first()) === 12);
  write('tens.mjs', 'export { default as units } from "./units.cjs"; export const tens = 30;');
  process.kill(server.pid, 'SIGHUP');
  await waitFor(async () => (await first()) === 32);
});
