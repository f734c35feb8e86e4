import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, it, onTestFinished } from 'vitest';
import { defineFunction, isFunctionDefinition, p } from '../../../../src/graphite/functions/api/define-function.js';
import { FunctionRegistry } from '../../../../src/graphite/functions/registry.js';
import { createQueryContext } from '../../../../src/base/query-context.js';
import { MemoryStore } from '../../../support/memory-store.js';
import { NOW, render } from '../functions/dataset.js';

const declared = { name: 'mine', group: 'Custom', doc: '', params: { list: p.seriesList() }, run: () => [] } as const;
const having = (run) => new FunctionRegistry([defineFunction({ ...declared, run })]);

it('runs the example in the docs', async () => {
  const page = readFileSync(new URL('../../../../docs/reference/custom-functions.md', import.meta.url), 'utf8');
  const source = fileURLToPath(new URL('../../../../src/graphite/functions/api/define-function.ts', import.meta.url));
  const dir = mkdtempSync(join(tmpdir(), 'plumbago-example-'));
  onTestFinished(() => rmSync(dir, { recursive: true }));
  writeFileSync(
    join(dir, 'example.mjs'),
    /```js\n(.*?)```/s.exec(page)![1].replace("'plumbago'", JSON.stringify(source)),
  );
  const functions = new FunctionRegistry(
    Object.values(await import(join(dir, 'example.mjs'))).filter(isFunctionDefinition),
  );

  const store = new MemoryStore().add('a', 60, [
    [60, -5],
    [120, 7],
    [240, 500],
  ]);
  const [series] = await render('clamp(a,0)', { functions, store, range: { from: 0, until: 240 } });
  expect([series.name, ...series.values]).toEqual(['clamp(a,0,100)', 0, 7, NaN, 100]);
  expect(functions.describe().clamp.function).toBe('clamp(seriesList, low, high=100)');
});

it.each([
  ['mine failed: no luck', () => Promise.reject(new Error('no luck'))],
  ['mine failed: it must return an array of series', () => [{ name: 'x' }]],
  ['values are not a Float64Array', ({ list }) => [list[0].with({ values: [1] })]],
  ['step is not positive', ({ list }) => [list[0].with({ step: 0 })]],
  ['not whole numbers', ({ list }) => [list[0].with({ start: NaN })]],
  ['name is not a string', ({ list }) => [list[0].with({ name: 5 })]],
  ['tags are not strings', ({ list }) => [list[0].with({ tags: { a: 1 } })]],
])('fails with "%s"', async (message, run) => {
  await expect(render('sum(mine(lab.ramp))', { functions: having(run) })).rejects.toMatchObject({
    kind: 'plug-in',
    message: expect.stringContaining(message),
    offset: 4,
  });
});

it('stops a function that evaluates itself', async () => {
  const functions = having(async (_, context) => (await context.evaluate(['mine(nothing)']))[0]);
  await expect(render('mine(nothing)', { functions })).rejects.toThrow('limits.depth');
});

it('does not wait for a function that never returns once the request is cancelled', async () => {
  const controller = new AbortController();
  const functions = having(() => new Promise(() => controller.abort()));
  const queryContext = createQueryContext({ now: NOW, signal: controller.signal });
  await expect(render('mine(nothing)', { functions, queryContext })).rejects.toMatchObject({ kind: 'cancelled' });
});

it.each([
  [{ name: 'a-b' }, 'a name must be'],
  [{ doc: undefined }, 'must be strings'],
  [{ run: 1 }, 'run must be a function'],
  [{ params: undefined }, 'params must be an object'],
  [{ params: { a: p.float } }, 'must be made with p'],
  [{ params: { a: p.many(p.float()), b: p.float() } }, 'must be last'],
])('refuses the declaration %o', (fault, message) => {
  expect(() => defineFunction({ ...declared, ...fault })).toThrow(message);
});
