import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Daemon } from '../../../app/demo/daemon.js';
import { findProgram } from '../../../app/demo/programs.js';
import { probeMemcached } from '../../../finder/cache/memcached-probe.js';
import { MemcachedServer } from '../../../finder/cache/memcached-server.js';
import { SILENT } from '../../../finder/observer.js';
import { plumbago } from '../../support/cli.js';
import { freePorts, startInflux, startMemcached, waitFor } from '../../support/servers.mjs';
import { settingsOf } from '../../support/settings.js';

const addressesOf = (host) => settingsOf({ influxdb: { memcache: { host } } }).sections[0].memcached.servers;

test.each([
  ['unix:/run/memcached.sock', { path: '/run/memcached.sock' }],
  ['inet6:[::1]:11212', { host: '::1', port: 11_212 }],
  ['inet6:[fd00::7]', { host: 'fd00::7', port: 11_211 }],
  ['inet:cache:11212', { host: 'cache', port: 11_212 }],
  ['inet:11212', { host: 'inet', port: 11_212 }],
])('memcache.host may be %s, as under InfluxGraph', (host, address) => expect(addressesOf(host)).toEqual([address]));

test('a value is shared through a Unix socket', async () => {
  const dir = mkdtempSync(join(tmpdir(), 'plumbago-socket-'));
  const [address] = addressesOf(`unix:${dir}/socket`);
  const daemon = new Daemon({
    ...(await findProgram('memcached')),
    args: ['-s', address.path, ...(process.getuid?.() === 0 ? ['-u', 'root'] : [])],
    isUp: async () => (await probeMemcached(address)) === undefined,
  });
  const [writer, reader] = [0, 1].map(() => new MemcachedServer(address, SILENT));
  onTestFinished(async () => {
    for (const server of [writer, reader]) server.close();
    await daemon.kill();
    rmSync(dir, { recursive: true });
  });
  await daemon.start();
  await waitFor(async () => {
    writer.set({ key: 'key', value: Buffer.from('value'), ttl: 60 });
    return String((await reader.get(['key'], Infinity))[0]) === 'value';
  });
});

test('check and the log say when memcached speaks only text', async () => {
  const servers = await Promise.all([startInflux(), startMemcached(), startMemcached({ args: ['-B', 'ascii'] })]);
  for (const server of servers) onTestFinished(server.stop);
  const [influx, usual, text] = servers;
  await influx.write('db', ['a value=1 60']);
  const host = [usual.port, text.port, ...(await freePorts(1))].map((port) => `127.0.0.1:${port}`);
  const { code, out } = await plumbago(['check'], { influxdb: { url: influx.url, db: 'db', memcache: { host } } });
  expect(code).toBe(1);
  expect(out).toContain(`${host[0]} answers`);
  expect(out).toMatch(new RegExp(`${host[1]} cannot be used: .*memjs, needs the binary protocol`));
  expect(out).toMatch(new RegExp(`${host[2]} cannot be used: .*ECONNREFUSED`));

  const warnings = [];
  const log = { ...SILENT.log, warn: (_, message) => warnings.push(message) };
  const server = new MemcachedServer(addressesOf(host[1])[0], { ...SILENT, log });
  onTestFinished(() => server.close());
  await server.get(['key'], Infinity);
  await waitFor(() => warnings.some((message) => message.includes('needs the binary protocol')));
});
