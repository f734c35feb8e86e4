import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { startInflux, waitFor } from '../../support/servers.mjs';
import { spawnTaskServer, startReceiver, temporaryFolder } from '../../support/tasks.mjs';
import { randomFrom } from '../fuzz/mutate.mjs';

const STEP_MS = 250;
/** Points are written this far ahead of their time, so that the writer, which InfluxDB's pauses stop too, is never late. */
const LEAD_MS = 12_000;
const HOST_LIFE_STEPS = 24;
/** On the rough site, these hosts' points are stored this long after their time, and in bursts this far apart. */
const LATE_HOSTS = [
  { name: 'slow', delayMs: 3000, burstMs: 1 },
  { name: 'buffering', delayMs: 0, burstMs: 6000 },
  { name: 'prompt', delayMs: 0, burstMs: 1 },
];

const scripts = (url) => {
  const from = (name) => `stream|from().measurement('${name}').groupBy('host')`;
  const alert = (name, condition) => `|alert().id('${name} {{ .Group }}').crit(lambda: ${condition}).post('${url}')`;
  const out = (name) => `|influxDBOut().database('out').create().measurement('${name}')`;
  return {
    window: `var w = ${from('cpu')}|window().period(3s).every(1s).align()|mean('v')\nw${out('means')}\nw${alert('window', '"mean" > 55')}`,
    join: `var r = ${from('requests')}\nvar j = ${from('cpu')}|join(r).as('c', 'r').tolerance(250ms).fill(0)\nj${out('joined')}\nj${alert('join', '"c.v" > 95')}`,
    derivative: `${from('requests')}|derivative('n').nonNegative()${out('rates')}`,
    duration: `${from('cpu')}|stateDuration(lambda: "v" > 40)${alert('duration', '"state_duration" >= 1')}.stateChangesOnly()`,
    sigma: `${from('cpu')}${alert('sigma', 'sigma("v") > 1.5')}`,
    late: `${from('agents')}|window().period(2s).every(1s).align()|mean('v')${alert('late', '"mean" > 50')}\n${from('agents')}|where(lambda: isPresent("end"))|alert().id('end').crit(lambda: TRUE).post('${url}')`,
    // No agent dies, so it must never fire.
    deadman: `${from('agents')}|deadman(0.0, 20s, lambda: isPresent("host")).id('deadman {{ .Group }}').stateChangesOnly().post('${url}')`,
    batch: `batch|query('SELECT max(v) FROM db.autogen.cpu').period(1s).every(1s).align().groupBy('host')${alert('batch', '"max" > 90')}`,
  };
};

async function startSite(forgetAfter) {
  const [influx, receiver] = await Promise.all([startInflux(), startReceiver()]);
  const files = Object.entries(scripts(receiver.url)).map(([id, script]) => [
    `tasks/${id}.tick`,
    `dbrp "db"."autogen"\n${script}`,
  ]);
  const load = temporaryFolder(Object.fromEntries(files));
  const server = await spawnTaskServer(influx, { lag: 1, forget_after: forgetAfter, load: { dir: load.path } });
  async function stop() {
    await Promise.all([server.stop(), influx.stop()]);
    receiver.stop();
    load.remove();
  }
  return { influx, receiver, server, stop };
}

/** `hosts` are alive at any time. Each lives for a few seconds, and never comes back. */
function linesAt(step, startMs, hosts, random) {
  return Array.from({ length: hosts }, (_, slot) => {
    const host = `h${slot}-${Math.floor((step + 7 * slot) / HOST_LIFE_STEPS)}`;
    const time = startMs + step * STEP_MS;
    const requests =
      random() < 0.9
        ? [`requests,host=${host} n=${step * 10 + Math.floor(random() * 10)}i ${time + Math.floor(random() * 50)}`]
        : [];
    return [`cpu,host=${host} v=${(random() * 100).toFixed(1)} ${time + Math.floor(random() * 50)}`, ...requests];
  }).flat();
}

function runnerMib({ pid }) {
  const [child] = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ');
  return Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${child}/status`, 'utf8'))[1]) / 1024;
}

/** All that a site's tasks made of the points before `endMs`, once they have caught up and sent everything. */
async function resultsOf({ influx, receiver, server }, endMs) {
  const isPast = ({ now, tasks }) => tasks.every(({ secondsBehind }) => (now - secondsBehind) * 1000 > endMs + 3000);
  await waitFor(async () => isPast(await server.overview()), 120_000);
  // It is written after the last burst, and is as late.
  await waitFor(() => receiver.taken.some(({ json }) => json.id === 'end'));
  await waitFor(async () => (await server.overview()).queues.length === 0, 300_000);
  // When a silent group is forgotten depends on when the server was started.
  const isForgotten = (message) => message.includes('forget_after');
  const isInTime = ({ json }) => Date.parse(json.time) < endMs && !isForgotten(json.message);
  const sent = receiver.taken.filter(isInTime).map(({ json }) => json);
  const alerts = {};
  let repeats = 0;
  for (const { id, level, previousLevel, time, duration, data } of sent) {
    const alert = { level, previousLevel, time, duration, data };
    if (isDeepStrictEqual((alerts[id] ??= []).at(-1), alert)) repeats++;
    else alerts[id].push(alert);
  }
  const points = (await influx.query(`SELECT * FROM /./ WHERE time < ${endMs}ms GROUP BY *`, 'out')).results[0].series;
  const stored = await server.get(`/events/get_data?from=0&until=${Math.floor(endMs / 1000) - 1}&tags=alert`);
  const events = stored
    .filter(({ what }) => !isForgotten(what))
    .map(({ when, what, tags }) => `${when} ${what} ${tags}`)
    .sort();
  return { alerts, repeats, points, events };
}

/**
 * Runs the same stateful tasks over the same live writes on two sites. On one of them the server is killed, InfluxDB is
 * paused and the receiver fails, in turn, while some agents buffer or are late. Its results must equal the other's.
 */
export async function soakTasks({ seconds, seed, hosts = 4, forgetAfter = 3600 }) {
  const [calm, rough] = await Promise.all([startSite(forgetAfter), startSite(forgetAfter)]);
  const [values, chance] = [randomFrom(seed), randomFrom(seed + 1)];
  const startMs = Math.ceil(Date.now() / 1000) * 1000 + 4000;
  const endMs = startMs + seconds * 1000;
  const outages = { kills: 0, pauses: 0, refusals: 0 };
  const memoryMib = [];

  async function write() {
    for (let step = 0; startMs + step * STEP_MS < endMs; await sleep(500)) {
      const lines = [];
      for (; startMs + step * STEP_MS < Math.min(endMs, Date.now() + LEAD_MS); step++)
        lines.push(...linesAt(step, startMs, hosts, values));
      await Promise.all([calm, rough].map(({ influx }) => influx.write('db', lines, { precision: 'ms' })));
      if (process.platform === 'linux') memoryMib.push(runnerMib(calm.server));
    }
  }

  async function writeLate() {
    const random = randomFrom(seed + 2);
    let waiting = [];
    for (let time = startMs; time < endMs || waiting.length > 0; await sleep(STEP_MS)) {
      const fresh = [];
      for (; time < Math.min(endMs, Date.now()); time += STEP_MS) {
        for (const { name, delayMs, burstMs } of LATE_HOSTS)
          fresh.push({
            line: `agents,host=${name} v=${(random() * 100).toFixed(1)} ${time}`,
            due: Math.ceil((time + delayMs) / burstMs) * burstMs,
          });
      }
      waiting.push(...fresh);
      const now = Date.now();
      const due = waiting.filter((each) => each.due <= now);
      waiting = waiting.filter((each) => each.due > now);
      for (const [{ influx }, points] of [
        [calm, fresh],
        [rough, due],
      ])
        if (points.length > 0)
          await influx.write(
            'db',
            points.map(({ line }) => line),
            { precision: 'ms' },
          );
    }
    for (const { influx } of [calm, rough])
      await influx.write('db', `agents,host=last end=true ${endMs + 1}`, { precision: 'ms' });
  }

  const troubles = {
    async kills() {
      await rough.server.kill();
      await sleep(chance() * 1500);
      await rough.server.restart();
    },
    async pauses() {
      process.kill(rough.influx.pid, 'SIGSTOP');
      await sleep(1000 + chance() * 2000);
      process.kill(rough.influx.pid, 'SIGCONT');
    },
    async refusals() {
      rough.receiver.answer = () => 503;
      await sleep(chance() * 1500);
      // The next kill comes while alerts are waiting.
      setTimeout(() => (rough.receiver.answer = () => 200), 2000);
    },
  };

  async function disturb() {
    await sleep(startMs + 2000 - Date.now());
    do {
      for (const [name, trouble] of Object.entries(troubles)) {
        await sleep(chance() * 1500);
        await trouble();
        outages[name]++;
      }
    } while (Date.now() < endMs);
  }

  try {
    await Promise.all([write(), writeLate(), disturb()]);
    const [expected, actual] = await Promise.all([calm, rough].map((site) => resultsOf(site, endMs)));
    const changes = Object.values(expected.alerts)
      .flat()
      .filter(({ level, previousLevel, time }) => level !== previousLevel && Date.parse(time) < endMs).length;
    return { expected, actual, changes, outages, memoryMib };
  } finally {
    await Promise.all([calm.stop(), rough.stop()]);
  }
}

export function faultsOf({ expected, actual, changes, outages }) {
  const faults = ['alerts', 'points', 'events']
    .filter((kind) => !isDeepStrictEqual(actual[kind], expected[kind]))
    .map((kind) => `the tasks' ${kind} differ from an unbroken run's`);
  if (expected.repeats > 0 || actual.repeats > outages.kills)
    faults.push(`${actual.repeats} alerts were repeated over ${outages.kills} kills`);
  if (Object.keys(actual.alerts).some((id) => id.startsWith('deadman'))) faults.push('a late agent was taken for dead');
  if (actual.events.length !== changes)
    faults.push(`${actual.events.length} events were stored for ${changes} changes of level`);
  return faults;
}
