import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  CONFIG_DURATION as CONFIG,
  formatDuration,
  GRAPHITE_DURATION as GRAPHITE,
  INFLUXQL_DURATION as INFLUXQL,
  parseDuration,
  parseNanoseconds,
} from '../../../src/base/duration.js';

test.each([
  ['-1h30minutes', -5400, undefined, undefined],
  ['1h30m', undefined, undefined, 5400],
  ['1.5 h', undefined, 5400, undefined],
  ['168h0m0s', undefined, undefined, 604_800],
  ['5min', 300, 300, undefined],
  ['2mon', 5_184_000, undefined, undefined],
  ['250ms', undefined, undefined, 0.25],
  ['-0s', 0, undefined, undefined],
  ...['', '5', 'h', '1h ', '1.2.3s', '1constructor'].map((text) => [text, undefined, undefined, undefined]),
])('%j in Graphite, the config and InfluxQL', (text, ...expected) => {
  expect([GRAPHITE, CONFIG, INFLUXQL].map((syntax) => parseDuration(text, syntax))).toEqual(expected);
});

test('nanoseconds are exact beyond 53 bits', () => {
  expect(parseNanoseconds('2562047h47m16.854775807s', INFLUXQL)).toBe(2n ** 63n - 1n);
});

test('a printed duration reads back in the config and in InfluxQL', () => {
  const property = fc.property(fc.nat(1000), fc.constantFrom(1, 60, 3600, 86_400), (count, unit) => {
    for (const syntax of [CONFIG, INFLUXQL])
      expect(parseDuration(formatDuration(count * unit), syntax)).toBe(count * unit);
  });
  fc.assert(property, { seed: 1 });
});
