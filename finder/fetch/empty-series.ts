import { groupBy } from '../../src/base/collections.js';
import { gridFor } from '../../src/graphite/series/grid.js';
import { needKey } from '../../src/graphite/series/need.js';
import type { SeriesPlan } from '../plan/series-plan.js';
import { type LoadedSeries, withoutPoints } from './assemble.js';
import { isEmpty } from './fill.js';

/**
 * Gives each series that has no points the step of its neighbours, so that it does not coarsen or shift what it is
 * combined with. `withoutSample` resolves a series as if nothing were known of its data.
 */
export function alignEmptySeries(
  all: readonly LoadedSeries[],
  withoutSample: (plan: SeriesPlan) => SeriesPlan,
): readonly LoadedSeries[] {
  if (all.every(({ plan }) => !plan.exact && plan.grid.step === plan.configuredStep)) return all;
  const empty = new Set(
    all.filter((one) => (one.plan.followsData || one.plan.exact) && (one.isEmpty ?? isEmpty(one.values))),
  );
  if (empty.size === 0) return all;
  const typical = (neighbours: readonly LoadedSeries[]): SeriesPlan | undefined => {
    const filled = neighbours.filter((one) => !empty.has(one));
    const byStep = groupBy(filled, ({ plan }) => `${plan.grid.step} ${plan.exact?.interval ?? ''}`);
    return byStep.sort((a, b) => b.length - a.length)[0]?.[0]?.plan;
  };
  const aligned = new Map<LoadedSeries, LoadedSeries>();
  for (const alike of groupBy(all, kindOf)) {
    const ofBatch = typical(alike);
    for (const siblings of groupBy(alike, ({ plan }) => plan.selected.request)) {
      const model = typical(siblings) ?? ofBatch;
      for (const one of siblings) if (empty.has(one)) aligned.set(one, like(one.plan, model, withoutSample));
    }
  }
  return all.map((one) => aligned.get(one) ?? one);
}

/** Series that meet a need can share a grid only if they have the same need and range. */
function kindOf({ plan: { exact, selected } }: LoadedSeries): string {
  const { need, from, until } = selected.request;
  return exact ? `${from} ${until} ${needKey(need!)}` : '';
}

function like(own: SeriesPlan, model: SeriesPlan | undefined, withoutSample: (plan: SeriesPlan) => SeriesPlan) {
  const { selected } = own;
  const grid = own.exact
    ? (model ?? own).grid
    : gridFor(selected.request, Math.max(model?.grid.step ?? 0, withoutSample(own).grid.step));
  // With no points, nothing about it is approximate.
  return withoutPoints({ ...own, grid, exact: own.exact && (model ?? own).exact, warnings: [] });
}
