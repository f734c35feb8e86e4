import { leastCommonMultiple, modulo } from '../../series/arithmetic.js';
import { consolidate } from '../../series/consolidate.js';
import type { Seconds } from '../../../base/time.js';
import { BucketFolder } from '../../series/bucket-folder.js';
import { alignUp } from '../../series/grid.js';
import { reducerNamed } from '../../series/reducers.js';
import { Series } from '../../series/series.js';
import type { FunctionContext, SeriesList } from '../api/context.js';
import { aggregationOf } from '../api/needs.js';

export interface CommonGrid {
  readonly start: Seconds;
  readonly end: Seconds;
  readonly step: Seconds;
  readonly hasDetectedStep: boolean;
}

export interface Aligned {
  readonly grid: CommonGrid;
  /** Each series' values at the grid's step. Graphite pairs them by position, not by time. */
  readonly columns: readonly Float64Array[];
}

/**
 * The grid of a list that is not empty, at the least common multiple of its steps. Steps that were chosen to fit the
 * data can have a far-off one, so then the coarsest step is taken.
 */
export function commonGrid(list: SeriesList): CommonGrid {
  let { start, end, step } = list[0]!;
  let coarsest = step;
  for (const series of list) {
    start = Math.min(start, series.start);
    end = Math.max(end, series.end);
    coarsest = Math.max(coarsest, series.step);
    if (series.step !== step) step = Math.min(leastCommonMultiple(step, series.step), Number.MAX_SAFE_INTEGER);
  }
  const hasDetectedStep = list.some((series) => series.hasDetectedStep);
  if (hasDetectedStep && step > 2 * coarsest) step = coarsest;
  return { start, end: end - modulo(end - start, step), step, hasDetectedStep };
}

export function valuesAtStep(series: Series, step: Seconds): Float64Array {
  if (step % series.step === 0 || step === Number.MAX_SAFE_INTEGER) {
    return consolidate(series, Math.floor(step / series.step)).values;
  }
  const length = Math.ceil((series.values.length * series.step) / step);
  const aggregation = aggregationOf(reducerNamed(series.consolidationFunc) ?? 'average') ?? 'mean';
  return foldByTime(series, new BucketFolder({ start: series.start, step, length }, aggregation));
}

function foldByTime({ start, step, values }: Series, folder: BucketFolder, earliest = -Infinity): Float64Array {
  values.forEach((value, i) => folder.add(Math.max(earliest, start + i * step), value));
  return folder.values;
}

export async function align(list: SeriesList, context: FunctionContext): Promise<Aligned> {
  const isMet = list.every(({ sampling }) => sampling);
  if (isMet && list.some(({ start, step }) => start !== list[0]!.start || step !== list[0]!.step))
    return alignByTime(list, context);
  const grid = commonGrid(list);
  const hasOneStep = list.every((series) => series.step === grid.step);
  const columns = hasOneStep
    ? list.map(({ values }) => values)
    : await context.map(list, (series) => valuesAtStep(series, grid.step));
  return { grid, columns };
}

/** Buckets of stored points are paired by their times, and merged by the aggregation that made them. */
async function alignByTime(list: SeriesList, context: FunctionContext): Promise<Aligned> {
  const step = list.reduce((most, series) => Math.max(most, series.step), 0);
  const start = list.reduce(
    (least, series) => (series.step === step ? Math.min(least, series.start) : least),
    Infinity,
  );
  const end = start + alignUp(list.reduce((most, series) => Math.max(most, series.end), start) - start, step);
  const columns = await context.map(list, (series) => {
    if (series.start === start && series.step === step) return series.values;
    const { need } = context;
    const aggregation = need?.kind === 'buckets' ? series.sampling!.aggregation : 'mean';
    const folder = new BucketFolder({ start, step, length: (end - start) / step }, aggregation);
    // A finer series can begin a little earlier, and a total or a peak must not lose those points.
    return foldByTime(
      series,
      folder,
      aggregation !== 'mean' || (need?.kind === 'buckets' && need.layout.kind === 'whole') ? start : -Infinity,
    );
  });
  return { grid: { start, end, step, hasDetectedStep: true }, columns };
}

/** As long as the longer array; the shorter ends in gaps. */
export function zipValues(
  a: Float64Array,
  b: Float64Array,
  combine: (a: number, b: number) => number,
  context: FunctionContext,
): Float64Array {
  const result = context.allocate(Math.max(a.length, b.length));
  const shared = Math.min(a.length, b.length);
  for (let i = 0; i < shared; i++) result[i] = combine(a[i]!, b[i]!);
  for (let i = shared; i < result.length; i++) result[i] = combine(a[i] ?? NaN, b[i] ?? NaN);
  return result;
}

/** Two series combined point by point, at a common step. */
export function zipSeries(
  name: string,
  [a, b]: readonly [Series, Series],
  combine: (a: number, b: number) => number,
  context: FunctionContext,
): Series {
  const grid = commonGrid([a, b]);
  const values = zipValues(valuesAtStep(a, grid.step), valuesAtStep(b, grid.step), combine, context);
  return new Series({ name, ...grid, values, xFilesFactor: context.xFilesFactor });
}

/** The distinct path expressions of a list, which name what is combined from it. */
export function pathExpressionsOf(list: SeriesList): string[] {
  const distinct = new Set<string>();
  let previous: string | undefined;
  // Neighbours mostly share one long string, which is slow to hash again.
  for (const { pathExpression } of list) {
    if (pathExpression !== previous) distinct.add(pathExpression);
    previous = pathExpression;
  }
  return Array.from(distinct);
}
