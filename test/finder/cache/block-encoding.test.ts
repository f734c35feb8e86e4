import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Block } from '../../../finder/cache/block.js';
import { decodeBlock, encodeBlock } from '../../../finder/cache/block-encoding.js';

test('a block survives encoding, and no changed byte or other key passes', () => {
  const property = fc.property(fc.float64Array({ minLength: 1, maxLength: 300 }), fc.nat(), (cells, position) => {
    const bytes = Buffer.concat([Buffer.alloc(1), encodeBlock('key', new Block(cells))]).subarray(1);
    expect(decodeBlock('key', bytes).cells).toEqual(cells);
    expect(decodeBlock('other', bytes)).toBeUndefined();
    expect(decodeBlock('key', bytes.subarray(0, position % bytes.length))).toBeUndefined();
    bytes[position % bytes.length] ^= 16;
    expect(decodeBlock('key', bytes)).toBeUndefined();
  });
  fc.assert(property, { seed: 8 });
});

test('a point with noise in every bit takes under 8 bytes, with its time', () => {
  const words = fc.sample(fc.noBias(fc.nat(2 ** 26 - 1)), { seed: 3, numRuns: 2 * 32 * 96 });
  const noise = () => (100 * (words.pop() * 2 ** 26 + words.pop())) / 2 ** 52;
  const chunks = Array.from({ length: 32 }, (_, i) => {
    const start = 1.8e9 + i * 960;
    const times = Float64Array.from({ length: 96 }, (_, n) => start + 10 * n);
    return {
      start,
      end: start + 960,
      times,
      values: times.map(noise),
      checkedAt: 1.9e9,
      checks: 1,
      count: 96,
      sum: noise(),
    };
  });
  const block = Block.of(chunks);
  expect(decodeBlock('key', encodeBlock('key', block)).chunks()).toEqual(chunks);
  expect(encodeBlock('key', block).length / (32 * 96)).toBeLessThan(8);
});
