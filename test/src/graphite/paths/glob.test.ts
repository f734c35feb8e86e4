import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { expandBraces } from '../../../../src/graphite/paths/braces.js';
import { compareCodePoints } from '../../../../src/graphite/paths/code-points.js';
import { Glob } from '../../../../src/graphite/paths/glob.js';

describe('a glob means what Python’s fnmatch does, node by node', () => {
  test.each([
    ['*', '/var/log', true],
    ['a', 'a/', false],
    ['?', '/', true],
    ['?', '😀', true],
    ['[^a]', '^', true],
    ['[^a]', 'b', false],
    ['[!a]', 'b', true],
    ['[!a]', '/', true],
    ['[]a]', ']', true],
    ['[!]a]', 'b', true],
    ['[a-]', '-', true],
    ['[+-9]', '/', true],
    ['[z-a]', 'm', false],
    ['[!z-a]', 'm', true],
    ['[[:alpha:]]', 'a', false],
    ['[[:alpha:]]', 'a]', true],
    ['*[a', 'x[a', true],
    ['*\\', 'C:\\', true],
    ['#*', '#a', true],
    ['!*', 'a', false],
    ['+(a|b)*', 'a', false],
    ['{1..3}', '2', false],
    ['{a}', 'a', true],
    ['x{a,{b,c}d}', 'xcd', true],
    ['x{,a}', 'x', true],
    ['{a.b,c}', 'c', false],
    ['a[1]', 'a[1]', true],
    ['a.**.d', 'a.d', true],
    ['a.**.d', 'a.b.c.d', true],
    ['a.**', 'a', false],
    ['a.**', 'a.b.c', true],
    ['a**', 'ab.c', false],
  ])('%s on %s: %s', (pattern, path, expected) => {
    expect(new Glob(pattern).matches(path)).toBe(expected);
  });

  test('wildcards agree with a plain recursive matcher', () => {
    const character = fc.constantFrom(...'ab/\\^!-(|$é😀');
    const member = fc.constantFrom(...'ab/\\^(é');
    const token = fc.oneof(
      character.map((text) => ({ text, takes: (other) => other === text })),
      fc.constant({ text: '?', takes: () => true }),
      fc.constant({ text: '*' }),
      fc.tuple(fc.boolean(), fc.array(member, { minLength: 1, maxLength: 3 })).map(([negated, members]) => ({
        text: `[${negated ? '!' : ''}${members.join('')}]`,
        takes: (other) => members.includes(other) !== negated,
      })),
    );
    const matches = ([first, ...tokens], name) => {
      if (!first) return name.length === 0;
      if (first.takes) return name.length > 0 && first.takes(name[0]) && matches(tokens, name.slice(1));
      return matches(tokens, name) || (name.length > 0 && matches([first, ...tokens], name.slice(1)));
    };
    const lists = [token, character].map((item) => fc.array(item, { minLength: 1, maxLength: 4 }));
    const property = fc.property(...lists, (tokens, name) => {
      const pattern = tokens.map(({ text }) => text).join('');
      expect(new Glob(pattern).matches(name.join(''))).toBe(matches(tokens, name));
    });
    fc.assert(property, { seed: 1, numRuns: 20_000 });
  });
});

test('braces expand as by rewriting the innermost pair again and again', () => {
  const rewrite = (text) => {
    const match = /\{([^{}]*)\}/.exec(text);
    if (!match) return [text];
    const [before, after] = [text.slice(0, match.index), text.slice(match.index + match[0].length)];
    return match[1].split(',').flatMap((choice) => rewrite(before + choice + after));
  };
  const property = fc.property(fc.string({ unit: fc.constantFrom(...'ab{},'), maxLength: 12 }), (text) => {
    expect(new Set(expandBraces(text))).toEqual(new Set(rewrite(text)));
  });
  fc.assert(property, { seed: 1, numRuns: 5000 });
});

test('a list of 50,000 names is fine, and patterns that would explode are refused', () => {
  const names = Array.from({ length: 50_000 }, (_, i) => `host${i}`);
  expect(new Glob(`a.{${names}}.b`).matches('a.host49999.b')).toBe(true);
  for (const pattern of ['{a,b}'.repeat(40), '{'.repeat(99) + '}'.repeat(99), '*a'.repeat(600), 'a.'.repeat(2000)]) {
    expect(() => new Glob(pattern)).toThrow(expect.objectContaining({ kind: 'over-limit' }));
  }
});

test('names sort as their UTF-8 does', () => {
  const name = fc.string({ unit: fc.constantFrom('a', 'é', '\uffee', '😀', '\ue000'), maxLength: 3 });
  const property = fc.property(name, name, (a, b) => {
    expect(Math.sign(compareCodePoints(a, b))).toBe(Buffer.compare(Buffer.from(a), Buffer.from(b)));
  });
  fc.assert(property, { seed: 1 });
});
