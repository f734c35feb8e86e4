import type { Seconds } from '../../base/time.js';
import { type BoundCall, type BoundExpression, seriesInputsOf } from '../functions/api/definition.js';
import { aggregationOf } from '../functions/api/needs.js';
import type { TimeRange } from '../series/grid.js';
import { countsPoints, DRAWN, type Need, type OwnNeed, thinningOf } from '../series/need.js';
import { reducerNamed } from '../series/reducers.js';
import { isAggregated, resample } from '../series/resample.js';
import type { Series } from '../series/series.js';

/**
 * What one call asks of its inputs, and what becomes of its result. `outer` is what that result must meet; without it,
 * the result is drawn.
 * - `steps`: the function runs on its inputs as they would be drawn, and its result meets no need.
 * - `passed`: a short cut. The inputs meet `inner`, and the result then meets `outer` as it is.
 * - `transformed`: the function's work is among the transforms of `inner`, so it only names the result.
 * - `own`: `inner` is the function's own need, and its result meets none.
 * - `points`: the plain way. The function runs on every point, and its result is then aggregated.
 */
export type NeedRoute =
  | { readonly kind: 'steps'; readonly inner?: undefined }
  | { readonly kind: 'own'; readonly inner: Need }
  | { readonly kind: 'passed' | 'transformed' | 'points'; readonly inner: Need; readonly outer: Need | undefined };

export const BY_STEP: NeedRoute = { kind: 'steps' };

/** `skipsGaps` is false under an `xFilesFactor`, with which a combination's gaps depend on each series' own. */
export function routeNeed(call: BoundCall, outer: Need | undefined, range: TimeRange, skipsGaps: boolean): NeedRoute {
  const route = declaredRoute(call, outer, range);
  if (route.kind !== 'passed' || !holds(call.definition.byStep, call)) return route;
  return mayCombine(call, route.inner, range, skipsGaps) ? route : plainRoute(call, outer);
}

/** Buckets can be combined only with buckets of the same kind. */
function mayCombine(call: BoundCall, need: Need, range: TimeRange, skipsGaps: boolean): boolean {
  return (
    skipsGaps && !call.carriesOver && seriesInputsOf(call).every(({ expression }) => willMeet(expression, need, range))
  );
}

/** A short cut that holds only if `counts` shows that no point is missing where it matters. */
export interface CountedRoute {
  readonly counts: NeedRoute;
  readonly values: NeedRoute;
  /** The values are sums, and the counts divide them. */
  readonly isRatio: boolean;
}

/** For the mean of a sum, and the mean or the total of a mean, which would otherwise need every point. */
export function countedRoute(
  call: BoundCall,
  outer: Need,
  range: TimeRange,
  skipsGaps: boolean,
): CountedRoute | undefined {
  const reducer = call.definition.combinedBy?.(call.args);
  const aggregation = thinningOf(outer);
  if (outer.kind !== 'buckets' || (reducer !== 'sum' && reducer !== 'average' && reducer !== 'diff')) return undefined;
  const keepsGaps = outer.transforms.every(({ isLinear, fillsGaps }) => isLinear && !fillsGaps);
  if (!keepsGaps || (aggregation !== 'mean' && aggregation !== 'sum')) return undefined;
  const counts: Need = { ...outer, aggregation: 'count', transforms: [] };
  const values: Need = { ...outer, aggregation: reducer === 'sum' ? 'sum' : aggregation };
  if (!mayCombine(call, counts, range, skipsGaps)) return undefined;
  const passing = (inner: Need): NeedRoute => ({ kind: 'passed', inner, outer: inner });
  return { counts: passing(counts), values: passing(values), isRatio: reducer === 'sum' };
}

function declaredRoute(call: BoundCall, outer: Need | undefined, range: TimeRange): NeedRoute {
  const { definition, args, name } = call;
  const own = ownNeed(call);
  if (holds(definition.keepsInterval, call)) return own ? { kind: 'own', inner: own } : BY_STEP;
  if (!outer && own) return own.kind === 'points' ? plainRoute(call, outer) : { kind: 'own', inner: own };

  const need: Need = outer ?? { kind: 'buckets', layout: DRAWN, by: name, transforms: [], acceptsSteps: true };
  const passed = call.isCustom && !isKnownToPlugIns(need) ? undefined : definition.passes?.(need, args);
  if (passed) return outer ? { kind: 'passed', inner: passed, outer } : BY_STEP;

  const transform = definition.transform?.(args, range);
  if (!transform) return plainRoute(call, outer);
  const inner = {
    ...need,
    by: transform.reach === 'range' || (transform.reach === 'gap' && need.acceptsSteps) ? name : need.by,
    transforms: [transform, ...need.transforms],
    acceptsSteps: need.acceptsSteps && acceptsSteps(call),
  };
  return { kind: 'transformed', inner, outer };
}

function plainRoute(call: BoundCall, outer: Need | undefined): NeedRoute {
  const { definition, name } = call;
  const isByStep = holds(definition.byStep, call);
  const outerAccepts = outer?.acceptsSteps ?? true;
  if (isByStep && outerAccepts) return BY_STEP;
  if (!call.isCustom && seriesInputsOf(call).length === 0) return BY_STEP;
  const own = ownNeed(call);
  const inner: Need = {
    kind: 'points',
    aggregation: own?.kind === 'statistic' ? undefined : own?.aggregation,
    isCounted: outer && !own && countsPoints(outer),
    by: outer && isByStep ? outer.by : name,
    transforms: [],
    acceptsSteps: outerAccepts && acceptsSteps(call),
  };
  return { kind: 'points', inner, outer };
}

/** A plug-in's `passes` vouches for aggregations and rates. It may change the values that other transforms judge. */
function isKnownToPlugIns({ kind, transforms }: Need): boolean {
  return kind === 'buckets' && transforms.every(({ rate }) => rate);
}

/** Whether every series of the expression's result will have a `sampling`, if the store meets needs. */
function willMeet(expression: BoundExpression, need: Need, range: TimeRange): boolean {
  if (expression.kind !== 'call') return expression.kind === 'fetch';
  const route = declaredRoute(expression, need, range);
  if (route.kind === 'steps' || route.kind === 'own') return false;
  return seriesInputsOf(expression).every((input) => willMeet(input.expression, route.inner, range));
}

function holds(condition: boolean | ((args: BoundCall['args']) => boolean) | undefined, { args }: BoundCall): boolean {
  return typeof condition === 'function' ? condition(args) : condition === true;
}

/** Filling, clipping, choosing and ordering. */
export function acceptsSteps(call: BoundCall): boolean {
  const { group, acceptsSteps: declared } = call.definition;
  if (declared !== undefined) return holds(declared, call);
  return !call.isCustom && (group === 'Filter Series' || group === 'Sorting');
}

function ownNeed({ definition, args, name }: BoundCall): Need | undefined {
  const own = definition.needs?.(args);
  return own && completeNeed(own, name);
}

export function completeNeed(own: OwnNeed, by: string): Need {
  const common = { by, transforms: own.transforms ?? [], acceptsSteps: false };
  if (own.kind === 'points' || own.kind === 'statistic') return { ...own, ...common };
  return { kind: 'buckets', aggregation: own.aggregation, layout: own.layout ?? DRAWN, ...common };
}

/** What a call has seen of the stored points behind its inputs. */
export interface SeenInputs {
  readonly range: TimeRange;
  readonly step: Seconds;
  /** Whether any input came from stored points. Other series are never aggregated here. */
  readonly isSampled: boolean;
  /** The shortest interval of the inputs for whose points a rollup's rows stand in. */
  readonly standInInterval: Seconds | undefined;
}

/** One series of a call's result, as its caller must get it. */
export function finishRoute(series: Series, call: BoundCall, route: NeedRoute, seen: SeenInputs): Series {
  if (route.kind === 'steps') return series;
  if (route.kind === 'own' || (route.kind === 'transformed' && !route.outer)) return drawn(series, route.inner, seen);
  const { inner, outer } = route;
  const { sampling } = series;
  if (route.kind !== 'points') {
    const aggregation = outer?.kind === 'buckets' ? outer.aggregation : undefined;
    const isSwapped = sampling && aggregation && aggregation !== sampling.aggregation;
    return isSwapped ? series.with({ sampling: { ...sampling, aggregation } }) : series;
  }

  const { range, step, standInInterval } = seen;
  const resampling = { range, step, interval: Math.min(series.step, standInInterval ?? Infinity) };
  const named = series.consolidationFunc === 'average' ? undefined : reducerNamed(series.consolidationFunc);
  const kept = keepsThinning(call) ? sampling?.aggregation : undefined;
  const thinning = (named && aggregationOf(named)) ?? call.definition.thinning ?? kept;
  if (outer) {
    const isOpen = outer.kind === 'buckets' && !outer.aggregation && outer.transforms.every((one) => !one.thinning);
    return resample(series, isOpen ? { ...outer, aggregation: thinning } : outer, resampling);
  }
  const thinned =
    series.step >= step ? series : resample(series, completeNeed({ aggregation: thinning }, inner.by), resampling);
  return thinned.with({ sampling: undefined });
}

/** Filling, clipping and choosing keep a path's own aggregation, and a combination is drawn as it would be by step. */
function keepsThinning(call: BoundCall): boolean {
  const { definition, args } = call;
  const reducer = definition.combinedBy?.(args);
  return (
    acceptsSteps(call) || 'transform' in definition || ['sum', 'average', 'diff', 'min', 'max'].includes(reducer ?? '')
  );
}

/** The part of a bucket with which the range begins has served a running total's purpose. */
function drawn(series: Series, need: Need, { range }: SeenInputs): Series {
  const { start, step, values, sampling } = series;
  if (!sampling) return series;
  const beginsEarly =
    need.kind === 'buckets' && need.layout.kind === 'running' && start <= range.from && isAggregated(series);
  const rest = beginsEarly && values.length > 1 && { start: start + step, values: values.subarray(1) };
  return series.with({ sampling: undefined, wholeNumbers: series.wholeNumbers, ...rest });
}
