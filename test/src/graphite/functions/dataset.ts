import { renderTargets, type RenderRequest } from '../../../../src/graphite/evaluation/render.js';
import { FunctionRegistry } from '../../../../src/graphite/functions/registry.js';
import { createQueryContext } from '../../../../src/base/query-context.js';
import { points, SERIES, STEP } from '../../../conformance/dataset.mjs';
import { MemoryStore } from '../../../support/memory-store.js';

export const NOW = Date.parse('2024-03-12T12:10:00Z') / 1000;

/** The data that the conformance cases were recorded on. */
export const store = new MemoryStore();
for (const { path } of SERIES) store.add(path, STEP, points(path));

export const functions = new FunctionRegistry();

/** Over the last hour of that data, unless told otherwise. */
export function render(targets: string | readonly string[], request: Partial<RenderRequest> = {}) {
  return renderTargets([targets].flat(), {
    range: { from: NOW - 3600, until: NOW },
    zone: 'UTC',
    store,
    functions,
    events: { times: async () => [NOW - 600] },
    queryContext: createQueryContext({ now: NOW }),
    ...request,
  });
}
