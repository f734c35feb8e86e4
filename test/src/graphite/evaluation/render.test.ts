import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { BUILT_INS } from '../../../../src/graphite/functions/built-ins.js';
import { DEFAULT_LIMITS, type Limits } from '../../../../src/base/budget.js';
import { Failure } from '../../../../src/base/failure.js';
import { createQueryContext } from '../../../../src/base/query-context.js';
import { MemoryStore } from '../../../support/memory-store.js';
import { NOW, render } from '../functions/dataset.js';

const ones = (...names: string[]) => names.reduce((store, name) => store.add(name, 60, () => 1), new MemoryStore());
const within = (limits: Partial<Limits>) => ({
  queryContext: createQueryContext({ now: NOW, limits: { ...DEFAULT_LIMITS, ...limits } }),
});
const nested = (name: string, depth: number, inner: string, args = '') =>
  `${name}(`.repeat(depth) + inner + `${args})`.repeat(depth);

describe('fetching', () => {
  it('asks once, in one batch, for what all targets need', async () => {
    const store = ones('a', 'b');
    await render(['sum(a,b)', 'scale(a,2)', 'timeShift(b,"1d")', 'movingSum(a,"5min")', 'movingMax(a,5)'], { store });
    const asked = store.batches.map((batch) =>
      batch.map(({ selector, from }) => `${selector.pattern} ${from - NOW}`).sort(),
    );
    expect(asked).toEqual([['a -3600', 'a -3900', 'b -3600', 'b -90000']]);
    for (const { view } of store.batches[0]) expect(view).toEqual({ from: NOW - 3600, until: NOW });
  });

  it('batches 2,000 targets, and the targets that a function makes', async () => {
    const names = Array.from({ length: 2000 }, (_, i) => `m.${i}`);
    const store = ones(...names, ...names.map((name) => `${name}.x`));
    const series = await render([...names.map((name) => `alias(${name},"x")`), 'applyByNode(m.*,1,"%.x")'], { store });
    expect(series).toHaveLength(4000);
    expect(store.batches.map((batch) => batch.length)).toEqual([2001, 2000]);
  });

  it('checks every target before it fetches', async () => {
    const store = ones('a');
    const failure = { name: 'TargetFailure', target: 'sum(a, scale(a, b))', offset: 16 };
    await expect(render(['a', failure.target], { store })).rejects.toMatchObject(failure);
    expect(store.batches).toEqual([]);
  });

  it.each([
    ['aliasSub(consolidateBy(aliasByNode(a,0),"max"),"a","b")', 'max'],
    ['consolidateBy(consolidateBy(seriesByTag("a=b"),"min"),"max")', 'max'],
    ['consolidateBy(a,"sum")', 'sum'],
    ['consolidateBy(scale(a,-1),"max")', 'min'],
    ['consolidateBy(timeShift(a,"1d"),"max")', 'max'],
    ['sumSeries(alias(a,"b"))', undefined],
  ])('lets %s ask the store for %s', async (target, aggregation) => {
    const store = Object.assign(ones('a'), { meetsNeeds: true });
    await render(target, { store });
    expect(new Set(store.batches.flat().map(({ need }) => need?.aggregation))).toEqual(new Set([aggregation]));
  });

  it("passes the store's failure on unchanged", async () => {
    const failure = new Failure('storage', 'down');
    const store = Object.assign(ones(), { fetch: () => Promise.reject(failure) });
    await expect(render(['fallbackSeries(a,constantLine(0))', 'timeShift(a,"1d")'], { store })).rejects.toBe(failure);
  });

  it('shares values with an alias', async () => {
    const store = ones('a');
    expect((await render('alias(a,"b")', { store }))[0].values).toBe(store.served[0].values);
  });
});

describe('text that cannot be parsed', () => {
  const broken = 'aliasByNode(lab.select metric, 1)';

  it('is a warning while anything else yields series', async () => {
    const { queryContext } = within({});
    expect(await render([broken, 'lab.ramp}'], { queryContext })).toHaveLength(1);
    expect([...queryContext.trace.warnings]).toEqual([
      expect.stringContaining('>>>metric'),
      expect.stringContaining('Ignored "}"'),
    ]);
  });

  it('is an error that points at the place otherwise', async () => {
    await expect(render([broken, 'nothing'])).rejects.toMatchObject({
      kind: 'bad-request',
      target: broken,
      offset: 23,
    });
  });
});

describe('limits', () => {
  it.each([
    ['targetBytes', 'target_bytes', 'alias(lab.ramp,"é")', 20],
    ['depth', 'depth', nested('absolute', 5, 'lab.ramp'), 5],
    ['depth', 'depth', 'sum(lab.ramp|absolute())|absolute()', 3],
    ['points', 'points', nested('absolute', 9, 'lab.twin_*'), 120],
    ['points', 'points', 'time("t",1)', 3600],
    ['points', 'points', 'summarize(lab.ramp,"1s","sum",true)', 3600],
    ['points', 'points', 'movingSum(lab.ramp,"1h")', 120],
    ['points', 'points', 'group(lab.ramp,lab.ramp)', 120],
    ['points', 'points', 'stacked(stacked(lab.ramp,"a"),"b")', 180],
    ['series', 'series', 'group(constantLine(1),lab.twin_*)', 3],
  ])('%s holds on both sides for %s: %s', async (key, setting, target, needed) => {
    await expect(render(target, within({ [key]: needed }))).resolves.not.toEqual([]);
    const refusal = { kind: 'over-limit', message: expect.stringContaining(`limits.${setting}`) };
    await expect(render(target, within({ [key]: needed - 1 }))).rejects.toMatchObject(refusal);
  });

  it.each([
    ['calls that double at each level', nested('timeShift', 60, 'nothing', ',"1s"')],
    ['names that double at each level', nested('asPercent', 60, 'lab.ramp')],
    ['a look-back over millions of points', 'movingSum(time("t",1),"9y")'],
    ['a template that multiplies itself', `template($a.x,a="${'$b'.repeat(2000)}",b="${'x'.repeat(2000)}")`],
  ])('stop %s', async (_, target) => {
    await expect(render(target)).rejects.toMatchObject({ kind: 'over-limit' });
  });

  it('lets the event loop turn during a long evaluation, and stops when cancelled', async () => {
    const controller = new AbortController();
    const queryContext = createQueryContext({ now: NOW, signal: controller.signal });
    const endless = render(nested('exp', 190, 'time("t",1)'), { queryContext, range: { from: NOW - 2e6, until: NOW } });
    for (let turn = 0; turn < 5; turn++) await nextTurn();
    controller.abort();
    await expect(endless).rejects.toMatchObject({ kind: 'cancelled' });
  });
});

it('gives a result or a Failure for any mutation of a good target', async () => {
  const examples = BUILT_INS.flatMap(({ examples = [] }) => examples);
  const pieces = [
    ...'(){},."\'\\|=*-0 $%[',
    '1e308',
    '-1',
    'inf',
    'None',
    'true',
    '""',
    '"0s"',
    'nothing',
    '__proto__',
  ];
  const edit = fc.tuple(fc.nat(), fc.nat(3), fc.constantFrom(...pieces));
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom(...examples),
      fc.array(edit, { minLength: 1, maxLength: 2 }),
      async (example, edits) => {
        const tokens = example.match(/"[^"]*"|[\w.*]+|./g)!;
        for (const [place, removed, piece] of edits) tokens.splice(place % tokens.length, Math.min(removed, 1), piece);
        await render(tokens.join(''), within({ points: 1e5 })).then(
          (list) =>
            list.forEach(({ start, end, step }) =>
              expect([start, end, step].every(Number.isInteger) && step > 0).toBe(true),
            ),
          (error) => expect(error).toBeInstanceOf(Failure),
        );
      },
    ),
    { seed: 1, numRuns: 3000 },
  );
});
