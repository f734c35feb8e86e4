import { expect, test } from 'vitest';
import { soak } from './soak.mjs';

test('a short soak: no answer is wrong and no event is lost while every server fails in turn', async () => {
  const { faults, statuses, outages, events } = await soak({ seconds: 20, seed: 1 });
  expect(faults).toEqual([]);
  expect(statuses[200]).toBeGreaterThan(50);
  expect(Math.min(events, ...outages)).toBeGreaterThan(0);
}, 180_000);
