import { expect, it } from 'vitest';
import { findDifferences } from '../../../../app/migration/compare/differences.js';
import { functionCause } from '../../../../app/migration/compare/causes.js';

const line = (text, { name = 'a', start = 0, step = 10 } = {}) => ({
  name,
  start,
  step,
  values: Float64Array.from(text.split(' '), (word) => (word === '_' ? NaN : Number(word))),
});
/** The fifth bucket is unfinished. */
const kinds = (old, ours, gapsFrom = 0) => findDifferences(old, ours, { gapsFrom, until: 45 }).map(({ kind }) => kind);

it.each([
  ['1 2 3 4 5', '1 2 3 4 99', undefined],
  ['1 2 3 1e9 5', '1 2 3 1000000000.1 _', undefined],
  ['0.000001 0 0 0', '0.000002 0 0 0', undefined],
  ['1e-8 0 0 0', '2e-8 0 0 0', 'constant ratio'],
  ['1 2 3 4', '1 2 3 4.001', 'old lower'],
  ['1 2 3 1e12', '1 9 3 1e12', 'old lower'],
  ['6 12 18 20', '1 2 3 4', 'constant ratio'],
  ['5 3 7 4', '1 2 3 4', 'old higher'],
  ['5 1 7 4', '1 2 3 4', 'values'],
  ['1 2 3 Infinity', '1 2 3 4', 'old higher'],
  ['1 2 3 4', '_ _ 3 4', 'missing history'],
  ['1 2 3 4', '1 2', 'missing recent'],
  ['1 2 3 4', '1 _ 3 4', 'missing points'],
  ['1 _ 3 4', '1 0 3 4', 'extra points'],
])('%s against %s: %s', (old, ours, kind) => {
  expect(kinds([line(old)], [line(ours)])).toEqual(kind ? [kind] : []);
});

it('compares names and steps, and takes a series with no value for absent', () => {
  const old = [line('1 2'), line('1 2', { name: 'gone' }), line('_ _', { name: 'empty' })];
  const ours = [line('1 2', { name: 'new' }), line('1 2', { step: 20 })];
  expect(kinds(old, ours)).toEqual(['step', 'missing series', 'extra series']);
});

it('passes over an import’s seam only in its own series, and only for points that we lack', () => {
  const range = { gapsFrom: 0, until: 45, seamEnds: new Map([['a', 20]]) };
  const differing = (old, ours) => findDifferences(old, ours, range).map((each) => each.old.name);
  const both = (text) => [line(text), line(text, { name: 'b' })];
  expect(differing(both('1 2 3 4'), both('_ _ 3 4'))).toEqual(['b']);
  expect(differing([line('1 2 3 4')], [line('_ _ _ 4')])).toEqual(['a']);
  expect(differing([line('_ 2 3 4')], [line('1 2 3 4')])).toEqual(['a']);
});

it('passes over what whisper has cut off or is overwriting, but not over a wrong value there', () => {
  expect(kinds([line('3 4', { start: 20 })], [line('1 2 3 4')])).toEqual([]);
  expect(kinds([line('_ 2 3 4')], [line('1 2 3 4')], 10)).toEqual([]);
  expect(kinds([line('1.5 2 3 4')], [line('1 2 3 4')], 10)).toEqual(['old higher']);
});

it.each([
  ['alias(nPercentile(a.b,95),"x")', [{}], true],
  ['sumSeries(keepLastValue(a.*))', [{}], true],
  ['highestMax(a.*,3)', undefined, true],
  ['scale(sumSeries(a.*),8)', [{}], false],
  ['nPercentile(a.b,95)', [{ whisper: {} }], false],
])('a difference in %s under %j is put down to the stored points: %s', (target, sections, expected) => {
  expect(functionCause(target, sections).title.includes('sees the stored points')).toBe(expected);
});
