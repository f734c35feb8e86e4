// Puts a stream load on a server that speaks Kapacitor's HTTP API, and checks the alerts it gives back. See README.md.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';

const USAGE = `usage: node load.mjs --url URL --scenario window|rules [--pid PID] [--hosts 1000] [--steps 100] [--sink-port 21901]
       node load.mjs --url URL --scenario before-crash|after-crash [--sink-port 21901]`;
const START = 1614556800; // a whole minute
const STEP = 10;
const MEASUREMENTS = 10;
const RULES_PER_MEASUREMENT = 10;
const LINES_PER_WRITE = 5000;
const PATIENCE_MS = 120_000;

const { values: options } = parseArgs({
  options: {
    url: { type: 'string' },
    scenario: { type: 'string' },
    pid: { type: 'string' },
    hosts: { type: 'string', default: '1000' },
    steps: { type: 'string', default: '100' },
    'sink-port': { type: 'string', default: '21901' },
  },
});
const [hosts, steps] = [Number(options.hosts), Number(options.steps)];
const sinkUrl = `http://127.0.0.1:${options['sink-port']}`;
const received = [];

async function api(method, path, body) {
  const text = typeof body === 'object' ? JSON.stringify(body) : body;
  const headers = typeof body === 'object' ? { 'content-type': 'application/json' } : {};
  const response = await fetch(`${options.url.replace(/\/$/, '')}/kapacitor/v1${path}`, {
    method,
    headers,
    body: text,
  });
  const reply = await response.text();
  if (!response.ok) throw new Error(`${method} ${path}: ${response.status} ${reply}`);
}

async function define(id, script) {
  await api('DELETE', `/tasks/${id}`);
  await api('POST', '/tasks', { id, script, dbrps: [{ db: 'load', rp: 'autogen' }], status: 'enabled' });
}

const write = (lines) => api('POST', '/write?db=load&rp=autogen&precision=s', lines.join('\n'));

// Throughput

/** Values stay below 50, except that one host in a hundred is at 99 for the second and third minutes. */
const isHot = (host) => host % 100 === 0;
const value = (host, m, step) =>
  isHot(host) && step >= 6 && step < 18 ? 99 : ((host * 31 + m * 17 + step * 7) % 500) / 10;

const WINDOW = `stream
  |from().groupBy(*).groupByMeasurement()
  |window().period(1m).every(1m).align()
  |mean('value')
  |alert().crit(lambda: "mean" > 80).stateChangesOnly().post('${sinkUrl}')`;

/** The shape that Chronograf gives a threshold rule. */
const rule = (m, n) => `var fired = stream
  |from().database('load').retentionPolicy('autogen').measurement('m${m}').groupBy('host').where(lambda: "dc" != 'none')
  |eval(lambda: "value").as('value')
  |alert().crit(lambda: "value" > ${80 + n}).id('m${m}-${n}-{{.Group}}').message('{{.ID}} is {{.Level}}: {{ index .Fields "value" }}')
    .idTag('alertID').levelTag('level').messageField('message').durationField('duration').stateChangesOnly().post('${sinkUrl}')
fired
  |eval(lambda: float("value")).as('value').keep()
  |influxDBOut().create().database('load_alerts').retentionPolicy('autogen').measurement('alerts').tag('alertName', 'm${m}-${n}')
fired
  |httpOut('output')`;

/** CPU seconds and resident MiB of a process and its descendants, on Linux. */
function usage(pid) {
  const stat = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
  const status = readFileSync(`/proc/${pid}/status`, 'utf8');
  const mib = (key) => Number(new RegExp(`${key}:\\s+(\\d+)`).exec(status)[1]) / 1024;
  const own = { cpu: (Number(stat[11]) + Number(stat[12])) / 100, rss: mib('VmRSS'), peak: mib('VmHWM') };
  let children = [];
  try {
    children = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean);
  } catch {
    // Not every kernel lists them.
  }
  return children.map(usage).reduce((a, b) => ({ cpu: a.cpu + b.cpu, rss: a.rss + b.rss, peak: a.peak + b.peak }), own);
}

async function throughput(scripts, alertsPerHotSeries) {
  if (steps < 25) throw new Error('--steps must be 25 or more');
  for (const [index, script] of scripts.entries()) await define(`load-${index}`, script);
  const before = options.pid && usage(options.pid);
  const begin = performance.now();

  const lines = [];
  for (let step = 0; step < steps; step++) {
    for (let host = 0; host < hosts; host++) {
      for (let m = 0; m < MEASUREMENTS; m++)
        lines.push(`m${m},dc=dc${host % 4},host=h${host} value=${value(host, m, step)} ${START + step * STEP}`);
      if (lines.length >= LINES_PER_WRITE) await write(lines.splice(0));
    }
  }
  // One more host, hot at the very end: its alerts show that every task has worked through all that came before.
  for (let m = 0; m < MEASUREMENTS; m++) {
    for (const late of [0, 60]) lines.push(`m${m},dc=dc0,host=last value=99 ${START + steps * STEP + late}`);
  }
  await write(lines);

  const expected = MEASUREMENTS * alertsPerHotSeries * (2 * Math.ceil(hosts / 100) + 1);
  for (const end = Date.now() + PATIENCE_MS; received.length < expected && Date.now() < end;) await sleep(20);
  const seconds = (performance.now() - begin) / 1000;
  const after = options.pid && usage(options.pid);
  await sleep(300);
  // Deleting a task ends its alerts.
  const heard = received.length;
  for (const index of scripts.keys()) await api('DELETE', `/tasks/load-${index}`);

  const cost = after
    ? `, ${(after.cpu - before.cpu).toFixed(1)} CPU s, ${after.rss.toFixed(0)} MiB resident (peak ${after.peak.toFixed(0)}, idle ${before.rss.toFixed(0)})`
    : '';
  console.log(
    `${hosts * MEASUREMENTS * steps} points, ${hosts * MEASUREMENTS} series, ${scripts.length} tasks: ${seconds.toFixed(1)} s${cost}; ${heard}/${expected} alerts`,
  );
  return heard === expected;
}

// A crash in mid-window: run before-crash, kill -9 the server and start it again, run after-crash

const CRASH = `var points = stream|from().measurement('crash').groupBy('host')
points|window().period(1m).every(1m).align()|count('value')|httpPost('${sinkUrl}')
points|derivative('value').as('rate')|httpPost('${sinkUrl}')
points|stateDuration(lambda: "value" > 0).as('held')|httpPost('${sinkUrl}')
points|alert().crit(lambda: "value" > 0).stateChangesOnly().post('${sinkUrl}')`;
const crashLines = (list) => list.map((step) => `crash,host=a value=${step + 1} ${START + step * STEP}`);

async function beforeCrash() {
  await define('load-crash', CRASH);
  await write(crashLines([0, 1, 2]));
  await sleep(2000);
  return received.some(({ level }) => level === 'CRITICAL');
}

async function afterCrash() {
  await write(crashLines([3, 4, 5, 6]));
  await sleep(2000);
  await api('DELETE', '/tasks/load-crash');
  const column = (name) =>
    received
      .flatMap(({ series = [] }) => series)
      .filter(({ columns }) => columns.includes(name))
      .map(({ columns, values }) => values[0][columns.indexOf(name)]);
  const figures = [
    ['points in the window', column('count')[0], 6],
    ['derivatives', column('rate').length, 4],
    ['seconds in state', column('held').at(-1), 60],
    ['repeated alerts', received.filter(({ level }) => level).length, 0],
  ];
  console.log(figures.map(([name, got, whole]) => `${name} ${got} (${whole} if nothing is lost)`).join(', '));
  return figures.every(([, got, whole]) => got === whole);
}

const SCENARIOS = {
  window: () => throughput([WINDOW], 1),
  rules: () =>
    throughput(
      Array.from({ length: MEASUREMENTS * RULES_PER_MEASUREMENT }, (_, i) =>
        rule(i % MEASUREMENTS, Math.floor(i / MEASUREMENTS)),
      ),
      RULES_PER_MEASUREMENT,
    ),
  'before-crash': beforeCrash,
  'after-crash': afterCrash,
};

async function main() {
  if (!options.url || !SCENARIOS[options.scenario]) throw new Error(USAGE);
  const sink = createServer(async (request, response) => {
    received.push(await json(request).catch(() => ({})));
    response.end();
  });
  await once(sink.listen(Number(options['sink-port']), '127.0.0.1'), 'listening');
  return SCENARIOS[options.scenario]().finally(() => sink.close().closeAllConnections());
}

const succeeded = await main().catch((error) => console.error(error.cause?.message ?? error.message));
process.exitCode = succeeded ? 0 : 1;
