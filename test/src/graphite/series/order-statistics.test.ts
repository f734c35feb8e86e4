import fc from 'fast-check';
import { expect, it } from 'vitest';
import { OrderStatistics } from '../../../../src/graphite/series/order-statistics.js';

it('gives what sorting gives', () => {
  const value = fc.oneof(fc.integer({ min: 1, max: 9 }), fc.constantFrom(NaN, Infinity, -Infinity));
  fc.assert(
    fc.property(fc.array(value, { maxLength: 40, size: 'max' }), (numbers) => {
      const values = Float64Array.from([0, ...numbers, 0]);
      const order = new OrderStatistics(values, 1, values.length - 1);
      const sorted = Float64Array.from(numbers.filter((number) => !Number.isNaN(number))).sort();
      for (let rank = -1; rank <= numbers.length; rank++) expect(order.at(rank)).toBe(sorted[rank] ?? NaN);
    }),
    { seed: 1 },
  );
});
