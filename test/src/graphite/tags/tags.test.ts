import { expect, it } from 'vitest';
import { parseTagExpressions } from '../../../../src/graphite/tags/tag-expression.js';
import { formatTaggedName, parseTaggedName, tagValue } from '../../../../src/graphite/tags/tagged-name.js';

it.each([
  ['a.b', 'a.b'],
  ['~a;z=1;b=x=y', 'a;b=x=y;z=1'],
  ['a;k=1;k2=1', 'a;k2=1;k=1'],
  ['a{k="x\\"y",b="1"}', 'a;b=1;k=x"y'],
  ['a;__proto__=1', 'a;__proto__=1'],
])('gives %s its canonical form', (text, canonical) => {
  expect(formatTaggedName(parseTaggedName(text)!)).toBe(canonical);
});

it.each(['', ';a=b', 'a;b', 'a;b=', 'a;=b', 'a;b!=c', 'a;b=~c', 'a{b="1" c"}'])(
  'takes %j for no tagged name',
  (text) => {
    expect(parseTaggedName(text)).toBeUndefined();
  },
);

it('finds no inherited tag', () => {
  expect(tagValue({ name: 'a' }, 'constructor')).toBe('');
});

it('applies the four operators', () => {
  const expressions = parseTagExpressions(['a=web', 'a!=web', 'a=~w.b', 'a!=~w.b', 'a=']);
  const passing = expressions.map((expression) => ['web', 'web1', 'xweb', ''].filter(expression.accepts));
  expect(passing).toEqual([['web'], ['web1', 'xweb', ''], ['web', 'web1'], ['xweb', ''], ['']]);
});

it.each([[[]], [['a']], [['a=b;c']], [['a!=b', 'c=~.*']], [['a=~(']]])('refuses the query %j', (texts) => {
  expect(() => parseTagExpressions(texts)).toThrow(expect.objectContaining({ kind: 'bad-request' }));
});

it('a tag query is refused past 1,000 expressions, or if its regexes are too large together', () => {
  const many = (count: number, each: (i: number) => string) => Array.from({ length: count }, (_, i) => each(i));
  expect(parseTagExpressions(many(1000, (i) => `host=~web${i}.*`))).toHaveLength(1000);
  expect(() => parseTagExpressions(many(1001, (i) => `host=web${i}`))).toThrow('at most 1000 expressions');
  expect(() => parseTagExpressions(many(100, (i) => `host=~(a|b${i}){900}`))).toThrow('too large together');
  expect(() => parseTagExpressions(many(100, (i) => `host=~(?!b${i})a`))).toThrow('too large together');
  const names = `(${many(20_000, (i) => `web${i}`).join('|')})`;
  expect(parseTagExpressions([`host=~${names}`, `dc=~${names}`])).toHaveLength(2);
});
