import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { runCli } from '../../../app/cli/run-cli.js';
import { version } from '../../../package.json';
import { temporaryConfig } from '../../support/plumbago-process.mjs';
import { freePorts, waitFor } from '../../support/servers.mjs';

afterEach(() => vi.restoreAllMocks());

/** Runs a command line in this process, with its output and its signal handlers captured. */
function start(...args: string[]) {
  const printed = { out: '', err: '' };
  const handlers = new Map<unknown, () => void>();
  vi.spyOn(console, 'log').mockImplementation((text) => (printed.out += `${text}\n`));
  vi.spyOn(console, 'error').mockImplementation((text) => (printed.err += `${text}\n`));
  const on = process.on.bind(process);
  vi.spyOn(process, 'on').mockImplementation((event, handler) =>
    String(event).startsWith('SIG') ? (handlers.set(event, handler), process) : on(event, handler),
  );
  return { printed, signal: (name: string) => handlers.get(name)!(), code: runCli(args) };
}

describe('the command line', () => {
  it.each([
    [['--version'], 0, 'out', version],
    [['--help'], 0, 'out', 'serve'],
    [['serve', '-h'], 0, 'out', '--workers N'],
    [['help', 'demo'], 0, 'out', 'plumbago demo'],
    [[], 2, 'err', 'Usage'],
    [['sevre'], 2, 'err', 'did you mean serve?'],
    [['serve', '--prot', '1'], 2, 'err', '--prot'],
    [['serve', '--port', '70000'], 2, 'err', '--port must be'],
    [['serve', '--config', '/absent.yaml'], 1, 'err', '/absent.yaml'],
  ] as const)('%j exits %d', async (args, status, stream, text) => {
    const { code, printed } = start(...args);
    expect(await code).toBe(status);
    expect(printed[stream]).toContain(text);
  });

  it('exits 1 if the port is taken', async () => {
    const { file, remove } = temporaryConfig({ influxdb: { log_level: 'silent' } });
    const taken = createServer().listen(0, '127.0.0.1');
    onTestFinished(() => void taken.close(remove));
    await once(taken, 'listening');
    const { code, printed } = start('serve', '--config', file, '--port', String((taken.address() as AddressInfo).port));
    expect([await code, printed.err]).toEqual([1, expect.stringContaining('EADDRINUSE')]);
  });
});

describe('plumbago demo', () => {
  it('serves what InfluxDB itself answers, keeps writing, and stops both servers', async () => {
    const [port] = await freePorts(1);
    const { code, printed, signal } = start('demo', '--port', String(port));
    await waitFor(() => printed.out);
    const [influxUrl] = /(?<=InfluxDB is at )[^,]+/.exec(printed.out)!;
    const json = async (url: string) => (await fetch(url)).json();
    const ask = async (q: string) =>
      (await json(`${influxUrl}/query?${new URLSearchParams({ q, db: 'demo', epoch: 's' })}`)).results[0].series[0]
        .values;

    for (const [url] of printed.out.matchAll(/(?<=')http[^']+/g))
      expect(await (await fetch(url)).text()).toMatch(/web01|,\d+\.0/);

    const end = Math.floor(Date.now() / 60_000) * 60 - 60;
    const [{ datapoints }] = await json(
      `http://127.0.0.1:${port}/render?target=web01.cpu.cpu-total.usage_user&from=${end - 86_401}&until=${end - 1}&format=json`,
    );
    const means = await ask(
      `SELECT mean(usage_user) FROM cpu WHERE host = 'web01' AND time >= ${end - 86_400}s AND time < ${end}s GROUP BY time(60s)`,
    );
    expect(datapoints).toEqual(means.map(([time, mean]: number[]) => [expect.closeTo(mean, 9), time]));

    const newest = async () => (await ask('SELECT last(usage_user) FROM cpu'))[0][0];
    const before = await newest();
    await waitFor(async () => (await newest()) > before);

    signal('SIGINT');
    expect(await code).toBe(0);
    await expect(fetch(`${influxUrl}/ping`)).rejects.toThrow();
  });
});
