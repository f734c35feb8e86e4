import { expect, test } from 'vitest';
import { followEachOther } from '../../../finder/diagnosis/lifespans.js';

test.each([
  ['one after the other', [0, 3600], [3660, 3660], true],
  ['a handover of 80 s that has just happened', [0, 3600], [3520, 3640], true],
  ['a second sender that began two minutes ago', [0, 3600], [3482, 3602], false],
  ['one inside the other', [0, 3600], [3500, 3500], false],
  ['an overlap of ten minutes', [0, 86_400], [85_800, 172_800], false],
  ['single points at one time', [60, 60], [60, 60], false],
])('%s', (_, a, b, expected) => {
  expect(followEachOther([b, a].map(([first, last]) => ({ first, last })))).toBe(expected);
});
