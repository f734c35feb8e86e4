import { expect, it, vi } from 'vitest';
import { Watchdog } from '../../../app/tasks/watchdog.js';

it('a runner that stops reporting shows as stuck, and is replaced within a minute', () => {
  const runner = { running: true, replace: vi.fn(() => (runner.running = false)) };
  const watchdog = new Watchdog(() => runner, { error: vi.fn() });
  const pass = (seconds, eachSecond) => {
    for (let ms = 0; ms < seconds * 1000; ms += watchdog.check()) eachSecond?.();
    return [watchdog.complaint, runner.replace.mock.calls.length];
  };
  expect(pass(100, () => watchdog.heard())).toEqual([undefined, 0]);
  expect(pass(20)).toEqual([expect.stringContaining('stuck'), 0]);
  expect(pass(40)).toEqual([undefined, 1]);
});
