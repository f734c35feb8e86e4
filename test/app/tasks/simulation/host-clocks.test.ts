import { expect, it } from 'vitest';
import { deadman, PAGER, SimulatedServer, threshold } from './simulated-server.js';

const MEAN = `stream|from().measurement('m').groupBy('host')|window().period(20s).every(20s)|mean('v')|alert().id('{{ .Tags.host }}').crit(lambda: "mean" > 5).stateChangesOnly().post('${PAGER}')`;

/** `play` lets the host `a` report every 10 s with its clock off by `skew`, beside a host whose clock is right. */
async function started(script) {
  const server = new SimulatedServer({ lag: 5 }).start();
  await server.define('t', script);
  const play = (seconds, v, skew) =>
    server.pass(
      seconds,
      (now) =>
        now % 10 === 0 && server.influx.write(`m,host=a v=${v},uptime=${now} ${now + skew}\nm,host=b v=1 ${now}`),
    );
  const problems = async () => (await server.overview()).problems.map(({ message }) => message).join();
  return { server, play, problems };
}

it.each([
  ['a threshold', 'among its old points', 3603, threshold()],
  ['a threshold', 'onto its old points', 900, threshold()],
  ['a window', 'onto its old points', 900, MEAN],
])('%s goes on for a host whose clock steps back %s, and the task says so', async (_, __, step, script) => {
  const { server, play, problems } = await started(script);
  await play(900, 1, 0);
  await play(150, 1, -step);
  expect(await problems()).toMatch(/clock of m,host=a has stepped back/);
  expect((await server.overview()).tasks[0].health).toBe('failing');
  await play(60, 9, -step);
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL']);
  await play(60, 1, -step);
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL', 'a OK']);
  await play(60, 9, 0);
  expect([server.sentTo(PAGER).slice(2), await problems()]).toEqual([['a CRITICAL'], '']);
});

it('gives each point once, before and after the host has passed its last point again', async () => {
  const { server, play } = await started(threshold().replace('.stateChangesOnly()', ''));
  await play(100, 1, 0);
  await play(150, 1, -1203);
  await play(1200, 9, -1203);
  await server.pass(30);
  expect(server.taken).toHaveLength(120);
  expect(new Set(server.taken.map(({ event }) => event.time)).size).toBe(120);
});

it('a deadman takes such a host for alive, also after a restart', async () => {
  const { server, play } = await started(deadman('30s'));
  await play(100, 1, 0);
  await play(1000, 1, -7200);
  await server.restart();
  await play(600, 1, -7200);
  expect(server.sentTo(PAGER).at(-1) ?? 'dead a OK').toBe('dead a OK');
});

it.each([
  ['one correction', (i) => i === 0 && [600]],
  ['a slow import', (i) => [7200 - 300 * i]],
  ['rewriting its last point', () => [0]],
])('does not take %s of a silent series for a clock', async (_, agesOf) => {
  const { server, play, problems } = await started(threshold());
  await play(100, 1, 0);
  const last = server.now - 10;
  await server.pass(700);
  for (let i = 0; i < 20; i++) {
    for (const age of agesOf(i) || []) server.influx.write(`m,host=a v=${9 + i} ${last - age}`);
    await server.pass(60);
  }
  expect([server.taken, await problems()]).toEqual([[], '']);
});

it('says that a host is ahead, since its alerts wait, and hears it at once when it is corrected', async () => {
  const { server, play, problems } = await started(threshold());
  server.influx.write(`m,host=stray v=1 ${server.now + 7200}`);
  await play(200, 1, 0);
  expect(await problems()).toBe('');
  await play(200, 1, 3600);
  expect(await problems()).toMatch(/clock of m,host=a is about 1h ahead/);
  await play(30, 9, 0);
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL']);
  await play(700, 9, 0);
  expect(await problems()).toBe('');
});

it('forgets a stepped clock when no task reads its series any more', async () => {
  const { server, play, problems } = await started(threshold());
  await play(100, 1, 0);
  await play(150, 1, -3600);
  expect(await problems()).toContain('stepped back');
  await server.api('DELETE', '/tasks/t');
  await play(10, 1, -3600);
  expect(await problems()).toBe('');
});

it.each([
  ['a threshold', threshold()],
  [
    'a state that has lasted',
    threshold()
      .replace('|alert()', `|stateDuration(lambda: "v" > 5)|alert()`)
      .replace(/\.warn.*> 5\)/, '.crit(lambda: "state_duration" >= 20)'),
  ],
])('%s from before the step goes on, ends and fires again, also over a second step', async (_, script) => {
  const { server, play } = await started(script);
  await play(100, 9, 0);
  await play(200, 9, -1800);
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL']);
  await play(60, 1, -1800);
  await play(120, 9, -3600);
  await play(30, 1, -3600);
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL', 'a OK', 'a CRITICAL', 'a OK']);
});

it('does not take a second writer that adds a field to old points for a clock', async () => {
  const { server, play, problems } = await started(threshold());
  await play(200, 9, 0);
  await play(100, 1, 0);
  await server.pass(300, (now) => now % 10 === 0 && server.influx.write(`m,host=a cost=1 ${now - 300}`));
  expect(server.sentTo(PAGER)).toEqual(['a CRITICAL', 'a OK']);
  expect(await problems()).not.toContain('stepped back');
});
