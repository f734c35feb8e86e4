import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { Budget } from '../../../../src/base/budget.js';
import { encode } from '../../../../src/graphite/formats/encoding.js';
import { jsonEncoding } from '../../../../src/graphite/formats/json.js';
import { PreparedJson } from '../../../../src/graphite/formats/prepared-json.js';
import { Series } from '../../../../src/graphite/series/series.js';

const START = 1_800_000_000;

async function parsed(list, options) {
  const chunks = [];
  chunks.push(await encode(jsonEncoding(list, options), new Budget(), (pieces) => void chunks.push(...pieces)));
  return JSON.parse(Buffer.concat(chunks).toString()).map(({ datapoints }) => datapoints);
}

test('whatever was prepared, and however values repeat, the answer has the series’ own points', async () => {
  const one = fc.record({
    pattern: fc.array(fc.constantFrom(NaN, 0, -0, 1, 1, 0.1 + 0.2, -1e300), { minLength: 1, maxLength: 5 }),
    length: fc.constantFrom(250, 300, 2500),
    cached: fc.constantFrom(200, 250, 290, 2400),
    change: fc.constantFrom({}, {}, { start: START + 60 }, { step: 10 }, { at: 199 }),
  });
  const write = vi.spyOn(PreparedJson.prototype, 'write');
  const property = fc.asyncProperty(fc.array(one, { minLength: 1, maxLength: 4 }), async (cases) => {
    const prepared = new PreparedJson(new Budget(), Infinity);
    const list = cases.map(({ pattern, length, cached, change: { at, ...grid } }) => {
      const valuesOf = (count) => Float64Array.from({ length: count }, (_, i) => pattern[i % pattern.length]);
      prepared.add({ start: START, step: 60, values: valuesOf(cached) }, length);
      const values = valuesOf(length).map((value, i) => (i === at ? 7 : value));
      return new Series({ name: 'a', start: START, step: 60, values, ...grid });
    });
    const expected = list.map(({ start, step, values }) =>
      Array.from(values, (value, i) => [Number.isNaN(value) ? null : value, start + i * step]),
    );
    expect(await parsed(list, { prepared })).toEqual(expected);
  });
  await fc.assert(property, { seed: 4, numRuns: 60 });
  expect(write.mock.results.filter(({ value }) => value > 0).length).toBeGreaterThan(10);
});
