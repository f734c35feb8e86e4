import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Semaphore } from '../../../src/base/semaphore.js';

test('jobs beyond the bound wait in order; one that leaves or fails gives up its place', async () => {
  const semaphore = new Semaphore(2);
  const started = new Map();
  const leaving = new AbortController();
  const run = (name, signal?) =>
    semaphore.run(() => new Promise((resolve, reject) => started.set(name, { resolve, reject })), { signal });
  const outcomes = Promise.allSettled([run('a'), run('b'), run('c', leaving.signal), run('d'), run('e')]);
  const startedAfter = async (action) => (action(), await setImmediate(), [...started.keys()].join(''));

  expect(await startedAfter(() => leaving.abort())).toBe('ab');
  expect(await startedAfter(() => started.get('a').reject(new Error('failed')))).toBe('abd');
  expect(await startedAfter(() => started.get('b').resolve())).toBe('abde');
  for (const name of 'de') started.get(name).resolve();
  const reasons = (await outcomes).map(({ reason }) => reason?.kind ?? reason?.message);
  expect(reasons).toEqual(['failed', undefined, 'cancelled', undefined, undefined]);
  expect(await startedAfter(() => ['f', 'g', 'h'].forEach((name) => run(name)))).toBe('abdefg');
});

test('a light waiter does not overtake a heavy one, but goes when the heavy one leaves', async () => {
  const semaphore = new Semaphore(10);
  semaphore.tryAcquire(6);
  const leaving = new AbortController();
  const heavy = semaphore.acquire({ weight: 8, signal: leaving.signal });
  const light = semaphore.acquire({ weight: 2 });
  expect([semaphore.tryAcquire(1), semaphore.used, semaphore.waiting]).toEqual([undefined, 6, 2]);
  leaving.abort();
  await expect(heavy).rejects.toMatchObject({ kind: 'cancelled' });
  expect((await light).weight).toBe(2);
  expect([semaphore.used, semaphore.waiting]).toEqual([8, 0]);
});

test('what can never fit is refused, also after the capacity shrinks', async () => {
  const semaphore = new Semaphore(10);
  await expect(semaphore.acquire({ weight: 11 })).rejects.toMatchObject({ kind: 'over-limit' });
  semaphore.tryAcquire(5);
  const waiting = semaphore.acquire({ weight: 8 });
  semaphore.capacity = 7;
  await expect(waiting).rejects.toMatchObject({ kind: 'over-limit' });
});

test('a permit grows only into free capacity, and what it gives back goes to a waiter', async () => {
  const semaphore = new Semaphore(10);
  const permit = semaphore.tryAcquire(4);
  expect([permit.tryResize(11), permit.tryResize(9)]).toEqual([false, true]);
  const waiting = semaphore.acquire({ weight: 5 });
  permit.tryResize(5);
  await waiting;
  permit.release();
  permit.release();
  expect([permit.tryResize(1), semaphore.used]).toEqual([false, 5]);
});

test('any mix of jobs stays within the capacity, starts in order and leaves nothing held', async () => {
  const job = fc.record({ weight: fc.integer({ min: 1, max: 5 }), ticks: fc.nat(3), leaves: fc.boolean() });
  const property = fc.asyncProperty(fc.array(job), async (jobs) => {
    const semaphore = new Semaphore(5);
    const started = [];
    let held = 0;
    let most = 0;
    const runs = jobs.map(({ weight, ticks, leaves }, i) => {
      const leaving = new AbortController();
      if (leaves) void setImmediate().then(() => leaving.abort());
      const work = async () => {
        started.push(i);
        held += weight;
        most = Math.max(most, held);
        for (let tick = 0; tick < ticks; tick++) await setImmediate();
        held -= weight;
      };
      return semaphore.run(work, { weight, signal: leaving.signal });
    });
    await Promise.allSettled(runs);
    expect(most).toBeLessThanOrEqual(5);
    expect(started).toEqual(started.toSorted((a, b) => a - b));
    expect(started).toEqual(expect.arrayContaining(jobs.flatMap(({ leaves }, i) => (leaves ? [] : [i]))));
    expect([semaphore.used, semaphore.waiting]).toEqual([0, 0]);
  });
  await fc.assert(property, { seed: 1 });
});
