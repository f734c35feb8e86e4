import { expect, it } from 'vitest';
import { SECOND } from '../../../../src/tick/data/time.js';
import { deadman, PAGER, SimulatedServer, START } from './simulated-server.js';

it('under subscribe, a deadman does not take a stopped InfluxDB for silence, and fires once it is back', async () => {
  const server = new SimulatedServer({ feed: 'subscribe' }).start();
  await server.define('dead', deadman('4s'));
  await server.pass(10, () => server.write('m,host=a v=1'));
  server.influx.isDown = true;
  await server.pass(600);
  expect((await server.api('GET', '/tasks/dead')).error).toContain('get no points');
  server.influx.isDown = false;
  await server.pass(110);
  expect([server.taken, (await server.api('GET', '/tasks/dead')).error]).toEqual([[], '']);
  await server.pass(30);
  expect(server.sentTo(PAGER)).toEqual(['dead a CRITICAL']);
});

it('under write, a kill keeps the state of ten seconds before, though it led to no alert', async () => {
  const server = new SimulatedServer({ feed: 'write' }).start();
  await server.define(
    'count',
    `stream|from()|stateCount(lambda: TRUE).as('n')|alert().crit(lambda: "v" > 1).post('${PAGER}')`,
  );
  await server.write('m v=0\nm v=0');
  await server.pass(10);
  await server.kill();
  await server.start().write('m v=2');
  await server.pass(1);
  expect(server.taken.map(({ event }) => event.fields.n)).toEqual([3n]);
});

it('a Graphite task makes each run that it missed while it was killed, in order', async () => {
  const server = new SimulatedServer().start();
  server.graphite = async (_, __, until) => ({
    series: [{ name: 'web.hits', tags: {}, points: [{ time: until - SECOND, value: 1, fields: { value: 1 } }] }],
    warnings: [],
  });
  await server.define(
    't',
    `batch|graphite('web.hits').period(30s).every(10s).align()|count('value')|alert().crit(lambda: TRUE).post('${PAGER}')`,
  );
  await server.pass(25);
  await server.kill();
  await server.pass(100);
  await server.start().pass(1);
  expect(server.taken.map(({ event }) => Number(event.time / SECOND) - START)).toEqual(
    Array.from({ length: 12 }, (_, i) => 10 * (i + 1)),
  );
});
