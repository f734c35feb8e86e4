import fc from 'fast-check';
import { expect, it } from 'vitest';
import { OrderStatistics } from '../../../../src/graphite/series/order-statistics.js';
import { percentileReducer } from '../../../../src/graphite/series/percentile.js';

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

it('gives a high percentile of many values as sorting does, also where a sample of them misleads', () => {
  const shapes = [
    (i) => (i * 7919) % 1013,
    (i) => i,
    (i) => (i % 16 === 0 ? 1e6 + i : i),
    (i) => (i % 16 ? i % 7 : NaN),
  ];
  for (const values of shapes.map((valueAt) => Float64Array.from({ length: 4096 }, (_, i) => valueAt(i)))) {
    const sorted = values.filter((value) => !Number.isNaN(value)).sort();
    for (const percent of [75, 90, 99, 100, 120]) {
      const rank = Math.min(sorted.length, Math.ceil((percent / 100) * (sorted.length + 1)));
      expect(percentileReducer(percent)(values, 0, values.length)).toBe(sorted[rank - 1]);
    }
  }
});
