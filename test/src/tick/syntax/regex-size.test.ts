import fc from 'fast-check';
import { RE2JS } from 're2js';
import { expect, it } from 'vitest';
import { readVars } from '../../../../src/tick/pipeline/vars.js';
import { parseScript } from '../../../../src/tick/syntax/parse.js';
import { regexSize } from '../../../../src/tick/syntax/regex-size.js';

const { regex } = fc.letrec((tie) => ({
  atom: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(
      'a',
      '.',
      '\\d',
      '\\(',
      '\\pL',
      '\\p{Greek}',
      '\\x{41}',
      '[a-z]',
      '[]()]',
      '[[:alpha:])]',
      '\\Q)(\\E',
    ),
    tie('regex').map((inner) => `(${inner})`),
  ),
  piece: fc.tuple(tie('atom'), fc.constantFrom('', '*', '{3}', '{2,9}', '{4,}', '|')).map((parts) => parts.join('')),
  regex: fc.array(tie('piece'), { minLength: 1, maxLength: 4 }).map((pieces) => pieces.join('')),
}));

it('is at least a third of the size of what RE2 compiles', () => {
  const holds = (source) => 3 * regexSize(source) + 3 >= RE2JS.compile(source).programSize();
  fc.assert(
    fc.property(
      regex.filter((source) => regexSize(source) < 1000),
      holds,
    ),
    { seed: 1, numRuns: 1000 },
  );
});

const many = (count, each) => Array.from({ length: count }, (_, i) => each(i));

it('refuses a script, or vars, whose regexes are too large together, and names the line', () => {
  const script = (count) => many(count, (i) => `var r${i} = /(a|b${i}){100}/`).join('\n');
  expect(parseScript(script(100)).statements).toHaveLength(100);
  expect(() => parseScript(script(3000))).toThrow(/^line 1\d\d, .*at most 100000 parts/);
  for (const given of [
    { type: 'regex', value: 'a{1000}' },
    { type: 'lambda', value: '"a" =~ /a{1000}/' },
  ])
    expect(() => readVars(Object.fromEntries(many(3000, (i) => [`v${i}`, given])))).toThrow('at most 100000 parts');
  expect(() => parseScript(`var hosts = /^(${many(3000, (i) => `web-${i}`).join('|')})$/`)).not.toThrow();
});
