import { expect, it, onTestFinished } from 'vitest';
import { temporaryFolder } from '../../../support/tasks.mjs';
import { deadman, PAGER, SimulatedServer, START, threshold } from './simulated-server.js';

const iso = (seconds) => new Date(seconds * 1000).toISOString();
const open = (topic, id, time, level = 'CRITICAL') => ({
  topic,
  id,
  level,
  message: id,
  time: iso(time),
  since: iso(time),
});

function moving(scripts, tasks = {}) {
  const files = Object.entries(scripts).map(([id, script]) => [`tasks/${id}.tick`, `dbrp "db"."autogen"\n${script}`]);
  const folder = temporaryFolder(Object.fromEntries(files));
  onTestFinished(() => folder.remove());
  const server = new SimulatedServer({ load: { dir: folder.path }, ...tasks });
  const importLevels = (events, takenAt = server.now) =>
    folder.write(
      'kapacitor-levels.json',
      JSON.stringify({ takenAt: iso(takenAt), tasks: Object.keys(scripts), events }),
    );
  const play = (seconds, values) =>
    server.pass(seconds, (now) =>
      Object.entries(values).forEach(([host, v]) => server.influx.write(`m,host=${host} v=${v} ${now}`)),
    );
  return { server, importLevels, play, folder };
}

it('resolves what was open in Kapacitor and pages nobody twice, though it reads the points from before the incident', async () => {
  const { server, importLevels, play } = moving({ t: threshold() });
  for (let time = START - 600; time < START; time += 10)
    server.influx.write(`m,host=a v=${time < START - 20 ? 0 : 9} ${time}`);
  importLevels([open('main:t:alert2', 'a', START - 20), open('main:t:alert2', 'b', START - 9000)]);
  server.start();
  await play(60, { a: 9 });
  await server.restart();
  expect([server.sentTo(PAGER), (await server.overview()).firingCount]).toEqual([[], 2]);
  await play(60, { a: 0, b: 0 });
  await server.restart();
  await play(60, { a: 9 });
  expect(server.sentTo(PAGER)).toEqual(['a OK', 'b OK', 'a CRITICAL']);
});

it('finds the owner of an alert on a topic that several tasks share', async () => {
  const script = (name, id) =>
    `stream|from().measurement('${name}').groupBy('host')|alert().id('${id}').crit(lambda: "v" > 5).stateChangesOnly().topic('ops')`;
  const scripts = {
    one: script('m', '{{ .Tags.host }}'),
    two: script('n', '{{ .Tags.host }}'),
    three: script('m', 'x {{ .Group }}'),
  };
  const { server, importLevels, play, folder } = moving({ ...scripts, three: scripts.three.replace('5', '50') });
  folder.write('handlers/h.yaml', `{topic: ops, id: h, kind: post, options: {url: '${PAGER}'}}`);
  importLevels([open('ops', 'a', START - 9000)]);
  server.start();
  await play(60, { a: 9 });
  expect((await server.overview()).firing).toMatchObject([{ task: 'one', tags: { host: 'a' } }]);
  await play(60, { a: 0 });
  expect(server.sentTo(PAGER)).toEqual(['a OK']);
});

it('passes over what a deleted task has left on a topic', async () => {
  const { server, importLevels } = moving({
    t: `stream|from()|alert().id('cpu {{ .Tags.host }}').crit(lambda: "v" > 5).topic('ops')`,
  });
  importLevels([open('ops', 'old a', START - 9000), open('ops', 'cpu a', START - 9000)]);
  expect((await server.start().overview()).firing.map(({ id }) => id)).toEqual(['cpu a']);
});

it('knows the hosts that died before the move', async () => {
  const { server, importLevels, play } = moving({ t: deadman('10s') });
  server.influx.write(`m,host=known v=1 ${START - 9000}\nm,host=unnoticed v=1 ${START - 9000}`);
  // Kapacitor 1.5.7 numbers this node so.
  importLevels([open('main:t:alert5', 'dead known', START - 8000)]);
  server.start();
  await play(200, { alive: 1 });
  expect(server.sentTo(PAGER)).toEqual(['dead unnoticed CRITICAL']);
  await play(60, { alive: 1, known: 1 });
  expect(server.sentTo(PAGER).slice(1)).toEqual(['dead known OK']);
});

it('sends and writes nothing as a shadow, and at the switch pages only for what Kapacitor had not', async () => {
  const script = `${threshold()}|influxDBOut().database('out')`;
  const watchers = { alertmanager: { urls: ['http://am'] }, heartbeat: { url: 'http://watcher' } };
  const { server, importLevels, play } = moving({ t: script }, { shadow: true, ...watchers });
  server.start();
  await play(100, { heard: 9, unheard: 9 });
  expect([server.taken, server.events, server.posts, server.runner.outbox.nextNumber]).toEqual([[], [], [], 0]);
  expect((await server.overview()).firingCount).toBe(2);
  importLevels([open('main:t:alert2', 'heard', START)]);
  server.tasks.shadow = false;
  server.runner.reconfigure(server.config());
  await play(100, { heard: 9, unheard: 9 });
  await play(60, { heard: 0 });
  expect(server.sentTo(PAGER)).toEqual(['unheard CRITICAL', 'heard OK']);
});

it('pages for what began in the shadow if no import says that it was heard, and not for what was sent before', async () => {
  const { server, play } = moving({ t: threshold() }, { lag: 1 });
  const setShadow = (shadow) => server.runner.reconfigure((Object.assign(server.tasks, { shadow }), server.config()));
  server.start();
  await play(10, { before: 9 });
  setShadow(true);
  await play(10, { before: 9, during: 9 });
  setShadow(false);
  await play(80, { before: 9, during: 9 });
  expect(server.sentTo(PAGER)).toEqual(['before CRITICAL', 'during CRITICAL']);
});

it('takes no levels from an old import', async () => {
  const { server, importLevels, play } = moving({ t: threshold() });
  importLevels([open('main:t:alert2', 'a', START - 200_000)], START - 100_000);
  server.start();
  await play(60, { a: 9 });
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL']);
});

it('pages for what began in the shadow though its host has stopped reporting, unless it was over meanwhile', async () => {
  const { server, play } = moving({ t: threshold() }, { shadow: true });
  server.start();
  await play(60, { silent: 9, over: 9 });
  await play(2, { over: 0 });
  server.tasks.shadow = false;
  server.runner.reconfigure(server.config());
  await server.pass(100);
  expect(server.sentTo(PAGER)).toEqual(['over OK', 'silent CRITICAL']);
  await server.restart();
  await play(100, { silent: 9 });
  expect(server.sentTo(PAGER)).toHaveLength(2);
});
