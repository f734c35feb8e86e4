import type { Finder } from '../../../finder/finder.js';
import { foldHeld, foldPoints, reduceBuckets, slotPoints } from '../../../src/graphite/series/fold-points.js';
import { timingOf } from '../../../src/graphite/series/intervals.js';
import { thinningOf } from '../../../src/graphite/series/need.js';
import { withGaps } from '../../../src/graphite/series/points.js';
import { REDUCERS } from '../../../src/graphite/series/reducers.js';
import { applyTransforms, beginsWithRate } from '../../../src/graphite/series/transform.js';
import { FunctionRegistry } from '../../../src/graphite/functions/registry.js';
import type { SeriesStore } from '../../../src/graphite/store/series-store.js';

// The plain way, twice over: a store that takes no short cut, and functions that declare none.

/**
 * Meets each need from all of a series' points at once, with an entry for every missing one. From the finder it takes
 * only the names and the grids.
 */
export function plainStore(
  finder: Finder,
  data: Record<string, [number, number][]>,
  configuredInterval?: number,
): SeriesStore {
  const stored = new Map(
    Object.entries(data).map(([name, pairs]) => {
      const times = pairs.map(([time]) => time);
      return [name, { times, values: pairs.map(([, value]) => value), ...timingOf(times, configuredInterval) }];
    }),
  );

  function valuesOf(series, { need }) {
    const points = stored.get(series.name);
    const grid = { start: series.start, step: series.step, length: series.values.length };
    if (!need) return foldPoints({ ...points, weights: undefined }, grid, 'mean');
    const { lead, trail, interval } = series.sampling;
    const span = { start: series.start + lead, end: series.end - trail };
    const previous = points.times.findLastIndex((time) => time < span.start);
    const isPastFirstSlot = points.isIrregular[previous] || points.times[previous + 1] >= span.start + interval;
    // A slow point from before the range still holds in its first slots.
    const holdsOn = need.kind === 'points' && need.transforms.every(({ reach }) => reach === 'point');
    const earlier = holdsOn || (beginsWithRate(need.transforms) && isPastFirstSlot) ? 1 : 0;
    // Slots are judged by the points on either side, which only a transform that looks no further than the next can see.
    const isLocal = need.transforms.every(({ reach }) => reach === 'point' || reach === 'previous');
    const seen = isLocal ? { ...span, end: span.end + 18 * interval } : span;
    const all = withGaps(points, {
      span: need.kind === 'points' ? seen : span,
      earlier,
      interval,
      configuredInterval,
      alikeUntil: (time) => time,
    });
    const changed = applyTransforms(all, need.transforms);
    if (need.kind === 'points') return slotPoints(changed, grid, need.aggregation ?? 'mean');
    if (need.kind === 'statistic') return reduceBuckets(changed, grid, REDUCERS[need.reducer]);
    const isFilled = need.layout.kind === 'drawn' && need.transforms.some(({ fillsGaps }) => fillsGaps);
    return (isFilled ? foldHeld : foldPoints)(changed, grid, thinningOf(need) ?? 'mean');
  }

  return {
    meetsNeeds: true,
    stepFor: (view) => finder.stepFor(view),
    async fetch(requests, queryContext) {
      const lists = await finder.fetch(requests, queryContext);
      return lists.map((list, i) => list.map((series) => series.with({ values: valuesOf(series, requests[i]) })));
    },
  } as SeriesStore;
}

/** The built-in functions, but none lets buckets through unless it leaves their values alone. */
export class PlainFunctions extends FunctionRegistry {
  override get(name: string) {
    const definition = super.get(name);
    if (!definition?.passes || keepsValues(definition)) return definition;
    // There the short cut is the definition: for a path that is only drawn, and for a need that would accept steps.
    const isDefinition = ({ aggregation, transforms, acceptsSteps }) =>
      definition.byStep ? acceptsSteps : !aggregation && transforms.length === 0;
    const passes = (need, args) => (isDefinition(need) ? definition.passes(need, args) : undefined);
    // A maximum is thinned as a sum or a mean is, but no counts are asked for it.
    const combinedBy = (args) =>
      /^(sum|average|diff)$/.test(definition.combinedBy?.(args)) ? 'max' : definition.combinedBy?.(args);
    return { ...definition, passes, combinedBy };
  }
}

function keepsValues({ byStep, transform, name }) {
  return !byStep && !transform && !/^(offsetToZero|minMax|aggregateLine)$/.test(name);
}
