// The relay of the guide from graphite-web, with carbon's own program.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { freePorts, waitFor } from '../support/servers.mjs';

const RELAY = '/usr/bin/carbon-relay';
const LINES = 60_000;

async function destination() {
  const received = { connections: 0, lines: 0 };
  const server = createServer((socket) => {
    received.connections++;
    socket
      .on('error', () => socket.destroy())
      .on('data', (bytes) => (received.lines += bytes.toString().split('\n').length - 1));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return Object.assign(received, { port: server.address().port });
}

test.skipIf(!process.env.CI && !existsSync(RELAY))(
  'all of one large flush reaches both carbon and InfluxDB',
  { timeout: 120_000 },
  async () => {
    const [carbon, influxdb] = [await destination(), await destination()];
    const [linePort, picklePort] = await freePorts(2);
    const ports = { 2003: carbon.port, 12003: influxdb.port, 12013: linePort, 12014: picklePort };
    const guide = readFileSync(new URL('../../docs/guides/from-graphite-web.md', import.meta.url), 'utf8');
    const [copy, rules] = Array.from(guide.matchAll(/```ini\n([^]*?)```/g), ([, text]) =>
      text.replace(/\b1?20[01][34]\b/g, (port) => ports[port]),
    );
    const dir = mkdtempSync(join(tmpdir(), 'plumbago-relay-'));
    // The queue is as short as in the carbon.conf that comes with carbon.
    const usual = ['MAX_QUEUE_SIZE = 10000', 'CARBON_METRIC_INTERVAL = 0'];
    const local = ['LINE', 'PICKLE'].map((kind) => `${kind}_RECEIVER_INTERFACE = 127.0.0.1`);
    const folders = ['STORAGE', 'CONF', 'LOG', 'PID'].map((kind) => `${kind}_DIR = ${dir}`);
    writeFileSync(join(dir, 'carbon.conf'), ['[relay]', ...usual, ...local, ...folders, copy].join('\n'));
    writeFileSync(join(dir, 'storage-schemas.conf'), '');
    writeFileSync(join(dir, 'copy-rules.conf'), rules);
    const relay = spawn(RELAY, [`--config=${dir}/carbon.conf`, '--instance=copy', '--debug', 'start'], {
      stdio: 'ignore',
    });
    const closed = once(relay, 'close');
    onTestFinished(async () => {
      relay.kill('SIGKILL');
      await closed;
      rmSync(dir, { recursive: true });
    });

    await waitFor(() => carbon.connections > 0 && influxdb.connections > 0);
    const sender = await waitFor(async () => {
      const socket = connect(linePort, '127.0.0.1');
      await once(socket, 'connect');
      return socket;
    });
    sender.end(Array.from({ length: LINES }, (_, i) => `stats.m${i} 1 1700000000\n`).join(''));
    await expect.poll(() => [carbon.lines, influxdb.lines], { timeout: 90_000 }).toEqual([LINES, LINES]);
  },
);
