import { getEventListeners } from 'node:events';
import { expect, it } from 'vitest';
import { backoff, repeat, withTimeout } from '../../../src/base/clock.js';
import { ManualClock } from '../../support/manual-clock.js';

it('repeat waits as long as each step asks, and ends in the middle of a wait', async () => {
  const [clock, stopping, times] = [new ManualClock(), new AbortController(), []];
  const done = repeat(clock, stopping.signal, () => 100 * times.push(clock.elapsed()));
  await clock.advance(650);
  stopping.abort();
  await done;
  expect([times, clock.timerCount]).toEqual([[0, 100, 300, 600], 0]);
});

it('backoff doubles up to its limit', () => {
  expect([1, 2, 3, 5000].map((n) => backoff(n, { firstMs: 100, longestMs: 300 }))).toEqual([100, 200, 300, 300]);
});

it('withTimeout gives up on work that ignores its signal', async () => {
  const clock = new ManualClock();
  let given;
  const outcome = withTimeout(clock, { milliseconds: 50, message: 'late' }, (signal) => {
    given = signal;
    return new Promise(() => undefined);
  }).catch((error) => error);
  await clock.advance(50);
  expect([await outcome, given.aborted]).toMatchObject([{ kind: 'timeout', message: 'late' }, true]);
});

it('withTimeout passes on a result, a throw and an abort, and leaves nothing behind', async () => {
  const [clock, outer] = [new ManualClock(), new AbortController()];
  const limit = { milliseconds: 50, message: 'late', signal: outer.signal };
  expect(await withTimeout(clock, limit, async () => 7)).toBe(7);
  await expect(withTimeout(clock, limit, () => JSON.parse('{'))).rejects.toThrow(SyntaxError);
  const hanging = withTimeout(clock, limit, () => new Promise(() => undefined));
  outer.abort();
  await expect(hanging).rejects.toMatchObject({ kind: 'cancelled' });
  expect([clock.timerCount, getEventListeners(outer.signal, 'abort')]).toEqual([0, []]);
});
