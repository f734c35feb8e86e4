import fc from 'fast-check';
import { expect, it } from 'vitest';
import { diffLines } from '../../../app/tasks/definitions/line-diff.js';

it('leaves the same lines of both texts once those that it names are taken out', () => {
  const lines = fc.array(fc.constantFrom('a', 'b', 'c', 'd'), { maxLength: 12 });
  const check = (before, after) => {
    const diff = diffLines(before.join('\n'), after.join('\n'));
    const kept = (all, sign) =>
      all.filter((_, i) => !diff.some(({ change, line }) => change === sign && line === i + 1));
    expect(kept(before, '-')).toEqual(kept(after, '+'));
  };
  fc.assert(fc.property(lines, lines, check), { seed: 1 });
});

it('names no line that has only moved down', () => {
  expect(diffLines('a\nb\nc\nd', 'x\na\nb\nc\ny').map(({ change, text }) => change + text)).toEqual(['+x', '-d', '+y']);
});
