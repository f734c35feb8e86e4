import { alignDown, alignUp } from '../../src/graphite/series/grid.js';
import type { Seconds } from '../../src/base/time.js';
import type { Job, Leaf, Source } from './leaf.js';
import { separateTerms } from './field-selection.js';
import type { Aggregation } from '../settings.js';
import { serves } from './plan-rollup.js';
import type { Rollup } from '../schema/rollup.js';

// What changes for a range that reaches back past the raw data.

/** Each is one of a bucket's own values, or lies between them; so another of the list is a fair picture of it. */
const TYPICAL: readonly Aggregation[] = ['mean', 'median', 'mode', 'last', 'first', 'max', 'min'];

function tiersOfSource({ section, series, field }: Source): Rollup[] {
  return section.rollups.filter((rollup) => rollup.holds({ measurement: series.measurement, field: field.name }));
}

/** The step, raised if need be to one that the finest rollup which covers the range can give. */
export function stepWithData(leaf: Leaf, step: Seconds, from: Seconds, now: Seconds): Seconds {
  const [source] = leaf.sources;
  if (source.section.rollups.length === 0 || alignDown(from, step) + step >= source.section.rawHorizon(step, now))
    return step;
  const horizon = (rollup: Rollup): Seconds => source.section.horizon(rollup.policy, now);
  const finestFirst = tiersOfSource(source).reverse();
  const covering = finestFirst.filter((rollup) => horizon(rollup) <= from + Math.max(step, rollup.every));
  if (covering.some(({ every }) => step % every === 0)) return step;
  const chosen = covering[0] ?? finestFirst.sort((a, b) => horizon(a) - horizon(b))[0];
  return chosen && horizon(chosen) < source.section.rawHorizon(step, now) ? alignUp(step, chosen.every) : step;
}

/** The steps, finest first, at which the rollups could serve; none if one serves this step already. */
export function coarserSteps({ sources: [source] }: Leaf, step: Seconds): Seconds[] {
  const steps = tiersOfSource(source).map(({ every }) => alignUp(step, every));
  return steps.includes(step) ? [] : [...new Set(steps)].sort((a, b) => a - b);
}

/**
 * For a job that reaches past the raw data with an aggregation that no rollup keeps: the aggregation to show there
 * instead, or `none` if nothing would be a fair picture. Undefined if the job needs no stand-in.
 */
export function standInFor({ leaf, aggregation, step, start }: Job, now: Seconds): Aggregation | 'none' | undefined {
  const [source] = leaf.sources;
  if (source.section.rollups.length === 0 || start >= source.section.rawHorizon(step, now)) return undefined;
  const name = { measurement: source.series.measurement, field: source.field.name };
  const rollups = tiersOfSource(source).filter(({ every }) => step % every === 0);
  const isKept = (wanted: Aggregation): boolean => rollups.some((rollup) => serves(rollup, name, wanted));
  const parts = partsOf(aggregation, separateTerms(leaf).length > 1);
  if (rollups.length === 0 || parts?.every(isKept)) return undefined;
  return (TYPICAL.includes(aggregation) ? TYPICAL.find(isKept) : undefined) ?? 'none';
}

/** The aggregations of each term that make up the whole's; undefined if only the points themselves can. */
export function partsOf(aggregation: Aggregation, hasSeveralTerms: boolean): readonly Aggregation[] | undefined {
  if (aggregation === 'spread') return ['min', 'max'];
  if (!hasSeveralTerms) return [aggregation];
  if (aggregation === 'mean') return ['sum', 'count'];
  return ['sum', 'count', 'min', 'max', 'integral'].includes(aggregation) ? [aggregation] : undefined;
}
