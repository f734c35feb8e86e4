import { describe, expect, it } from 'vitest';
import { DEFAULT_LIMITS } from '../../../../src/base/budget.js';
import { createQueryContext } from '../../../../src/base/query-context.js';
import { MemoryStore } from '../../../support/memory-store.js';
import { NOW, render } from '../functions/dataset.js';

const lastSeconds = (seconds: number) => ({ range: { from: NOW - seconds, until: NOW } });

describe('one long series', () => {
  const LENGTH = 200_000;

  it.each([
    'movingMedian(a,"1000s")',
    'movingAverage(a,"1000s")',
    'exponentialMovingAverage(a,"10s")',
    'stdev(a,10)',
    'round(a,-1)',
    'perSecond(a)',
    'scaleToSeconds(a,1)',
    'exp(a)',
    'polyfit(a,5)',
  ])('lets others run inside %s', async (target) => {
    const store = new MemoryStore().add('a', 1, (time) => time % 7);
    const turnsIn = async (target: string) => {
      const queryContext = createQueryContext({ now: NOW });
      let turns = 0;
      // The slice is always over, so the count does not depend on the machine's speed.
      Object.defineProperty(queryContext.budget, 'due', { get: () => ++turns < 0 });
      await render(target, { store, queryContext, ...lastSeconds(LENGTH) });
      return turns;
    };
    expect(await turnsIn(target)).toBeGreaterThanOrEqual((await turnsIn('scale(a,1)')) + 4);
  });

  it.each([
    ['movingSum', 7, (time: number) => 7 * time - 21],
    ['movingMin', 30_000, (time: number) => time - 29_999],
    ['movingMedian', 1001, (time: number) => time - 500],
  ])('has no seams in %s over %i points', async (name, width, expected) => {
    const [{ values }] = await render(`${name}(time("t",1),${width})`, lastSeconds(LENGTH));
    expect(values).toHaveLength(LENGTH);
    expect(values.findIndex((value, i) => value !== expected(NOW - LENGTH + i))).toBe(-1);
  });

  it('is refused as an input past a tenth of limits.points', async () => {
    const target = 'alias(time("t",1),"x")';
    await expect(render(target, lastSeconds(5_000_000))).resolves.toHaveLength(1);
    const refusal = { kind: 'over-limit', message: expect.stringContaining('limits.points') };
    await expect(render(target, lastSeconds(5_000_001))).rejects.toMatchObject(refusal);
    const queryContext = createQueryContext({ now: NOW, limits: { ...DEFAULT_LIMITS, points: 50_000_010 } });
    await expect(render(target, { ...lastSeconds(5_000_001), queryContext })).resolves.toHaveLength(1);
  });

  it('is not refused for a wrong guess at the step of its window', async () => {
    const [{ values }] = await render('movingMin(time("t",1),900000)', lastSeconds(2));
    expect([...values]).toEqual([NOW - 900_001, NOW - 900_000]);
  });
});

describe('a list of 5,000 names', () => {
  const hosts = Array.from({ length: 5000 }, (_, i) => `web-frontend-${1000 + i}`);
  const store = hosts.reduce((all, host) => all.add(`dc.${host}.hits`, 60, () => 2), new MemoryStore());
  const list = `dc.{${hosts.join(',')}}.hits`;
  const ask = async (target: string) =>
    (await render(String.raw`aliasSub(${target},"(^.*$)","\1 A")`, { store, ...lastSeconds(60) })).map(
      ({ name, values }) => [name, values[0]],
    );

  it('is summed', async () => {
    expect(await ask(`sumSeries(${list})`)).toEqual([[`sumSeries(${list}) A`, 10_000]]);
    expect(await ask(`aliasByNode(sumSeries(${list}),0,2)`)).toEqual([['dc.hits A', 10_000]]);
  });

  it.each([`asPercent(${list})`, `scale(divideSeries(${list},sumSeries(${list})),100)`].map((share, i) => [i, share]))(
    'is shared out, although each name then repeats the list (%i)',
    async (_, share) => {
      expect(await ask(`aliasByNode(${share},1)`)).toEqual(hosts.map((host) => [`${host} A`, 0.02]));
    },
  );

  it.each(['%', 'sortByName(%)', 'sumSeries(%)', 'asPercent(%)'])(
    'is refused where %s spells that out',
    async (outer) => {
      const answer = render(outer.replace('%', `asPercent(${list})`), { store, ...lastSeconds(60) });
      await expect(answer).rejects.toMatchObject({
        kind: 'over-limit',
        message: expect.stringContaining('aliasByNode'),
      });
    },
  );
});
