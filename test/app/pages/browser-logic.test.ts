import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { duration, shortValue } from '../../../app/pages/browser/explorer/format.js';
import { thresholdAbove } from '../../../app/pages/browser/explorer/alert-link.js';
import { completed, readCaret } from '../../../app/pages/browser/explorer/syntax.js';
import { wrapped } from '../../../app/pages/browser/explorer/wrap-target.js';
import { curlCommand, moved, queryFromView, viewFromQuery } from '../../../app/pages/browser/explorer/view.js';

describe('what is being typed', () => {
  it.each([
    ['web.c', { typing: { kind: 'term', start: 0, prefix: 'web.c' }, call: undefined }],
    ['sum(a.{b,c}.d, we', { typing: { start: 15, prefix: 'we' }, call: { name: 'sum', argument: 1 } }],
    ['scale(sum(a,b), ', { typing: { prefix: '' }, call: { name: 'scale', argument: 1 } }],
    ['a\\(b\\,.c', { typing: { start: 0 }, call: undefined }],
    ['a | sca', { typing: { prefix: 'sca', piped: true } }],
    ['a|scale(', { call: { name: 'scale', argument: 1 } }],
    ["seriesByTag('name=cpu', 'ho", { typing: { kind: 'tag', prefix: 'ho', others: ['name=cpu'] } }],
    ['seriesByTag("host!=~we', { typing: { kind: 'value', tag: 'host', prefix: 'we', start: 20 } }],
  ])('at the end of %s', (text, expected) => {
    expect(readCaret(`${text})more`, text.length)).toMatchObject(expected);
  });

  it.each(['alias(a, "b.', 'a.{b'])('offers nothing at the end of %s', (text) => {
    expect(readCaret(text, text.length).typing).toBeUndefined();
  });
});

describe('applying a function', () => {
  const series = { name: 'seriesList', type: 'seriesList', required: true };
  it.each([
    [[], 'f(a.b)', ''],
    [
      [
        { name: 'factor', type: 'float', required: true },
        { name: 'x', type: 'float' },
      ],
      'f(a.b, 1)',
      '1',
    ],
    [[{ name: 'step', type: 'interval', required: true, suggestions: ['1h'] }], 'f(a.b, "1h")', '1h'],
    [[series], 'f(a.b, a.b)', 'a.b'],
  ])('with %j gives %s', (params, expected, selected) => {
    const { text, select } = wrapped('a.b', { name: 'f', description: '', group: '', params: [series, ...params] });
    expect([text, text.slice(...select)]).toEqual([expected, selected]);
  });
});

describe('the view', () => {
  it('survives its URL', () => {
    const text = fc.string({ unit: 'grapheme', minLength: 1 }).filter((value) => value === value.trim());
    const views = fc.record({
      targets: fc.array(text),
      from: text,
      until: text,
      refresh: fc.nat(600),
      explain: fc.boolean(),
      events: fc.constantFrom('', 'deploy -syslog', '-*'),
      hidden: fc.array(text),
    });
    fc.assert(
      fc.property(views, (view) => void expect(viewFromQuery(queryFromView(view))).toEqual(view)),
      { seed: 1 },
    );
  });

  it('ignores junk', () => {
    expect(viewFromQuery('?refresh=0.001&from=&target=+&x=1')).toEqual(viewFromQuery(''));
  });

  it('zooms about the middle, and follows the present once it is there', () => {
    const span = { from: 1e9, until: 1e9 + 400 };
    expect(moved(span, 0.5, 0, 2e9)).toEqual({ from: '1000000100', until: '1000000300' });
    expect(moved(span, 1, -0.5, 2e9)).toEqual({ from: '999999800', until: '1000000200' });
    expect(moved(span, 2, 0, span.until)).toEqual({ from: '-800s', until: 'now' });
    expect(moved(span, 0.3, 0, span.until)).toEqual({ from: '-2min', until: 'now' });
    expect(moved(span, 1, 0.5, span.until + 100)).toEqual({ from: '-400s', until: 'now' });
  });

  it('quotes a curl command so that a shell passes it on as it is', () => {
    const target = `alias(a.*, 'it"s $HOME \`id\` \\1 !')`;
    const command = curlCommand('URL', new URLSearchParams({ target })).replace('curl -sS', "printf '%s\\n'");
    expect(execFileSync('sh', ['-c', command], { encoding: 'utf8' })).toBe(`URL\n--data-urlencode\ntarget=${target}\n`);
  });
});

describe('formatting', () => {
  it('shortens values', () => {
    const values = [0, -0.25, 1234.56, 999_999, 2.5e9, 1e-7, 1e21, Infinity, null];
    expect(values.map((value) => shortValue(value)).join(' ')).toBe('0 -0.25 1.235k 1M 2.5G 1e-7 1e+21 ∞ –');
  });

  it('names durations', () => {
    expect([10, 90, 300, 7200, 86_400].map(duration)).toEqual(['10 s', '90 s', '5 min', '2 h', '1 d']);
  });

  it('rounds a peak up to a threshold', () => {
    expect([1548, 87, 100, 0.3, 0, -12, 2.3e9].map(thresholdAbove)).toEqual([1600, 90, 110, 0.35, 1, -11, 2.5e9]);
  });
});

it.each([
  ['web0^1.mem.used', 'web02.', 'web02.^mem.used'],
  ['sum(a.us^ed, b)', 'a.user', 'sum(a.user^, b)'],
  ['a.^{x,y}.c', 'a.b.', 'a.b.^c'],
  ['sumS^eries(a.b)', 'sumSeriesLists(', 'sumSeriesLists(^a.b)'],
  ['sumS^a.b', 'sumSeries(', 'sumSeries(^a.b'],
  ["seriesByTag('ho^st!=~w')", 'hour=', "seriesByTag('hour!=~^w')"],
  ["seriesByTag('host=w^eb1', 'a=b')", 'web2', "seriesByTag('host=web2^', 'a=b')"],
  ["seriesByTag('host=w^)", 'web2', "seriesByTag('host=web2^)"],
])('completing %s with %s gives %s', (before, option, after) => {
  const { text, caret } = completed(before.replace('^', ''), before.indexOf('^'), option);
  expect(`${text.slice(0, caret)}^${text.slice(caret)}`).toBe(after);
});
