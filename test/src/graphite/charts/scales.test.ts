import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { _, laidOut, series, START } from './laid-out.js';

describe('the value axis', () => {
  it.each([
    [[3, 97], '', '0 20 40 60 80 100'],
    [[1200, 4800], 'height=150', '1k 2k 3k 4k 5k'],
    [[-0.004, 0.004], 'height=150', '-0.004 -0.002 0 0.002 0.004'],
    [[0, 0], 'height=150', '0 0.25 0.50 0.75 1.00'],
    [[1_000_001, 1_000_004], 'height=150&yUnitSystem=none', '1000001 1000002 1000003 1000004'],
    [[0, 4 * 2 ** 30], 'height=150&yUnitSystem=binary', '0 1Gi 2Gi 3Gi 4Gi'],
    [[0, 7000], 'yUnitSystem=sec', '0 20m 40m 60m 80m 100m 120m'],
    [[0, 4000], 'height=150&yUnitSystem=msec', '0 1s 2s 3s 4s'],
    [[3, 97], 'yMin=10&yMax=50&yStep=10', '10 20 30 40 50'],
    [[3, 97], 'yLimit=30&yStep=15', '0 15 30'],
    [[3, 97], 'yDivisors=2', '0 50 100'],
    [[3, 97], 'yStep=1e-300', '0 20 40 60 80 100'],
    [[2, 9000, 0, -5], 'logBase=10', '1 10 100 1k 10k'],
    [[12, 90], 'logBase=10', '10 20 50 100'],
    [[3, 30], 'logBase=2', '2 4 8 16 32'],
    [[3, 97, Infinity, -Infinity], '', '0 20 40 60 80 100'],
  ])('for %j with "%s" reads %s', async (values, query, ticks) => {
    expect((await laidOut([series(values)], query)).texts('y-label').join(' ')).toBe(ticks);
  });

  it('ends at the highest value with yMax=max', async () => {
    const { paths } = await laidOut([series([0, 97])], 'yMax=max&graphOnly=true&height=100&width=200');
    expect(paths('line')[0].polylines).toEqual([[0.5, 99.5, 199.5, 0.5]]);
  });

  it('spaces powers evenly on a logarithmic axis, and leaves a gap at zero', async () => {
    const { paths } = await laidOut([series([1, 10, 100, 0, 1, 1])], 'logBase=10&graphOnly=1&height=101&width=101');
    expect(paths('line')[0].polylines.map((run) => run.map(Math.floor))).toEqual([
      [0, 100, 20, 50, 40, 0],
      [80, 100, 100, 100],
    ]);
  });

  it('gives a second axis its own scale, on the same grid lines', async () => {
    const chart = await laidOut([series([0, 100]), series([0, 3.7], { draw: { secondYAxis: true } })]);
    const [left, right] = [true, false].map((side) => chart.labels('y-label').filter(({ x }) => x < 165 === side));
    expect(right.map(({ text }) => text)).toEqual(['0', '1', '2', '3', '4', '5']);
    right.forEach(({ y }, i) => expect(y).toBeCloseTo(left[i].y));
    expect(chart.valueAt(chart.paths('line')[1].polylines[0][3], right[0], right[1])).toBe(3.7);
  });

  it('moves to the right with yAxisSide', async () => {
    expect((await laidOut([series([0, 1])], 'yAxisSide=right')).labels('y-label')[0].x).toBeGreaterThan(290);
  });
});

describe('the time axis', () => {
  const DAY = 86_400;
  const over = (seconds: number, start = START) => [series([1, 2], { start, step: seconds })];

  it.each([
    [60, '', 'UTC', '00:00:00|00:00:15|00:00:30|00:00:45|00:01:00'],
    [DAY, '', 'UTC', 'Mar 4|04:00|08:00|12:00|16:00|20:00|Mar 5'],
    [DAY, '', 'Asia/Kolkata', '08:00|12:00|16:00|20:00|Mar 5|04:00'],
    [5 * DAY, '', 'UTC', 'Mar 4|Mar 5|Mar 6|Mar 7|Mar 8|Mar 9'],
    [365 * DAY, '', 'UTC', 'May|Jul|Sep|Nov|2025|Mar'],
    [3 * DAY, 'xFormat=%25a %25d/%25m', 'UTC', 'Mon 04/03|Tue 05/03|Wed 06/03|Thu 07/03'],
  ])('over %d s with "%s" in %s reads %s', async (seconds, query, zone, ticks) => {
    expect((await laidOut(over(seconds), `margin=30&width=380&${query}`, zone)).texts('x-label').join('|')).toBe(ticks);
  });

  it('follows the clock through its changes', async () => {
    const autumn = await laidOut(over(4 * 3600, Date.UTC(2024, 9, 26, 23) / 1000), '', 'Europe/Berlin');
    expect(autumn.texts('x-label')).toEqual(['01:00', '02:00', '02:00', '03:00', '04:00']);
    const spring = await laidOut(over(3 * DAY, Date.UTC(2024, 2, 29, 23) / 1000), 'width=240', 'Europe/Berlin');
    const [saturday, sunday, monday] = spring.labels('x-label').map(({ x }) => x);
    expect((monday - sunday) / (sunday - saturday)).toBeCloseTo(23 / 24, 1);
    expect(spring.texts('x-label').slice(0, 3)).toEqual(['Mar 30', 'Mar 31', 'Apr 1']);
  });
});

describe('any chart', () => {
  const anyValue = fc.oneof(fc.double(), fc.integer({ min: -1000, max: 1000 }), fc.constant(_));
  const anySeries = fc
    .record({
      values: fc.array(anyValue, { maxLength: 12 }),
      name: fc.string({ maxLength: 150, size: 'max' }),
      step: fc.constantFrom(1, 60, 3600, 86_400 * 30, 1e9, 1e14),
      draw: fc.record(
        { stacked: fc.boolean(), secondYAxis: fc.boolean(), invisible: fc.boolean() },
        { requiredKeys: [] },
      ),
    })
    .map(({ values, ...init }) => series(values, init));
  const finite = fc.double({ noNaN: true, noDefaultInfinity: true });
  const positive = fc.double({ min: 0, noNaN: true, noDefaultInfinity: true });
  const anyQuery = fc.record(
    {
      width: fc.integer({ min: 1, max: 1200 }),
      height: fc.integer({ min: 1, max: 600 }),
      fontSize: fc.integer({ min: 5, max: 30 }),
      margin: fc.integer({ min: 0, max: 60 }),
      title: fc.lorem({ maxCount: 30 }),
      yMin: finite,
      yMaxRight: fc.double({ min: Number.MIN_VALUE, noNaN: true, noDefaultInfinity: true }),
      yStep: positive,
      logBase: fc.constantFrom(1.0000001, 2, 10, 1e300),
      yUnitSystem: fc.constantFrom('binary', 'sec', 'none'),
      areaMode: fc.constantFrom('stacked', 'all'),
      lineMode: fc.constantFrom('staircase', 'connected'),
      minorY: fc.integer({ min: 0, max: 100 }),
      graphType: fc.constantFrom('line', 'line', 'pie'),
    },
    { requiredKeys: [] },
  );

  it('has finite geometry, and labels that stay in the picture and never touch', async () => {
    const property = fc.asyncProperty(fc.array(anySeries, { maxLength: 6 }), anyQuery, async (list, query) => {
      const { shapes, labels, options } = await laidOut(list, String(new URLSearchParams(query as never)));
      const numbers = shapes.flatMap((shape) => (shape.kind === 'label' ? [shape.x, shape.y] : shape.polylines.flat()));
      expect(numbers.every(Number.isFinite)).toBe(true);
      const upright = labels().filter(({ rotation }) => !rotation);
      for (const [i, a] of upright.entries()) {
        expect(a.text).not.toMatch(/NaN|Infinity/);
        expect(Math.abs(a.x - options.width / 2) + a.width / 2, a.text).toBeLessThanOrEqual(options.width / 2 + 1);
        expect(Math.abs(a.y - options.height / 2) + a.font.size * 0.45, a.text).toBeLessThanOrEqual(
          options.height / 2 + 1,
        );
        const touching = upright
          .slice(i + 1)
          .filter(
            (b) =>
              Math.abs(a.x - b.x) < (a.width + b.width) / 2 && Math.abs(a.y - b.y) < (a.font.size + b.font.size) * 0.45,
          );
        expect(
          touching.map(({ text }) => text),
          a.text,
        ).toEqual([]);
      }
    });
    await fc.assert(property, { seed: 7, numRuns: 1000 });
  });
});
