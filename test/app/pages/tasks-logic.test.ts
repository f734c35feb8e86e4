import fc from 'fast-check';
import { expect, it } from 'vitest';
import { draftFor } from '../../../app/pages/browser/tasks/new-task.js';
import { placeNodes } from '../../../app/pages/browser/tasks/pipeline.js';
import { spanAt } from '../../../app/pages/browser/tasks/script-editor.js';
import { tokenize, unquote } from '../../../src/tick/syntax/lexer.js';

const tokensFor = (parameters) => tokenize(draftFor(new URLSearchParams(parameters)).script);

it('a target stays one string in the script made for it', () => {
  const target = fc.string({ unit: fc.constantFrom(...'a.*\'"\\()|/\n $&') }).map((text) => `f(${text})`);
  const check = (text) => unquote(tokensFor({ target: text })[4].text) === text;
  fc.assert(fc.property(target, check), { seed: 1 });
});

it.each([
  ['12.5', '12.5'],
  ['1e-7', '0.0000001'],
  ['1e21', '1000000000000000000000.0'],
  ['1).exec(', '0'],
])('the threshold %s is written %s', (threshold, literal) => {
  expect(tokensFor({ threshold }).find(({ kind }) => kind === 'number').text).toBe(literal);
});

it('puts a join below both its parents, and a branch in a column of its own', () => {
  const parents = { stream: [], a: ['stream'], b: ['stream'], c: ['b'], join: ['a', 'c'], out: ['a'] };
  const places = placeNodes(Object.entries(parents).map(([name, each]) => ({ name, parents: each })));
  expect([...places.values()].map(({ row, column }) => `${row}/${column}`).join(' ')).toBe('0/0 1/0 1/1 2/1 3/0 2/2');
});

it.each([
  [{ line: 2, column: 4 }, 'form'],
  [{ line: 3, column: 1 }, '('],
])('a mistake at %j is marked on %s', (at, word) => {
  const script = 'stream\n  |form(\n';
  expect(script.slice(...spanAt(script, at))).toBe(word);
});
