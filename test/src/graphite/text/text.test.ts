import { expect, it } from 'vitest';
import { nearestName } from '../../../../src/base/nearest-name.js';
import { percentFormatter } from '../../../../src/graphite/text/percent-format.js';
import { floatText, rounder } from '../../../../src/graphite/text/python-numbers.js';

// Expected texts and numbers are Python's.
it.each([
  ['%g', 123456789, '1.23457e+08'],
  ['%g', 999999.5, '1e+06'],
  ['%g', 100000.5, '100000'],
  ['%g', 0.00001234, '1.234e-05'],
  ['%G', -Infinity, '-INF'],
  ['%.2f', 0.125, '0.12'],
  ['%.0f%%', 1e22, '10000000000000000000000%'],
  ['%+08.1f', 2.25, '+00002.2'],
  ['%-5d|', -2.9, '-2   |'],
  ['%6.3d', 7, '   007'],
  ['%.1e', 0, '0.0e+00'],
  ['%5s', 3, '  3.0'],
])('formats %s of %d', (format, value, expected) => {
  expect(percentFormatter(format)(value)).toBe(expected);
});

it.each(['%d %d', '100%', '%q'])('refuses the format %s', (format) => {
  expect(() => percentFormatter(format)).toThrow('one directive');
});

it('prints floats', () => {
  const values = [5, -0, 1e16, 1e15, 0.0001, 0.00001, 1.5e-300, Infinity];
  expect(values.map(floatText).join(' ')).toBe('5.0 -0.0 1e+16 1000000000000000.0 0.0001 1e-05 1.5e-300 inf');
});

it.each([
  [2.5, 0, 2],
  [-3.5, 0, -4],
  [2.675, 2, 2.67],
  [0.0078125, 6, 0.007812],
  [250, -2, 200],
  [1e300, 6, 1e300],
  [1.5, 400, 1.5],
  [1.5, -400, 0],
])('rounds %d to %d places', (value, digits, expected) => {
  expect(rounder(digits)(value)).toBe(expected);
});

it('suggests only a name that is near', () => {
  const suggest = (word: string) => nearestName(word, ['host', 'port', 'templates']);
  expect(['hsot', 'PORT', 'template', 'database'].map(suggest)).toEqual(['host', 'port', 'templates', undefined]);
});
