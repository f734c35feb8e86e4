import fc from 'fast-check';
import { expect, test } from 'vitest';
import { lacksContext, timingOf, usualInterval } from '../../../../src/graphite/series/intervals.js';
import { seededRandom } from '../../../differential/random-targets.mjs';

function timesOf(distances: number[]): number[] {
  let time = 1000;
  return [time, ...distances.map((distance) => (time += distance))];
}

const repeat = (distance, count) => Array(count).fill(distance);

test.each([
  ['a run has the round interval', [67, 58, 58, 58], repeat(60, 5), repeat(60, 4)],
  ['a longer distance is a gap', [10, 10, 10, 20, 10], repeat(10, 6), [10, 10, 10, NaN, 10]],
  ['a slower stretch is none', [10, 10, 10, 60, 60, 60], [10, 10, 10, 60, 60, 60, 60], [10, 10, 10, 60, 60, 60]],
  [
    'a point between two runs has the shorter interval',
    [60, 60, 60, 200, 40, 10, 10, 10],
    [60, 60, 60, 60, 10, 10, 10, 10, 10],
    [60, 60, 60, NaN, NaN, 10, 10, 10],
  ],
  [
    'irregular points hold for 10 s, and a rate uses the real distance',
    [65, 25, 7200, 20],
    repeat(10, 5),
    [65, 25, 7200, 20],
  ],
  ['points can be under a second apart', repeat(0.25, 3), repeat(0.25, 4), repeat(0.25, 3)],
  ['a sender that sleeps between points keeps its own interval', repeat(61, 14), repeat(61, 15), repeat(61, 14)],
  ['also one that is no whole number of seconds', repeat(10.4, 14), repeat(10.4, 15), repeat(10.4, 14)],
])('%s', (_, distances, holds, elapsed) => {
  const timing = timingOf(timesOf(distances));
  expect([[...timing.holds], [...timing.elapsed]]).toEqual([holds, [NaN, ...elapsed]]);
});

test('a run bears on the points within an hour or ten points of it', () => {
  const wandering = Array.from({ length: 14 }, (_, i) => (i % 2 ? 5000 : 900));
  const { isIrregular } = timingOf(timesOf([60, 60, 60, ...wandering]));
  expect(isIrregular.indexOf(1)).toBe(3 + 11);
});

test('with an entry in intervals, a point holds for that long or until the next, whatever the runs', () => {
  const { holds, elapsed } = timingOf(timesOf([300, 300, 300, 4, 10]), 10);
  expect([[...holds], [...elapsed]]).toEqual([
    [10, 10, 10, 4, 10, 10],
    [NaN, NaN, NaN, NaN, 4, 10],
  ]);
});

test('neither a few seconds of jitter nor a few missing points change an interval', () => {
  const sender = fc.record({
    interval: fc.constantFrom(1, 2, 5, 10, 15, 20, 30, 45, 60, 120, 300, 900, 3600),
    phase: fc.nat(1e6),
    seed: fc.nat(),
    missing: fc.array(fc.nat(59), { maxLength: 3 }),
  });
  const property = fc.property(sender, ({ interval, phase, seed, missing }) => {
    const random = seededRandom(seed);
    const slots = [...Array(60).keys()].filter((slot) => !missing.includes(slot));
    const times = slots.map((slot) => phase + slot * interval + random() * Math.min(8, interval / 4));
    const { holds, elapsed } = timingOf(times);
    expect([usualInterval(times), ...new Set(holds)]).toEqual([interval, interval]);
    expect([...elapsed]).toEqual(slots.map((slot, i) => (slots[i - 1] === slot - 1 ? interval : NaN)));
  });
  fc.assert(property, { seed: 14, numRuns: 2000 });
});

test('distances that agree by chance cost an irregular counter little of its time', () => {
  const random = seededRandom(3);
  const times = timesOf(Array.from({ length: 5000 }, () => 1 + Math.floor(-200 * Math.log(random()))));
  const counted = timingOf(times).elapsed.reduce((sum, time) => sum + (time || 0), 0);
  expect(counted / (times.at(-1) - times[0])).toBeGreaterThan(0.97);
});

test('where no context is lacking, points further out change nothing', () => {
  const stretch = fc.record({ distance: fc.constantFrom(10, 12, 20, 60), length: fc.nat(30), jitter: fc.nat(3) });
  const cut = fc.tuple(fc.nat(40), fc.nat(40));
  let decided = 0;
  const property = fc.property(
    fc.array(stretch, { minLength: 12 }),
    cut,
    fc.nat(),
    (stretches, [before, after], seed) => {
      const random = seededRandom(seed);
      const times = timesOf(
        stretches.flatMap(({ distance, length, jitter }) =>
          repeat(distance, length).map((one) => one + Math.round((random() - 0.5) * jitter)),
        ),
      );
      const [first, last] = [times.length >> 1, (times.length >> 1) + 5];
      if (first < before || last >= times.length) return;
      const span = { start: times[first], end: times[last] };
      const part = times.slice(first - before, last + after);
      if (lacksContext(part, span, 'before') || lacksContext(part, span, 'after')) return;
      decided++;
      expect(timingOf(part).elapsed.slice(before, before + 5)).toEqual(timingOf(times).elapsed.slice(first, last));
    },
  );
  fc.assert(property, { seed: 16, numRuns: 2000 });
  expect(decided).toBeGreaterThan(500);
});

test('evenly spaced points are judged as they are when an uneven one follows much later', () => {
  for (const distance of [1, 7, 10, 59, 61, 301, 601, 3600]) {
    for (const configured of [undefined, distance, 60]) {
      const times = Array.from({ length: 40 }, (_, i) => 1e9 + i * distance);
      const [alone, followed] = [times, [...times, 2e9]].map((some) => timingOf(some, configured));
      for (const column of ['holds', 'elapsed', 'isIrregular'])
        expect([...alone[column]]).toEqual([...followed[column]].slice(0, -1));
    }
  }
});
