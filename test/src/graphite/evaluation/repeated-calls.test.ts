import { expect, it } from 'vitest';
import { createQueryContext } from '../../../../src/base/query-context.js';
import { renderTargets } from '../../../../src/graphite/evaluation/render.js';
import { FunctionRegistry } from '../../../../src/graphite/functions/registry.js';
import { MemoryStore } from '../../../support/memory-store.js';

const store = new MemoryStore();
for (let host = 0; host < 2000; host++) store.add(`h${host}.used`, 60, () => 1).add(`h${host}.total`, 60, () => 5);

async function lastValues(...targets: string[]) {
  const request = { range: { from: 0, until: 600 }, zone: 'UTC', store, functions: new FunctionRegistry() };
  const series = await renderTargets(targets, { ...request, queryContext: createQueryContext({ now: 600 }) });
  return series.map(({ values }) => values.at(-1));
}

it('takes a total that 2,000 targets share only once', async () => {
  const shares = await lastValues('applyByNode(*.used,0,"asPercent(%.used,sumSeries(*.total))")');
  expect(shares).toEqual(Array(2000).fill(0.01));
});

it.each([
  [
    ['h1.used|scale(2)', 'h1.total|scale(2)'],
    [2, 10],
  ],
  [
    ['template(scale(h1.used,$1),2)', 'template(scale(h1.used,$1),3)'],
    [2, 3],
  ],
  [
    ['stacked(scale(h1.used,2))', 'stacked(scale(h1.used,2))'],
    [2, 4],
  ],
  [
    ['integral(h1.used)', 'timeShift(integral(h1.used),"1min")', 'integral(h1.used)'],
    [10, 10, 10],
  ],
])('keeps apart the calls that only look alike in %j', async (targets, expected) => {
  expect(await lastValues(...targets)).toEqual(expected);
});
