import type { Seconds } from '../../base/time.js';
import type { BoundCall } from '../functions/api/definition.js';
import { aggregationOf } from '../functions/api/needs.js';
import type { TimeRange } from '../series/grid.js';
import type { Need } from '../series/need.js';
import { reducerNamed } from '../series/reducers.js';
import { resample } from '../series/resample.js';
import type { Series } from '../series/series.js';

/** What one call asks of its inputs, and what becomes of its result. */
export interface NeedRoute {
  readonly inner?: Need | undefined;
  /**
   * - `passed`: the result meets the outer need as it is.
   * - `point-by-point`: the function runs on every point, and its result is then aggregated.
   * - `used-up`: the need was the function's own, and its result is an ordinary series.
   */
  readonly kind: 'none' | 'passed' | 'point-by-point' | 'used-up';
  readonly outer?: Need | undefined;
}

export const NO_ROUTE: NeedRoute = { kind: 'none' };

/** `outer` is what the call's result must meet. */
export function routeNeed(call: BoundCall, outer: Need | undefined): NeedRoute {
  const { definition, args } = call;
  if (outer && !definition.keepsInterval) {
    const passed = definition.passes?.(outer, args);
    return passed ? { kind: 'passed', inner: passed, outer } : pointByPoint(call, outer);
  }
  const own = ownNeed(call);
  if (!own) return NO_ROUTE;
  return { kind: own.everyPoint && !definition.keepsInterval ? 'point-by-point' : 'used-up', inner: own };
}

/** The route for a need that cannot pass. */
export function pointByPoint(call: BoundCall, outer: Need): NeedRoute {
  const own = ownNeed(call);
  const { by, step, origin, everyPoint = 'if-few' } = outer;
  const inner = {
    by,
    step,
    origin,
    aggregation: own?.aggregation,
    rate: own?.rate,
    everyPoint: own?.everyPoint ?? everyPoint,
    ...(isTotalOrRate(outer) && { keepsGaps: true }),
  };
  return { kind: 'point-by-point', inner, outer };
}

function isTotalOrRate({ aggregation, rate, keepsGaps }: Need): boolean {
  return keepsGaps === true || rate !== undefined || aggregation === 'sum' || aggregation === 'count';
}

function ownNeed({ definition, args, name }: BoundCall): Need | undefined {
  const need = definition.needs?.(args);
  return need && { ...need, by: name };
}

/** The need for a function's input over another range. Its buckets move with the range. */
export function movedNeed(need: Need | undefined, by: Seconds): Need | undefined {
  if (!need || by === 0 || typeof need.origin === 'string') return need;
  return { ...need, origin: (need.origin ?? 0) + by };
}

/** What a call has seen of the stored points behind its inputs. */
export interface SeenInputs {
  readonly range: TimeRange;
  readonly step: Seconds;
  /** Whether any input came from stored points. Other series are never aggregated here. */
  readonly isSampled: boolean;
  /** The shortest interval of the inputs that had too many points to be read one by one. */
  readonly estimatedInterval: Seconds | undefined;
}

/** One series of a call's result, as its caller must get it. */
export function finishRoute(series: Series, { kind, inner, outer }: NeedRoute, seen: SeenInputs): Series {
  const { sampling } = series;
  if (kind === 'none') return series;
  if (kind === 'passed') {
    const aggregation = outer!.aggregation;
    const isSwapped = sampling && aggregation && aggregation !== sampling.aggregation;
    return isSwapped ? series.with({ sampling: { ...sampling, aggregation } }) : series;
  }
  if (kind === 'used-up') return sampling ? withoutSampling(series, inner!, seen.range) : series;

  const { range, step, estimatedInterval } = seen;
  const interval =
    estimatedInterval === undefined ? series.step : Math.min(series.step, sampling?.interval ?? estimatedInterval);
  if (outer) return resample(series, outer, { range, step, interval });
  // Thinned for drawing, as a chart would.
  const aggregation = aggregationOf(reducerNamed(series.consolidationFunc) ?? 'average');
  return resample(series, { by: inner!.by, aggregation }, { range, step, interval }).with({ sampling: undefined });
}

/** The part of a bucket with which the range begins has served its purpose. */
function withoutSampling(series: Series, { wholeRange }: Need, range: TimeRange): Series {
  const { start, step, values } = series;
  const beginsEarly = wholeRange === true && start <= range.from && values.length > 1;
  return series.with({ sampling: undefined, ...(beginsEarly && { start: start + step, values: values.subarray(1) }) });
}
