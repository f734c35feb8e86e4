import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ByteWriter } from '../../../../src/graphite/formats/byte-writer.js';

test('what has been taken is all that was written, in order, and later writes leave it alone', () => {
  const write = fc.record({
    how: fc.constantFrom('text', 'ascii', 'raw', 'share'),
    length: fc.constantFrom(0, 1, 700, 3072, 50_000, 130_000),
    isTaken: fc.boolean(),
  });
  const property = fc.property(fc.array(write, { maxLength: 12 }), (writes) => {
    const out = new ByteWriter();
    const taken = [];
    let [expected, size] = ['', 0];
    writes.forEach(({ how, length, isTaken }, i) => {
      const text = String.fromCharCode(97 + i).repeat(length);
      out[how](how === 'raw' || how === 'share' ? Buffer.from(text) : text);
      expected += text;
      expect(out.size).toBe((size += length));
      if (!isTaken) return;
      taken.push(...out.take());
      size = 0;
    });
    expect(Buffer.concat([...taken, out.takeWhole()]).toString() === expected).toBe(true);
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});
