import { expect, it } from 'vitest';
import { backtest } from '../../../../app/tasks/backtest/backtest.js';
import { DeliveryError } from '../../../../app/tasks/delivery/delivery-error.js';
import { fromSeconds } from '../../../../src/tick/data/time.js';
import { compileTask } from '../../../../src/tick/pipeline/compile.js';
import { randomFrom } from '../../../e2e/fuzz/mutate.mjs';
import { SimulatedServer, START } from './simulated-server.js';

/** With 29, a late host is first found while the clock is ahead. `SEEDS=200` runs the first 200 instead. */
const SEEDS = process.env.SEEDS
  ? Array.from({ length: Number(process.env.SEEDS) }, (_, i) => i + 1)
  : [1, 2, 3, 4, 5, 6, 7, 29];
const ROUGH_SECONDS = 600;
const RECEIVERS = ['http://a', 'http://b'];

const from = (where = '') => `stream|from().measurement('m')${where}.groupBy('host')`;
const alert = (id, field, limit) =>
  `|alert().id('${id}').warn(lambda: "${field}" > ${limit}).crit(lambda: "${field}" > ${limit + 20}).stateChangesOnly().topic('t').post('${RECEIVERS[0]}')`;

/** `edit` picks among the variants of a script. In the first three, each group is one series and has its own id. */
const SCRIPTS = {
  plain: (edit) =>
    from(edit % 3 === 1 ? `.where(lambda: "host" != 'h${edit % 5}')` : '') +
    alert('plain {{ .Tags.host }}', 'v', 50 + edit),
  window: (edit) =>
    `${from()}|window().period(${20 + 10 * (edit % 2)}s).every(10s).align()|mean('v')${alert(`window${edit % 3} {{ .Tags.host }}`, 'mean', 45)}`,
  lasting: (edit) =>
    `${from()}${edit % 2 ? "|default().field('x', 1)" : ''}|stateDuration(lambda: "v" > 30)${alert('lasting {{ .Tags.host }}', 'state_duration', 10)}`,
  shared: (edit) => from() + alert('shared', 'v', 60 + edit),
  dead: (edit) =>
    `${from()}|deadman(0.0, ${30 + edit}s).id('dead {{ .Tags.host }}').stateChangesOnly().topic('t').post('${RECEIVERS[0]}')`,
};
const OF_ONE_SERIES = ['plain', 'window', 'lasting'];

/** Agents with wrong clocks, which send in order, but late or in bursts, and keep what they cannot send. */
function startHosts(server, random) {
  const hosts = Array.from({ length: 8 }, (_, i) => ({
    name: `h${i}`,
    skew: [0, 0, -45, 20, 0, 0, -3, 0][i],
    delay: [0, 0, 0, 0, 360, 50, 0, 0][i],
    every: 5 + Math.floor(random() * 10),
    buffer: [],
    heldUntil: 0,
    v: 50,
  }));
  return (now, { areMeasuring }) => {
    for (const host of hosts) {
      if (areMeasuring && random() < 1 / host.every) {
        host.v = Math.round(Math.min(100, Math.max(0, host.v + 60 * (random() - 0.5))));
        const field = random() < 0.1 ? 'uptime' : 'v';
        host.buffer.push({ due: now + host.delay, line: `m,host=${host.name} ${field}=${host.v} ${now + host.skew}` });
      }
      if (areMeasuring && random() < 0.004) host.heldUntil = now + 200 * random();
      if (server.influx.isDown || now < host.heldUntil) continue;
      while (host.buffer[0]?.due <= now) server.influx.write(host.buffer.shift().line);
    }
  };
}

async function simulate(seed, { hasEdits }) {
  const random = randomFrom(seed);
  const pick = (items) => items[Math.floor(random() * items.length)];
  const server = new SimulatedServer({ lag: 10, limits: hasEdits ? { queued: 5 } : {} }).start();
  await server.api('POST', '/alerts/topics/t/handlers', { id: 'h', kind: 'post', options: { url: RECEIVERS[1] } });
  for (const [id, script] of Object.entries(SCRIPTS)) await server.define(id, script(0));
  const hosts = startHosts(server, random);
  const failures = new Map();
  server.answer = (url) => {
    if (failures.has(url)) throw new DeliveryError(failures.get(url), 'it fails');
  };

  /** Each begins a fault, and gives what ends it. */
  const faults = {
    influx: () => ((server.influx.isDown = true), () => (server.influx.isDown = false)),
    receiver: (url = pick(RECEIVERS)) => (
      failures.set(url, pick(['down', 'rejected', 'throttled'])),
      () => failures.delete(url)
    ),
    clock: () => ((server.clock.offset = pick([3_600_000, -3_600_000, 20_000])), () => (server.clock.offset = 0)),
    kill: async () => (await server.kill(), () => server.start()),
    stop: async () => (await server.stop(), () => server.start()),
  };
  const changes = {
    edit: (id) => server.edit(id, SCRIPTS[id](1 + Math.floor(random() * 9))),
    toggle: (id, { status }) =>
      server.api('PATCH', `/tasks/${id}`, { status: status === 'enabled' ? 'disabled' : 'enabled' }),
    delete: (id) => server.api('DELETE', `/tasks/${id}`),
  };
  const active = new Map();
  const begun = new Set();
  const isStopped = () => active.has('kill') || active.has('stop');
  const endFaults = (now) => {
    for (const [name, { until, end }] of active) if (now >= until && active.delete(name)) end();
  };
  await server.pass(ROUGH_SECONDS, async (now) => {
    hosts(now, { areMeasuring: true });
    endFaults(now);
    const name = pick(Object.keys(faults));
    if (random() < 0.04 && !active.has(name) && !(isStopped() && (name === 'kill' || name === 'stop'))) {
      active.set(name, { until: now + 80 * random() ** 2, end: await faults[name]() });
      begun.add(name);
    }
    if (!hasEdits || isStopped() || random() > 0.03) return;
    const id = pick(Object.keys(SCRIPTS));
    const task = server.runner.catalog.tasks.get(id);
    await (task ? pick(Object.values(changes))(id, task) : server.define(id, SCRIPTS[id](0)));
  });
  endFaults(Infinity);
  await server.pass(600, (now) => hosts(now, { areMeasuring: false }));
  return { server, begun };
}

/** The worst level of each id that is not OK, by the table and by what each receiver heard last. */
function expectPicturesToAgree(server) {
  const firing = server.runner.alerts.levels.all.map(({ event }) => event);
  for (const url of RECEIVERS) {
    const heard = new Map(server.taken.filter((each) => each.url === url).map(({ event }) => [event.id, event.level]));
    const open = [...heard].filter(([, level]) => level !== 'OK');
    expect(open.map(([id]) => id).sort()).toEqual([...new Set(firing.map(({ id }) => id))].sort());
    for (const [id, level] of open)
      expect(firing.filter((event) => event.id === id).map((event) => event.level)).toContain(level);
  }
}

it.each(SEEDS)('with seed %i and no edits, what was sent equals the backtest', async (seed) => {
  const { server, begun } = await simulate(seed, { hasEdits: false });
  expect(begun.size).toBeGreaterThan(2);
  expectPicturesToAgree(server);
  const services = server.services();
  const span = { from: fromSeconds(START - 60), until: fromSeconds(server.now) };
  const byId = (events) =>
    events
      .map(({ id, level, time }) => `${id} ${time} ${level}`)
      .sort((a, b) => a.split(' ')[1].localeCompare(b.split(' ')[1]));
  for (const id of OF_ONE_SERIES) {
    const { pipeline } = compileTask(
      { script: SCRIPTS[id](0), dbrps: [{ db: 'db', rp: 'autogen' }] },
      services.environment,
    );
    const expected = [];
    await backtest(id, pipeline, span, services, { alert: (event) => expected.push(event) });
    expect(expected.length).toBeGreaterThan(10);
    for (const url of RECEIVERS)
      expect(
        byId(server.taken.filter((each) => each.url === url && each.event.task === id).map(({ event }) => event)),
      ).toEqual(byId(expected));
  }
});

it.each(SEEDS)('with seed %i, edits and deletions, each receiver ends up with the table of levels', async (seed) => {
  const { server } = await simulate(seed, { hasEdits: true });
  expectPicturesToAgree(server);
  for (const { id } of (await server.overview()).tasks) await server.api('DELETE', `/tasks/${id}`);
  await server.pass(1);
  expect(server.runner.alerts.levels.all).toEqual([]);
  expectPicturesToAgree(server);
});
