import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';

const HEADING = 'Iface\tDestination\tGateway\tFlags\tRefCnt\tUse\tMetric\tMask\tMTU\tWindow\tIRTT\n';
const LOCAL = 'eth0\t000011AC\t00000000\t0001\t0\t0\t0\t0000FFFF\t0\t0\t0\n';
const DEFAULT = 'eth0\t00000000\t010011AC\t0003\t0\t0\t0\t00000000\t0\t0\t0\n';
const ADDED = '\n172.17.0.1\tdockerhost\n';

it.each([
  ['adds the gateway', '127.0.0.1 localhost', LOCAL + DEFAULT, ADDED, 0],
  ['keeps an entry of --add-host', '192.0.2.9\tdockerhost\n', DEFAULT, '', 0],
  ['is not put off by a comment or a longer name', '# a dockerhost\n192.0.2.9 dockerhost2\n', DEFAULT, ADDED, 0],
  ['fails with no default route', '', LOCAL, '', 1],
])('dockerhost.sh %s', (_, before, table, added, status) => {
  const dir = mkdtempSync(join(tmpdir(), 'plumbago-hosts-'));
  onTestFinished(() => rmSync(dir, { recursive: true }));
  const [hosts, routes] = [join(dir, 'hosts'), join(dir, 'routes')];
  writeFileSync(hosts, before);
  writeFileSync(routes, HEADING + table);
  expect(spawnSync(join(import.meta.dirname, '../../docker/dockerhost.sh'), [hosts, routes]).status).toBe(status);
  expect(readFileSync(hosts, 'utf8')).toBe(before + added);
});
