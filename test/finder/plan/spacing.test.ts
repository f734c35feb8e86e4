import fc from 'fast-check';
import { expect, test } from 'vitest';
import { detectSpacing, elapsedBetween } from '../../../finder/plan/spacing.js';

test('neither a few seconds of jitter nor a few missing points hide an interval', () => {
  const sender = fc.record({
    interval: fc.constantFrom(1, 2, 5, 10, 15, 20, 30, 45, 60, 120, 300, 900, 3600),
    phase: fc.nat(1e6),
    lateness: fc.array(fc.double({ min: 0, max: 1, noNaN: true }), { minLength: 22, maxLength: 22 }),
    missing: fc.array(fc.nat(21), { maxLength: 2 }),
  });
  const property = fc.property(sender, ({ interval, phase, lateness, missing }) => {
    const jitter = Math.min(8, interval / 4);
    const times = lateness.map((share, i) => phase + i * interval + share * jitter);
    expect(detectSpacing(times.filter((_, i) => !missing.includes(i)))).toEqual({ interval, isRegular: true });
  });
  fc.assert(property, { seed: 14, numRuns: 2000 });
});

test('extra points between those of a sender never give it another interval', () => {
  const extras = fc.uniqueArray(fc.nat(150), { maxLength: 5 });
  const property = fc.property(extras, (extra) => {
    const times = new Set([...Array.from({ length: 16 }, (_, i) => 10 * i), ...extra]);
    const { interval, isRegular } = detectSpacing([...times]);
    if (extra.length <= 2) expect(interval).toBe(10);
    // Many of them can make a finer grid, or leave none.
    else expect(isRegular ? 10 % interval : 0).toBe(0);
  });
  fc.assert(property, { seed: 15, numRuns: 2000 });
});

test.each([
  ['three points', [0, 420, 840], { interval: 60, isRegular: false }],
  ['rare events', [5, 70, 95, 300, 320, 701], { interval: 10, isRegular: false }],
  ['a sender that skips idle intervals', [0, 30, 200, 210, 900], { interval: 10, isRegular: false }],
  [
    'every other point missing at times',
    [0, 60, 180, 240, 300, 420, 540, 600, 780, 840],
    { interval: 60, isRegular: true },
  ],
  ['ten points a second', [0, 0.1, 0.2, 0.3, 0.4, 0.5], { interval: 0.1, isRegular: true }],
])('%s', (_, times, expected) => expect(detectSpacing(times)).toEqual(expected));

test('a change counts for one interval despite jitter, and for nothing after a gap', () => {
  const elapsed = (distance, isRegular) => elapsedBetween(100, 100 + distance, { interval: 60, isRegular });
  expect([52, 68, 10, 120].map((distance) => elapsed(distance, true))).toEqual([60, 60, 10, NaN]);
  expect([52, 7200, 90_000].map((distance) => elapsed(distance, false))).toEqual([52, 7200, NaN]);
});
