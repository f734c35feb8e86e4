import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Turnstile } from '../../../finder/reads/turnstile.js';

test('jobs beyond the bound wait in order; one that leaves or fails gives up its place', async () => {
  const turnstile = new Turnstile(2);
  const started = new Map();
  const leaving = new AbortController();
  const run = (name, signal = new AbortController().signal) =>
    turnstile.run(signal, () => new Promise((resolve, reject) => started.set(name, { resolve, reject })));
  const outcomes = Promise.allSettled([run('a'), run('b'), run('c', leaving.signal), run('d'), run('e')]);
  const startedAfter = async (action) => (action(), await nextTurn(), [...started.keys()].join(''));

  expect(await startedAfter(() => leaving.abort())).toBe('ab');
  expect(await startedAfter(() => started.get('a').reject(new Error('failed')))).toBe('abd');
  expect(await startedAfter(() => started.get('b').resolve())).toBe('abde');
  for (const name of 'de') started.get(name).resolve();
  expect((await outcomes).map(({ reason }) => reason?.kind ?? reason?.message)).toEqual([
    'failed',
    undefined,
    'cancelled',
    undefined,
    undefined,
  ]);
  expect(await startedAfter(() => ['f', 'g', 'h'].forEach((name) => run(name)))).toBe('abdefg');
});
