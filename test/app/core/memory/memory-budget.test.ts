import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { parseConfig } from '../../../../app/config/config.js';
import { MIB } from '../../../../app/config/memory.js';
import { MemoryBudget, Reservation } from '../../../../app/core/memory/memory-budget.js';
import { fitToMemory, planMemory } from '../../../../app/core/memory/memory-plan.js';

const { signal } = new AbortController();
/** One request can have 150 MiB of it. */
const newBudget = () => new MemoryBudget(() => ({ requests: 160 * MIB, resident: Infinity, isShort: false }));

it('lets any mix of requests that grow step by step finish, within the budget', async () => {
  const request = fc.array(fc.integer({ min: 1, max: 30 }), { minLength: 1, maxLength: 5 });
  const property = fc.asyncProperty(fc.array(request, { maxLength: 12 }), async (requests) => {
    const budget = newBudget();
    const allocated = requests.map(() => 0);
    const run = async (steps: number[], i: number) => {
      const memory = new Reservation(budget);
      for (let step = 0; step < steps.length;) {
        try {
          memory.charge(steps[step] * MIB);
          allocated[i] += steps[step++];
        } catch {
          expect(memory.isShort).toBe(true);
          allocated[i] = step = 0;
          await memory.waitForMore(signal);
        }
        // The first MiB of each needs no reservation.
        expect(allocated.reduce((sum, mib) => sum + (mib > 1 ? mib : 0), 0)).toBeLessThanOrEqual(160);
        await setImmediate();
      }
      allocated[i] = 0;
      memory.release();
    };
    await Promise.all(requests.map(run));
    expect(budget.reserved).toBe(0);
  });
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

it('refuses only what could never fit, and lets a light request pass the heavy ones that wait', async () => {
  const budget = newBudget();
  const [running, waiting, light, huge] = [1, 2, 3, 4].map(() => new Reservation(budget));
  running.charge(150 * MIB);
  expect(() => waiting.charge(100 * MIB)).toThrow();
  const granted = waiting.waitForMore(signal);
  light.charge(4 * MIB);
  expect(() => huge.charge(150 * MIB + 1)).toThrow(/needs 151 MiB.*can have 150 \(limits.memory_mb\)/);
  expect([huge.isShort, budget.waiting]).toEqual([false, 1]);
  running.release();
  await granted;
  expect(budget.reserved).toBe(158 * MIB);
});

it('sets a quarter aside where tasks run', () => {
  const { config } = parseConfig('limits: {memory_mb: 2048}\ntasks: {data_dir: state}');
  expect(planMemory(config, 0).resident / MIB).toBeCloseTo(1536);
});

it.each([1, 2, 3])('keeps %d worker(s), their caches and the primary within the limit together', (workers) => {
  const config = fitToMemory(parseConfig('limits: {memory_mb: 1024}').config, workers);
  const { resident, isShort } = planMemory(config, 2 * MIB);
  expect(workers * config.finder.cache.bytes).toBeLessThanOrEqual((1024 / 6) * MIB);
  expect(isShort || workers * resident <= 1024 * MIB).toBe(true);
  expect(planMemory(config, 300 * MIB).isShort).toBe(true);
});
