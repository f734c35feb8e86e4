import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { Daemon } from '../../app/demo/daemon.js';
import { findProgram } from '../../app/demo/programs.js';
import { devDependencies } from '../../package.json';
import { readPage } from '../docs/pages.js';
import { freePorts } from '../support/servers.mjs';

const ROOT = join(import.meta.dirname, '../..');
const SOURCES = 'app finder src docs package.json package-lock.json tsconfig.json README.md LICENSE .gitignore .npmrc';
const INSTALL = ['install', '--prefer-offline', '--no-audit', '--no-fund'];
const PLUG_IN = `import { defineFunction, p } from 'plumbago';
export const first = defineFunction({ name: 'first', group: 'Filter Series', doc: 'The first.', examples: [],
  params: { seriesList: p.seriesList() }, run: ({ seriesList }) => seriesList.slice(0, 1) });`;

const dir = mkdtempSync(join(tmpdir(), 'plumbago-package-'));
const copy = join(dir, 'source');
const run = (cwd, file, ...args) =>
  promisify(execFile)(file, args, { cwd }).then(
    ({ stdout }) => stdout,
    (error) => Promise.reject(new Error(`${error.message}${error.stdout}`)),
  );

// Packing builds, so it is done in a copy: other tests are running from dist/.
beforeAll(async () => {
  for (const name of SOURCES.split(' ')) cpSync(join(ROOT, name), join(copy, name), { recursive: true });
  const identity = '-c user.name=test -c user.email=test@example.org -c commit.gpgsign=false';
  await run(copy, 'sh', '-c', `git init -q && git add . && git ${identity} commit -qm Copy`);
});
afterAll(() => rmSync(dir, { recursive: true, force: true }));

async function tarball() {
  symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'));
  return join(dir, (await run(copy, 'npm', 'pack', '--pack-destination', dir)).trim().split('\n').at(-1));
}

async function expectToServe(url) {
  const get = (path) => fetch(new URL(path, url));
  expect(await (await get('/metrics/find?query=stats.*')).json()).toMatchObject(
    ['counters', 'gauges', 'timers'].map((text) => ({ text })),
  );
  const render = '/render?target=stats.counters.http.200.count&from=-5min';
  const [{ datapoints }] = await (await get(`${render}&format=json`)).json();
  expect(datapoints.filter(([value]) => value > 0).length).toBeGreaterThan(20);
  const png = Buffer.from(await (await get(`${render}&width=420`)).arrayBuffer());
  expect([png.toString('latin1', 1, 4), png.readUInt32BE(16)]).toEqual(['PNG', 420]);

  const pending = new Set([url + '/']);
  for (const address of pending) {
    const response = await get(address);
    expect(response.status, address).toBe(200);
    const links = (await response.text()).matchAll(/(?:href|src)="([\w./-]+\.(?:js|css|svg))"|from '(\.[^']+)'/g);
    for (const [, asset, module] of links) pending.add(new URL(asset ?? module, address).href);
  }
  expect([...pending].join()).toMatch(/main\.js.*uplot|uplot.*main\.js/i);
}

it('the operations guide’s commands install the command from a fresh clone', async () => {
  const [clone, prefix] = [join(dir, 'clone'), join(dir, 'prefix')];
  await run(dir, 'git', 'clone', '--quiet', copy, clone);
  const { code } = readPage('docs/guides/operations.md').blocks.find((block) => block.code.includes('--global'));
  const settings = `export npm_config_prefix='${prefix}' npm_config_prefer_offline=true npm_config_audit=false NODE_ENV=`;
  await run(clone, 'sh', '-ec', `${settings}\n${code.replace('sudo ', '')}`);
  // A service's user may not be able to read the clone, so nothing may link to it.
  rmSync(clone, { recursive: true });
  expect(await run(dir, join(prefix, 'bin/plumbago'), 'serve', '--help')).toContain('--config');
}, 600_000);

describe.each([
  ['the tarball', tarball],
  ['git', () => `git+file://${copy}`],
])('installed from %s', (way, source) => {
  const project = join(dir, way);
  let demo, influxUrl;
  async function start(...args) {
    const [port] = await freePorts(1);
    const url = `http://127.0.0.1:${port}`;
    const influxd = await findProgram('influxd', console.error);
    const daemon = new Daemon({
      file: join(project, 'node_modules/.bin/plumbago'),
      args: [...args, '--port', String(port)],
      env: { ...influxd.env, PATH: `${dirname(influxd.file)}:${process.env.PATH}`, TMPDIR: dir },
      isUp: async () => (await fetch(`${url}/ready`)).ok && daemon.output.includes(url),
    });
    await daemon.start();
    const stop = () => (process.kill(daemon.pid, 'SIGTERM'), daemon.exit);
    return { url, output: daemon.output, stop };
  }

  beforeAll(async () => {
    mkdirSync(project);
    writeFileSync(join(project, 'package.json'), '{"private": true, "type": "module"}');
    const types = ['@types/node', '@types/express'].map((name) => `${name}@${devDependencies[name]}`);
    await run(project, 'npm', ...INSTALL, await source(), ...types);
    demo = await start('demo');
    [, influxUrl] = /InfluxDB is at (\S+),/.exec(demo.output);
  }, 600_000);
  afterAll(() => demo?.stop());

  it('holds only what runs, and its types', () => {
    const installed = join(project, 'node_modules/plumbago');
    const top = readdirSync(installed).filter((name) => name !== 'node_modules');
    expect(top.sort()).toEqual(['LICENSE', 'README.md', 'dist', 'package.json']);
    const files = readdirSync(join(installed, 'dist'), { recursive: true }).filter((name) => name.includes('.'));
    expect(files.filter((name) => !/\.(?:js|d\.ts|css|html|svg)$/.test(name) || /copy-static/.test(name))).toEqual([]);
    expect(existsSync(join(project, 'node_modules/typescript'))).toBe(false);
  });

  it('runs the demo', () => expectToServe(demo.url));

  it('serves a config, with workers and a custom function', async () => {
    const config = join(project, 'graphite-api.yaml');
    writeFileSync(join(project, 'first.mjs'), PLUG_IN);
    writeFileSync(config, `functions: [first.mjs]\ninfluxdb: {url: '${influxUrl}', db: demo}`);
    const server = await start('serve', '--config', config, '--workers', '2');
    onTestFinished(server.stop);
    await expectToServe(server.url);
    const answer = await fetch(`${server.url}/render?target=first(stats.timers.checkout.*)&from=-1min&format=json`);
    expect(await answer.json()).toMatchObject([{ target: 'stats.timers.checkout.max' }]);
  }, 180_000);

  it('compiles and runs a strict TypeScript consumer', async () => {
    cpSync(join(import.meta.dirname, 'consumer.ts.txt'), join(project, 'consumer.ts'));
    const flags = '--strict --module nodenext --target es2023 --types node consumer.ts'.split(' ');
    await run(project, join(ROOT, 'node_modules/.bin/tsc'), ...flags);
    const printed = await run(project, process.execPath, 'consumer.js', influxUrl);
    expect(JSON.parse(printed)).toEqual({ results: ['stats.gauges.queue.depth'] });
  }, 180_000);
});
