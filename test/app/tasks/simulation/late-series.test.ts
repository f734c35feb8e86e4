import { expect, it } from 'vitest';
import { InfluxError } from '../../../../finder/influx/influx-error.js';
import { SECOND } from '../../../../src/tick/data/time.js';
import { MemoryInflux } from './memory-influx.js';
import { deadman, PAGER, SimulatedServer, START, threshold } from './simulated-server.js';

const EVERY_POINT = `stream|from().measurement('m').groupBy('host')|alert().id('{{ .Tags.host }}').crit(lambda: TRUE).post('${PAGER}')`;
const timesOf = (server, id) =>
  server.taken.filter(({ event }) => event.id === id).map(({ event }) => Number(event.time / SECOND) - START);

it('after an outage in which 120 agents buffer, the hot host is paged and none is taken for dead', async () => {
  const server = new SimulatedServer().start();
  await server.define('hot', threshold());
  await server.define('dead', deadman('30s'));
  const buffers = Array.from({ length: 120 }, () => []);
  let upSince = -Infinity;
  const agents = (now) =>
    buffers.forEach((buffer, host) => {
      const isHot = host === 7 && now > START + 130 && now < START + 160;
      if ((now + host) % 10 === 0) buffer.push(`m,host=h${host} v=${isHot ? 9 : 1} ${now}`);
      // Each agent tries again at a time of its own.
      if (!server.influx.isDown && now >= upSince + (host % 60) && buffer.length > 0)
        server.influx.write(buffer.splice(0).join('\n'));
    });
  await server.pass(120, agents);
  server.influx.isDown = true;
  await server.pass(90, agents);
  [server.influx.isDown, upSince] = [false, server.now];
  await server.pass(240, agents);
  expect(server.sentTo(PAGER)).toEqual(['h7 CRITICAL', 'h7 OK']);
});

it.each([45, 360, 890])('a source that is %i s late is alerted on within 30 s, and is alive', async (lateness) => {
  const server = new SimulatedServer().start();
  await server.define('hot', threshold());
  await server.define('dead', deadman('20s'));
  const source = (v) => (now) =>
    now % 10 === 0 && server.influx.write(`m,host=late v=${v} ${now - lateness}\nm,host=prompt v=1 ${now}`);
  await server.pass(100, source(1));
  await server.pass(30, source(9));
  expect(server.sentTo(PAGER)).toEqual(['late CRITICAL']);
  await server.pass(100, source(9));
  expect(server.sentTo(PAGER)).toEqual(['late CRITICAL']);
});

it('a dead host is paged, but only two minutes after a restart', async () => {
  const server = new SimulatedServer({ lag: 1 }).start();
  await server.define('dead', deadman('10s'));
  await server.pass(30, (now) => server.influx.write(`m,host=a v=1 ${now}`));
  await server.restart();
  await server.pass(115);
  expect(server.sentTo(PAGER)).toEqual([]);
  await server.pass(20);
  expect(server.sentTo(PAGER)).toEqual(['dead a CRITICAL']);
});

it('an import pages nobody, the sweep finds what is later than 15 minutes, and older points are counted', async () => {
  const server = new SimulatedServer({ lag: 1 }).start();
  await server.define('all', EVERY_POINT);
  server.influx.write([3600, 1000, 600].map((age) => `m,host=a v=1 ${START - age}`).join('\n'));
  await server.pass(1500);
  server.influx.write(`m,host=a v=1 ${START + 10}`);
  await server.pass(30);
  server.influx.write(`m,host=a v=1 ${server.now}`);
  await server.pass(3);
  server.influx.write(`m,host=a v=1 ${server.now - 4}`);
  await server.pass(10);
  expect(timesOf(server, 'a')).toEqual([-600, 10, 1530]);
  expect((await server.overview()).tasks[0].latePoints).toBe(1);
});

it('a window across series counts the late point that it misses', async () => {
  const server = new SimulatedServer({ lag: 1 }).start();
  await server.define(
    'sum',
    `stream|from().measurement('m')|window().period(10s).every(10s).align()|sum('v')|alert().crit(lambda: "sum" > 10).post('${PAGER}')`,
  );
  await server.pass(40, (now) => server.influx.write(`m,host=a v=1 ${now}`));
  server.influx.write(`m,host=b v=100 ${START + 5}`);
  await server.pass(40, (now) => server.influx.write(`m,host=a v=1 ${now}`));
  expect(server.taken).toEqual([]);
  expect((await server.api('GET', '/tasks/sum')).stats['node-stats'].window2).toMatchObject({
    errors: 1,
    last_error: expect.stringContaining('late'),
  });
});

it('a task gets the points of every cluster, and one that is down holds up no other and loses nothing', async () => {
  const server = new SimulatedServer({ lag: 1, catch_up: '1h' });
  const west = new MemoryInflux('west');
  server.clusters.push(west);
  await server.start().define('all', EVERY_POINT);
  const both = (now) =>
    now % 600 === 0 && [
      server.influx.write(`m,host=east v=1 ${now}`),
      west.write(`m,host=west${now - START} v=1 ${now}`),
    ];
  await server.pass(5, both);
  west.isDown = true;
  await server.pass(1800, both);
  expect([timesOf(server, 'east'), (await server.overview()).tasks[0].health]).toEqual([
    [0, 600, 1200, 1800],
    'failing',
  ]);
  west.isDown = false;
  await server.pass(10);
  expect(server.sentTo(PAGER).filter((sent) => sent.startsWith('west'))).toEqual(
    [0, 600, 1200, 1800].map((at) => `west${at} CRITICAL`),
  );
  expect((await server.overview()).problems).toEqual([]);
});

it('a task runs on the database that exists, and names the other', async () => {
  const server = new SimulatedServer({ lag: 1 }).start();
  await server.define('two', threshold(), ['db', 'absent']);
  server.influx.write(`m,host=a v=9 ${server.now}`);
  await server.pass(3);
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL']);
  expect((await server.api('GET', '/tasks/two')).error).toContain('cannot read absent.autogen');
});

it("a write with no policy, and another task's influxDBOut, reach a task", async () => {
  const server = new SimulatedServer({ feed: 'write' }).start();
  await server.define(
    'copy',
    `stream|from().measurement('in').groupBy(*)|influxDBOut().database('db').measurement('m')`,
  );
  await server.define('hot', threshold());
  await server.api('POST', '/write?db=db', 'in,host=a v=9');
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL']);
});

it.each([
  ['follow', 6],
  ['follow', 90],
  ['write', 6],
  ['write', 90],
])('under %s, alerts go on after the clock was an hour ahead for %i s', async (feed, seconds) => {
  const server = new SimulatedServer({ feed, lag: 1, forget_after: '30m' }).start();
  await server.define('hot', threshold());
  await server.define('dead', deadman('10s'));
  let runs = 0;
  server.query = async () => (runs++, []);
  await server.define('batch', `batch|query('SELECT v FROM db.autogen.m').period(10s).every(10s)`);
  const hosts = (v) => (now) =>
    (feed === 'write' ? server : server.influx).write(`m,host=a v=${v} ${now}\nm,host=b v=9 ${now}`);
  await server.pass(20, hosts(1));
  server.clock.offset = 3_600_000;
  await server.pass(seconds, hosts(1));
  server.clock.offset = 0;
  await server.pass(seconds > 6 ? 40 : 3, hosts(9));
  expect(server.sentTo(PAGER)).toEqual(['b CRITICAL', 'a CRITICAL']);
  await server.restart();
  runs = 0;
  await server.pass(20, hosts(1));
  expect([server.sentTo(PAGER).slice(2), runs]).toEqual([['a OK'], 2]);
});

it('an error rate recovers when the query of errors becomes empty', async () => {
  const server = new SimulatedServer().start();
  let hasErrors = true;
  server.query = async ({ select, from, until, grouping }) => {
    const isErrors = select.statement(from, until, grouping).includes('errors');
    return isErrors && !hasErrors
      ? []
      : [{ name: 'm', tags: {}, points: [{ time: from, fields: isErrors ? { bad: 50 } : { all: 100 } }] }];
  };
  const query = (name) => `batch|query('SELECT sum(v) FROM db.autogen.${name}').period(10s).every(10s)`;
  await server.define(
    'rate',
    `var e = ${query('errors')}\nvar r = ${query('requests')}
     e|join(r).as('e', 'r').fill(0.0)|eval(lambda: "e.bad" / "r.all").as('rate')|alert().id('rate').crit(lambda: "rate" > 0.1).stateChangesOnly().post('${PAGER}')`,
  );
  await server.pass(21);
  hasErrors = false;
  await server.pass(10);
  expect(server.sentTo(PAGER)).toEqual(['rate CRITICAL', 'rate OK']);
});

it("twelve tasks' reads hang, and another's alerts are on time", async () => {
  const server = new SimulatedServer({ lag: 1 }).start();
  const forever = new Promise(() => undefined);
  server.influx.before = ({ measurement }) => measurement.startsWith('slow') && forever;
  server.query = async ({ select, from, until, grouping }) =>
    select.statement(from, until, grouping).includes('slow')
      ? forever
      : [{ name: 'm', tags: {}, points: [{ time: from, fields: { v: 1 } }] }];
  const batch = (name) =>
    `batch|query('SELECT v FROM db.autogen.${name}').period(1s).every(1s)|alert().id('batch').crit(lambda: TRUE).post('http://batch')`;
  for (let i = 0; i < 12; i++) {
    await server.define(`stream${i}`, threshold(`slow${i}`));
    await server.define(`batch${i}`, batch('slow'));
  }
  await server.define('hot', threshold());
  await server.define('runs', batch('m'));
  for (let round = 1; round <= 10; round++) {
    server.influx.write(`m,host=a v=${round % 2 ? 9 : 1} ${server.now}`);
    await server.pass(4);
    expect(server.sentTo(PAGER)).toHaveLength(round);
  }
  expect(server.sentTo('http://batch').length).toBeGreaterThanOrEqual(39);
});

it("catching up under InfluxDB's query-timeout takes smaller reads", async () => {
  const server = new SimulatedServer({ lag: 1 }).start();
  await server.define('all', EVERY_POINT);
  await server.pass(2);
  await server.stop();
  await server.pass(100, (now) => server.influx.write(`m,host=a v=1 ${now}`));
  server.influx.before = (_, { from, until }) => {
    const seconds =
      Number(
        (until < BigInt(START + 102) * SECOND ? until : BigInt(START + 102) * SECOND) -
          (from > BigInt(START) * SECOND ? from : BigInt(START) * SECOND),
      ) / 1e9;
    if (seconds > 5) throw new InfluxError('query-timeout', 'query-timeout limit exceeded', 'memory');
  };
  await server.start().pass(5);
  expect(timesOf(server, 'a')).toEqual(Array.from({ length: 100 }, (_, i) => i + 2));
});

it('an outage of 3 s is two events, with 300 tasks', async () => {
  const server = new SimulatedServer({ lag: 1 }).start();
  for (let i = 0; i < 150; i++) {
    await server.define(`stream${i}`, threshold(`m${i}`));
    await server.define(`batch${i}`, `batch|query('SELECT v FROM db.autogen.m').period(1s).every(1s)`);
  }
  await server.pass(2);
  server.events.length = 0;
  server.influx.isDown = true;
  await server.pass(3);
  expect((await server.overview()).tasks.filter(({ health }) => health === 'failing')).toHaveLength(300);
  server.influx.isDown = false;
  await server.pass(12);
  expect(server.events.map(({ tags }) => tags.slice(0, 3).join(' '))).toEqual([
    'task failing feed',
    'task recovered feed',
  ]);
});

it('an InfluxDB that limits its rate is no failure, and one that comes and goes is no flood of events', async () => {
  const server = new SimulatedServer({ lag: 1 }).start();
  await server.define('all', EVERY_POINT);
  let reads = 0;
  server.influx.before = () => {
    if (reads++ % 3 === 0) throw new InfluxError('throttled', 'too many requests', 'memory');
  };
  await server.pass(30, (now) => server.influx.write(`m,host=a v=1 ${now}`));
  await server.pass(10);
  const problemEvents = () => server.events.filter(({ tags }) => tags[0] === 'task');
  expect([server.taken.length, problemEvents()]).toEqual([30, []]);
  await server.pass(200, (now) => (server.influx.isDown = now % 20 < 5 && now < START + 220));
  expect(problemEvents()).toHaveLength(2);
});

it('a new task that scales does not act on the points from before it', async () => {
  const server = new SimulatedServer({ lag: 1, swarm: { id: 's', servers: 'http://swarm' } }).start();
  const wanted = [];
  server.scale = async (_, __, decide) => void wanted.push(decide(1));
  server.influx.write(`m v=5 ${START - 60}\nm v=7 ${START + 1}`);
  await server.define(
    'scale',
    `stream|from()|swarmAutoscale().cluster('s').serviceName('web').replicas(lambda: int("v"))`,
  );
  await server.pass(5);
  expect(wanted).toEqual([7]);
});

it('a deadman of many hosts catches up in steps, however few points there are to read', async () => {
  const server = new SimulatedServer({ lag: 1 }).start();
  await server.define('dead', deadman('10s'));
  server.influx.write(Array.from({ length: 1000 }, (_, host) => `m,host=h${host} v=1 ${START}`).join('\n'));
  await server.pass(3);
  await server.stop();
  await server.pass(5000);
  let longest = 0n;
  server.influx.before = (_, { from, until }) => {
    if (from > BigInt(START) * SECOND && until <= BigInt(server.now) * SECOND && until - from > longest)
      longest = until - from;
  };
  await server.start().pass(1);
  // That is 100 reports of each host.
  expect([longest, (await server.overview()).tasks[0].secondsBehind < 3]).toEqual([1000n * SECOND, true]);
});

it('hears a series again whose point from the future was read while the clock was ahead', async () => {
  const server = new SimulatedServer({ lag: 1 }).start();
  await server.define('t', threshold());
  const play = (seconds, v) => server.pass(seconds, (now) => server.influx.write(`m,host=a v=${v} ${now}`));
  server.influx.write(`m,host=a v=0 ${server.now + 3000}`);
  await play(10, 0);
  server.clock.offset = 3_600_000;
  await play(60, 0);
  server.clock.offset = 0;
  await play(60, 0);
  await play(40, 9);
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL']);
});
