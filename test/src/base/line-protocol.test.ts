import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatLine, isWritableMeasurement, splitLines } from '../../../src/base/line-protocol.js';

test('a line has each type of value, and escapes what would end a name', () => {
  const fields = Object.entries({ 'f="': 1.5, i: 9007199254740993n, b: true, s: 'a"\\' });
  expect(formatLine('m, =', [['k ,', 'v=']], fields, 7n)).toBe(
    String.raw`m\,\ =,k\ \,=v\= f\=\"=1.5,i=9007199254740993i,b=true,s="a\"\\" 7`,
  );
});

test('joined lines are split into the same lines, whatever their names and strings hold', () => {
  const text = fc.string({ unit: fc.constantFrom(...'a "\\,=\n') });
  const name = text.filter(isWritableMeasurement);
  const line = fc
    .tuple(
      name,
      fc.array(fc.tuple(name, name)),
      fc.array(fc.tuple(name, fc.oneof(text, fc.integer())), { minLength: 1 }),
    )
    .map(([measurement, tags, fields]) => formatLine(measurement, tags, fields, 1));
  const property = fc.property(fc.array(line), (lines) => void expect(splitLines(lines.join('\n'))).toEqual(lines));
  fc.assert(property, { seed: 3, numRuns: 500 });
});
