import fc from 'fast-check';
import { expect, it } from 'vitest';
import { thin } from '../../../app/pages/chart-lines.js';
import { escaped } from '../../../app/pages/path-spelling.js';
import { Glob } from '../../../src/graphite/paths/glob.js';
import { Series } from '../../../src/graphite/series/series.js';
import { parseTarget } from '../../../src/graphite/target/parse-target.js';

it('a thinned line has only real points, in order, with the highest and the lowest among them', () => {
  const points = fc.array(fc.option(fc.integer(), { freq: 3 }), { minLength: 21, maxLength: 300, size: 'max' });
  const known = (values) => values.filter((value) => value !== null);
  const extremes = (values) => [Math.min(...known(values)), Math.max(...known(values))];
  fc.assert(
    fc.property(points, fc.integer({ min: 2, max: 20 }), (all, limit) => {
      const series = new Series({ name: 'a', start: 600, step: 60, values: Float64Array.from(all, (v) => v ?? NaN) });
      const { values, thinned } = thin(series, limit);
      expect(values.length).toBeLessThanOrEqual(limit);
      expect(values).toEqual(thinned.times.map((time) => all[(time - 600) / 60]));
      expect(thinned.times).toEqual(thinned.times.toSorted((a, b) => a - b));
      expect(extremes(values)).toEqual(extremes(all));
    }),
    { seed: 1 },
  );
});

it('an escaped name matches itself and no other', () => {
  const name = fc.string({ unit: fc.constantFrom(...'ab*?[]{},!-(|'), minLength: 1, maxLength: 5 });
  fc.assert(
    fc.property(name, fc.array(name, { minLength: 20 }), (own, others) => {
      const glob = new Glob(parseTarget(escaped(`x.${own}`), 10).expression.pattern);
      expect(glob.matches(`x.${own}`)).toBe(true);
      expect([...others, 'a', 'b'].filter((other) => other !== own && glob.matches(`x.${other}`))).toEqual([]);
    }),
    { seed: 1, numRuns: 500 },
  );
});
