import { expect, it } from 'vitest';
import { fuzzTaskParsers } from './task-parsers.mjs';

it('mutated scripts, templates and lines are accepted, or refused with a message of our own', () => {
  const { accepted, faults } = fuzzTaskParsers({ count: 3000, seed: 1 });
  expect(faults).toEqual([]);
  expect(Math.min(...Object.values(accepted))).toBeGreaterThan(100);
});
