import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { Daemon } from '../dist/app/demo/daemon.js';
import { freePorts, spawnPlumbago } from '../test/support/servers.mjs';
import { ask, log, milliseconds, now, quantile, sampledDuring } from './measure.mjs';

const LOAD = fileURLToPath(new URL('../test/conformance/tasks/load.mjs', import.meta.url));
const ROWS = [
  { scenario: 'window', work: 'One task: window, mean, alert', cpuShare: 0.25, mib: 300 },
  { scenario: 'rules', work: '100 threshold rules', cpuShare: 0.1, mib: 500 },
];

/** The load fails unless every alert that is due arrives. */
async function putLoad({ url, pid }, scenario, size = {}) {
  const [sinkPort] = await freePorts(1);
  const args = Object.entries({ url, pid, scenario, 'sink-port': sinkPort, ...size }).flatMap(([name, value]) => [
    `--${name}`,
    String(value),
  ]);
  const { stdout } = await promisify(execFile)(process.execPath, [LOAD, ...args]);
  log(stdout.trim());
  const [, cpu, peak] = /([\d.]+) CPU s.*peak (\d+)/.exec(stdout);
  return { cpu: Number(cpu), peak: Number(peak) };
}

async function startKapacitor(file, influx) {
  const dir = mkdtempSync(join(tmpdir(), 'kapacitor-'));
  const [port] = await freePorts(1);
  const url = `http://127.0.0.1:${port}`;
  const sections = [
    `data_dir = "${dir}"`,
    `[http]\nbind-address = "127.0.0.1:${port}"\nlog-enabled = false`,
    `[logging]\nlevel = "ERROR"\n[reporting]\nenabled = false\n[load]\nenabled = false`,
    `[replay]\ndir = "${dir}/replay"\n[task]\ndir = "${dir}/tasks"\n[storage]\nboltdb = "${dir}/kapacitor.db"`,
    `[[influxdb]]\nenabled = true\nurls = ["${influx.url}"]\ndisable-subscriptions = true`,
  ];
  writeFileSync(join(dir, 'kapacitor.conf'), sections.join('\n'));
  const daemon = new Daemon({
    file,
    args: ['-config', join(dir, 'kapacitor.conf')],
    isUp: async () => (await fetch(`${url}/kapacitor/v1/tasks`)).ok,
  });
  await daemon.start();
  return { url, pid: daemon.pid, stop: () => daemon.kill().then(() => rmSync(dir, { recursive: true })) };
}

async function using(starting, use) {
  const server = await starting;
  return use(server).finally(() => server.stop());
}

/** A million points of 10,000 series. With `--kapacitor`, the same load goes to that program too. */
export async function tasks({ influx, report, options }) {
  await influx.write(
    'beside_tasks',
    Array.from({ length: 60 }, (_, i) => `small value=${i} ${now() - 60 * i}`),
  );
  const start = () =>
    spawnPlumbago({
      influxdb: { url: influx.url, db: 'beside_tasks' },
      access_log: false,
      tasks: { data_dir: 'state', open: true, feed: 'write' },
    });
  for (const { scenario, work, cpuShare, mib } of ROWS) {
    const ours = await using(start(), (server) => putLoad(server, scenario));
    const theirs =
      options.kapacitor &&
      (await using(startKapacitor(options.kapacitor, influx), (server) => putLoad(server, scenario)));
    if (theirs) report.ratio(work, ours.cpu, theirs.cpu, 'Kapacitor', { atMost: cpuShare }, 'CPU s');
    else report.amount(work, ours.cpu, 'CPU s');
    report.amount(
      `${work}: peak memory of all processes`,
      ours.peak,
      'MiB',
      { atMost: mib },
      theirs ? `Kapacitor: ${theirs.peak} MiB` : '',
    );
    const times = await using(start(), async (server) => {
      const render = () => milliseconds(() => ask(`${server.url}/render?target=small&from=-1h&format=json`));
      for (let i = 0; i < 20; i++) await render();
      return sampledDuring(() => putLoad(server, scenario), render);
    });
    report.amount(`${work}: a small render beside it, p99`, quantile(times, 0.99), 'ms', { atMost: 100 });
  }
  const cpuOf = async (size) => (await using(start(), (server) => putLoad(server, 'window', size))).cpu;
  const base = await cpuOf({ hosts: 1000, steps: 30 });
  report.ratio(
    'Ten times the points',
    await cpuOf({ hosts: 1000, steps: 300 }),
    base,
    '300,000 points',
    { atMost: 12 },
    'CPU s',
  );
  report.ratio(
    'Ten times the series',
    await cpuOf({ hosts: 10_000, steps: 30 }),
    base,
    '10,000 series',
    { atMost: 12 },
    'CPU s',
  );
}
