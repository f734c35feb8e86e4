import { expect, it } from 'vitest';
import { fuzz } from './fuzz.mjs';

it('mutated targets, globs and times give no 5xx, crash or hang', async () => {
  const { statuses, faults } = await fuzz({ count: 2000, seed: 1 });
  expect(faults).toEqual([]);
  // Both paths are taken often, or the run shows little.
  expect(Math.min(statuses[200], statuses[400])).toBeGreaterThan(400);
}, 240_000);
