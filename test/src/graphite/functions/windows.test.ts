import fc from 'fast-check';
import { expect, it } from 'vitest';
import { slide } from '../../../../src/graphite/functions/windows/slide.js';
import { REDUCERS } from '../../../../src/graphite/series/reducers.js';

const context = { pause: async () => undefined };
const ordinary = fc.oneof(fc.integer({ min: -9, max: 9 }), fc.constant(NaN));
const extreme = fc.constantFrom(1e150, Infinity, -Infinity);

it.each(Object.keys(REDUCERS))('a sliding %s equals that of each window alone, whatever came before', async (name) => {
  const values = fc.array(fc.oneof({ arbitrary: ordinary, weight: 12 }, extreme), { maxLength: 60, size: 'max' });
  await fc.assert(
    fc.asyncProperty(values, fc.integer({ min: 1, max: 12 }), async (numbers, width) => {
      const slid = await slide(name, Float64Array.from(numbers), width, context);
      for (let i = 0; i < numbers.length; i++) {
        const window = Float64Array.from(numbers.slice(Math.max(0, i + 1 - width), i + 1)).filter(
          (v) => !Number.isNaN(v),
        );
        if (window.length === 0 || window.some((value) => Math.abs(value) > 9)) continue;
        expect(slid[i]).toBeCloseTo(REDUCERS[name](window, 0, window.length), 9);
      }
    }),
    { seed: 1, numRuns: 200 },
  );
});

it('keeps an infinity while it is in the window', async () => {
  const values = Float64Array.of(1, Infinity, 2, -Infinity, 3);
  expect([...(await slide('sum', values, 3, context))]).toEqual([1, Infinity, Infinity, NaN, -Infinity]);
  expect([...(await slide('median', values, 3, context))]).toEqual([1, Infinity, 2, 2, 2]);
});
