import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { DECIMAL_BYTES, putDecimal } from '../../../../src/graphite/formats/decimal.js';

const bytes = Buffer.alloc(DECIMAL_BYTES);
const view = new DataView(bytes.buffer, bytes.byteOffset, DECIMAL_BYTES);
const written = (value: number) => bytes.toString('latin1', 0, putDecimal(view, 0, value));

/** JavaScript's own shortest form. From 1e-4 to 1e16 it differs from Python's only by the ".0". */
const shortest = (value: number) => String(value).replace(/^-?\d+$/, '$&.0');

function neighbour(value: number, ulps: number): number {
  const floats = Float64Array.of(value);
  new BigInt64Array(floats.buffer)[0] += BigInt(ulps);
  return floats[0];
}

describe('putDecimal', () => {
  it.each([
    [0, '0.0'],
    [-0, '-0.0'],
    [-7, '-7.0'],
    [10_000, '10000.0'],
    [1_000_000_000, '1000000000.0'],
    [43.12666666666667, '43.12666666666667'],
    [0.1 + 0.2, '0.30000000000000004'],
    [0.0001, '0.0001'],
    [0.00001, '1e-05'],
    [1e15, '1000000000000000.0'],
    [1e16, '1e+16'],
    [5e-324, '5e-324'],
    [-2.2250738585072014e-308, '-2.2250738585072014e-308'],
  ])('writes %d as Python does: %s', (value, text) => expect(written(value)).toBe(text));

  it('is shortest around every power of ten and of two', () => {
    const tens = Array.from({ length: 19 }, (_, i) => Number(`1e${i - 3}`));
    const twos = Array.from({ length: 66 }, (_, i) => 2 ** (i - 13));
    const values = [...tens, ...twos].flatMap((power) =>
      Array.from({ length: 81 }, (_, i) => neighbour(power, i - 40)),
    );
    expect(values.map(written)).toEqual(values.map(shortest));
  });

  it('is shortest for means, rounded readings and arbitrary doubles', () => {
    const whole = fc.integer({ min: 1, max: 2 ** 31 - 1 });
    const values = fc.oneof(
      fc.tuple(whole, fc.integer({ min: 1, max: 6000 })).map(([sum, count]) => sum / count),
      fc.tuple(whole, fc.integer({ min: -4, max: 6 })).map(([digits, exponent]) => Number(`${digits}e${exponent}`)),
      fc.double({ min: 1e-4, max: 9e15, noNaN: true }),
    );
    fc.assert(
      fc.property(values, (value) => written(value) === shortest(value) && written(-value) === shortest(-value)),
      { seed: 1, numRuns: 100_000 },
    );
  });

  it('reads back exactly over the whole range of doubles', () => {
    const finite = fc.double({ noNaN: true, noDefaultInfinity: true });
    fc.assert(
      fc.property(finite, (value) => Object.is(JSON.parse(written(value)), value)),
      { seed: 2, numRuns: 20_000 },
    );
  });
});
