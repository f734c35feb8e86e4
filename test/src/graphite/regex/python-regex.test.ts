import fc from 'fast-check';
import { expect, it } from 'vitest';
import { backtrack } from '../../../../src/graphite/regex/backtracker.js';
import { Re2Engine } from '../../../../src/graphite/regex/re2-engine.js';
import { parseRegex } from '../../../../src/graphite/regex/parse-regex.js';
import { compileRegex } from '../../../../src/graphite/regex/python-regex.js';

const raw = String.raw;
const replace = (source, text, template, pause = async () => {}) =>
  compileRegex(source).replace(text, template, { pause });

// As Python 3.11's re.sub gives them.
it.each([
  ['(^.*$)', raw`\1 A`, 'a.b', 'a.b A'],
  ['(.*)', raw`\1 %`, 'x', 'x % %'],
  ['x*', '-', 'abxd', '-a-b--d-'],
  ['|a', '-', 'a', '---'],
  [raw`(?P<host>\w+)\.(\w+)`, raw`\2@\g<host>\g<0>`, 'zürich.東京', '東京@zürichzürich.東京'],
  [raw`(?a)\w+`, 'x', 'zürich', 'xüx'],
  ['(a)|(b)', raw`[\1\2]`, 'ab', '[a][b]'],
  ['(?:(a)|b)+', raw`\1`, 'ab', 'a'],
  ['a', raw`\.\\\n\101$&`, 'a', '\\.\\\nA$&'],
  [raw`(?<=\.)b(?!c)`, 'X', 'a.b.bc.b', 'a.X.bc.X'],
  [raw`(\w)\1`, '2', 'aabcc', '2b2'],
  [raw`(?i)(?P<x>A)(?P=x)[^B]`, '-', 'aAb aAc', 'aAb -'],
  ['(?i:a)b', '-', 'Ab AB', '- AB'],
  ['(<)?a(?(1)>|!)', '-', '<a> a! <a', '- - <a'],
  ['a++a|(?>b+)c', '-', 'aaa bbc', 'aaa -'],
  ['a{,2}b{2}c{1,}?{', '-', 'aaabbcc{', 'a-'],
  ['[]a-]+', '_', 'x]a-y', 'x_y'],
  [raw`[^\W\d]\b`, '_', 'ab c1 é', 'a_ c1 _'],
  ['b$', '!', 'ab\n', 'a!\n'],
  [raw`(?ms)^b.c$|\Ax\Z`, '!', 'a\nb\nc\n', 'a\n!\n'],
  ['(?x) a \\  b # note', '!', 'a b', '!'],
  [raw`\x41\u00e9\t\-`, '!', 'Aé\t-', '!'],
  ['.', '-', 'a😀', '--'],
])('replaces %s with %s', async (source, template, text, expected) => {
  expect(await replace(source, text, template)).toBe(expected);
});

it.each([
  '(',
  ')',
  '*a',
  'a**',
  '[a',
  '[z-a]',
  'a{3,2}',
  raw`\q`,
  raw`\2`,
  '(?<=a+)b',
  '(?<x>a)',
  '\\',
  '('.repeat(5000),
])('refuses %s', (source) => {
  expect(() => compileRegex(source)).toThrow(expect.objectContaining({ kind: 'bad-request' }));
});

it('gives the same match on every engine', () => {
  const { pattern } = fc.letrec((tie) => ({
    pattern: fc.oneof(
      { maxDepth: 4 },
      fc.constantFrom(
        'a',
        'b',
        'ab',
        '.',
        '[^a]',
        raw`\w`,
        raw`\b`,
        '^',
        '$',
        '',
        'ü',
        '[^ü]',
        '(?i:Ü)',
        raw`\d`,
        '😀',
      ),
      fc.tuple(tie('pattern'), fc.constantFrom('', '', '|'), tie('pattern')).map((parts) => parts.join('')),
      fc
        .tuple(fc.constantFrom('(', '(', '(?:', '(?!'), tie('pattern'), fc.constantFrom(')', ')*', ')+?', ')?', '){2}'))
        .map((parts) => parts.join('')),
    ),
  }));
  const summary = (match) => match && [match.start, match.end, ...[1, 2, 3].map((i) => match.groups[i] ?? '')];
  fc.assert(
    fc.property(
      pattern,
      fc.oneof(
        fc.stringMatching(/^[ab.]{1,7}$/),
        fc.string({ unit: fc.constantFrom(...'ab.üÜé東٣😀😁\t\n'), maxLength: 7 }),
      ),
      (source: string, text) => {
        const parsed = parseRegex(source);
        const expected = backtrack(parsed, text, { from: 0, anchored: false });
        const searcher = Re2Engine.for(parsed.root, source.length)?.searcher(text);
        if (searcher) expect(summary(searcher.find(0))).toEqual(summary(expected));
        expect(compileRegex(source).search(text)).toBe(expected !== undefined);
        expect(compileRegex(source).matchesStart(text)).toBe(expected?.start === 0);
      },
    ),
    { seed: 1, numRuns: 6000 },
  );
});

it.each(['zurich', 'zürich', '東京', '😀'])('is as quick on a long name with %s in it', async (city) => {
  const name = `${city}${'.ab'.repeat(300)}`;
  for (const end of ['', raw`\b`]) {
    const source = raw`(.*)\.(.*)\.(.*)\.total${end}`;
    expect(await replace(source, name, 'x')).toBe(name);
    expect(await replace(source, `${name}.total`, raw`\3 \1`)).toBe(`ab ${name.slice(0, -6)}`);
  }
});

it('answers catastrophic patterns, or refuses them', async () => {
  const text = `${'a'.repeat(200)}!`;
  for (const source of ['(a+)+$', '(a|aa)*b', '.*.*.*.*.*.*.*.*x'])
    expect(compileRegex(source).search(text)).toBe(false);
  expect(() => compileRegex(raw`(a+)+\1$`).search(text)).toThrow('too many steps');
  await expect(replace('', 'a'.repeat(5000), 'b'.repeat(5000))).rejects.toThrow('too long');
});

it('lets others run between the matches in one name, and stops when its request does', async () => {
  // Every match first reads to the end of the name.
  const [source, name] = ['(?:a|aa)*b|a', 'a'.repeat(100)];
  let pauses = 0;
  expect(await replace(source, name, 'x', async () => void pauses++)).toBe('x'.repeat(100));
  expect(pauses).toBe(99);
  await expect(replace(source, name, 'x', () => Promise.reject(new Error('late')))).rejects.toThrow('late');
});

it('reads a name as long as a target from end to end', async () => {
  const name = 'é'.padEnd(2 ** 20, 'a');
  expect((await replace('(^.*$)', name, raw`\1 A`)) === `${name} A`).toBe(true);
});

it.each(['', '(?i)'])('searches a long path for any of 5,000 names, with flags "%s"', (flags) => {
  const regex = compileRegex(raw`${flags}\.(${Array.from({ length: 5000 }, (_, i) => raw`web\-${i}`).join('|')})\.`);
  const pathOf = (host: string) => `${'production.'.repeat(15)}${host}.cpu`;
  expect(['web-4999', 'web-5000'].map((host) => regex.search(pathOf(host)))).toEqual([true, false]);
});

it('matches a list of 5,000 names', () => {
  const names = Array.from({ length: 5000 }, (_, i) => raw`web\-${i}\.é`).join('|');
  const verdicts = (source: string) =>
    ['web-4999.é', 'web-7.éx', 'web-5000.é'].map((v) => compileRegex(source).matchesStart(v));
  expect(verdicts(`(${names})`)).toEqual([true, true, false]);
  expect(verdicts(`^(${names})$`)).toEqual([true, false, false]);
  expect(verdicts(`(${names.replaceAll('\\.', '.')})$`)).toEqual([true, false, false]);
});
