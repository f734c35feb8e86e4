import type { QueryContext } from '../../src/base/query-context.js';
import { LATEST_TIME } from '../influx/influxql.js';
import { separateSelections } from '../plan/field-selection.js';
import { type PlanContext, sectionOf } from '../plan/section-layout.js';
import { partsOf, type SeriesPlan } from '../plan/series-plan.js';
import { mergePoints, type PointsQuery } from '../reads/raw-points.js';
import { readPoints } from '../reads/read-points.js';
import type { Fill } from '../settings.js';
import type { Section } from './section.js';

/** A filled gap is no stored point. So `fill` shows where a path is drawn, and no total, rate or statistic sees it. */
export function fillOf(plan: SeriesPlan, context: PlanContext): Fill {
  const { leaf, request } = plan.selected;
  const fill = sectionOf(leaf, context).rules.fill(leaf.path);
  if (plan.kind === 'path' || fill === 'null') return fill;
  const need = request.need!;
  const isDrawn = need.kind === 'buckets' && need.layout.kind === 'drawn';
  const keepsValues = need.transforms.every(
    ({ reach, thinning, shortCut }) => reach === 'gap' && !thinning && shortCut?.asks.length,
  );
  const isTotal =
    need.kind === 'buckets' && (need.aggregation === 'count' || (need.aggregation === 'sum' && fill !== 0));
  return isDrawn && keepsValues && !isTotal ? fill : 'null';
}

/** For `fill: last_known`, the last point before the range of each series that begins with a gap. */
export async function lastKnownValues(
  loaded: readonly { readonly plan: SeriesPlan; readonly values: Float64Array }[],
  sections: readonly Section[],
  context: PlanContext,
  queryContext: QueryContext,
): Promise<Map<SeriesPlan, number | undefined>> {
  const limit = { count: 1, from: 'newest' } as const;
  const open = loaded
    .filter(({ plan, values }) => Number.isNaN(values[0]) && fillOf(plan, context) === 'last_known')
    .map(({ plan }) => ({
      plan,
      queries: separateSelections(plan.selected.leaf).flatMap((selection) =>
        (partsOf(plan)[0]?.policies ?? []).map((policy): PointsQuery => ({
          selection,
          policy,
          start: -LATEST_TIME,
          end: plan.grid.start,
          limit,
        })),
      ),
    }));
  const replies = await readPoints(
    open.flatMap(({ queries }) => queries),
    sections.map(({ points }) => points),
    queryContext,
  );
  const pointsOf = (query: PointsQuery) => replies.get(query)!.get(query.selection.series[0]!.identity)!;
  return new Map(open.map(({ plan, queries }) => [plan, mergePoints(queries.map(pointsOf), false).values.at(-1)]));
}

/**
 * InfluxDB's `fill`, applied here so that cached and fresh buckets agree.
 * A series with no point stays empty, unless `lastKnown` is given.
 */
export function applyFill(values: Float64Array, fill: Fill, lastKnown?: number): Float64Array {
  if (fill === 'last_known' && lastKnown !== undefined) return carryForward(values, lastKnown);
  if (fill === 'null' || fill === 'none' || isEmpty(values)) return values;
  if (fill === 'previous' || fill === 'last_known') return carryForward(values, NaN);
  if (typeof fill === 'number') return values.map((value) => (Number.isNaN(value) ? fill : value));
  const filled = values.slice();
  let known = -1;
  values.forEach((value, i) => {
    if (Number.isNaN(value)) return;
    if (known >= 0) {
      const slope = (value - values[known]!) / (i - known);
      for (let gap = known + 1; gap < i; gap++) filled[gap] = values[known]! + slope * (gap - known);
    }
    known = i;
  });
  return filled;
}

function carryForward(values: Float64Array, before: number): Float64Array {
  let known = before;
  return values.map((value) => {
    if (!Number.isNaN(value)) known = value;
    return known;
  });
}

function isEmpty(values: Float64Array): boolean {
  return values.every(Number.isNaN);
}
