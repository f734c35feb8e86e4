import { expect, test } from 'vitest';
import { computeRows } from '../../../finder/rollups/point-rows.js';

test.each([
  [10, 12],
  [20, 25],
  [10, 15],
  [15, 10],
  [30, 20],
  [20, 30],
  [60, 45],
  [45, 60],
  [60, 10],
])('a sender that goes from %i s to %i s counts by the new interval from its second point', (before, after) => {
  for (let change = 3600; change < 4500; change += before) {
    const times = Array.from({ length: change / before + 1 }, (_, i) => before * i);
    while (times.at(-1) < 7200) times.push(times.at(-1) + after);
    // The counter gains one a second, so its rises add up to the time that they took.
    const rows = [...computeRows({ times, values: times }, 300, { start: 1800, end: 7200 }).values()];
    const error = rows.reduce((sum, row) => sum + Math.abs(row.riseTime - row.riseSum), 0);
    expect(error, `changed at ${change}`).toBeLessThanOrEqual(Math.abs(after - before));
  }
});
