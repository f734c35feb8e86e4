import type { Seconds } from '../../base/time.js';
import { rounder } from '../text/python-numbers.js';
import type { Span } from './grid.js';
import { GridPoints, type Points } from './points.js';
import type { Reducer } from './reducers.js';

export interface CounterRate {
  readonly name: 'derivative' | 'nonNegativeDerivative' | 'perSecond';
  readonly maxValue?: number | undefined;
  readonly minValue?: number | undefined;
}

/** What a store can tell of a period's points without reading them. It knows only what has been asked for. */
export interface PeriodSummary extends Span {
  /** It has a point for each `interval`, and no others. */
  readonly isWhole: boolean;
  readonly interval: Seconds;
  /** `NaN` if it has no points. */
  readonly min: number;
  readonly max: number;
}

/** Turns each value into `value * factor + offset`, and leaves gaps. */
export interface LinearMap {
  readonly factor: number;
  readonly offset: number;
}

export const UNCHANGED: LinearMap = { factor: 1, offset: 0 };

export type PeriodFact = 'count' | 'min' | 'max';

export interface ShortCut {
  readonly asks: readonly PeriodFact[];
  /** What the transform does to that period's points, if it is so simple. Buckets can then stand in for them. */
  of(period: PeriodSummary): LinearMap | undefined;
}

/**
 * What a function does to the points of one series. A store applies it before it aggregates them, one series at a
 * time, so the request never holds all the points.
 */
export interface Transform {
  /** Equal for transforms that do the same. */
  readonly key: string;
  /** What a result depends on: its own point, the one before too, those on either side of a gap, or the whole range. */
  readonly reach: 'point' | 'previous' | 'gap' | 'range';
  /** Whether it gives missing points a value: the same one all through a gap, or each its own. Unset: it does not. */
  readonly fillsGaps?: 'alike' | 'each' | undefined;
  /** How its result is thinned for drawing. Unset: as its input would be. */
  readonly thinning?: 'mean' | 'last' | undefined;
  readonly shortCut?: ShortCut | undefined;
  /** Scaling or adding up its inputs does the same to its results. */
  readonly isLinear?: boolean | undefined;
  /** It turns the order of the values round. */
  readonly reversesOrder?: boolean | undefined;
  /** Set for a counter's rate, which rollups keep. */
  readonly rate?: CounterRate | undefined;
  /** Graphite rounds each of its results to 6 places. */
  readonly isRounded?: boolean | undefined;
  /** Set if it turns amounts per point into amounts per so many seconds. */
  readonly perSeconds?: Seconds | undefined;
  /** Set if it gives every point one value: this reduction of them all. A store then needs only the values. */
  readonly line?: Reducer | undefined;
  /** The columns that it changes. */
  apply(points: Points): Pick<Points, 'values'> & Partial<Points>;
  /** The same for points that are so much later. Only a transform that looks at the clock needs it. */
  moved?(by: Seconds): Transform;
}

export function applyTransforms(points: Points, transforms: readonly Transform[]): Points {
  const { times, values, holds, elapsed, isIrregular, weights, isPerSecond } = points;
  return transforms.reduce<Points>((input, transform) => ({ ...input, ...transform.apply(input) }), {
    times,
    values,
    holds,
    elapsed,
    isIrregular,
    weights,
    isPerSecond,
  });
}

/** Whether the first thing that looks beyond a point is a rate, which can use the point before a range. */
export function beginsWithRate(transforms: readonly Transform[]): boolean {
  return transforms.find(({ reach, fillsGaps }) => reach !== 'point' || fillsGaps)?.rate !== undefined;
}

/** What the transforms make of a series that has no points. */
export function ofNoPoints(transforms: readonly Transform[]): Points {
  return applyTransforms(new GridPoints({ start: 0, step: 1, values: Float64Array.of(NaN, NaN) }), transforms);
}

export function transformsKey(transforms: readonly Transform[]): string {
  return transforms.map(({ key }) => key).join('|');
}

/** What the transforms together do to a period's points. Undefined if only the points can tell. */
export function linearMapOf(transforms: readonly Transform[], stored: PeriodSummary): LinearMap | undefined {
  let map = UNCHANGED;
  let period = stored;
  for (const { shortCut } of transforms) {
    const next = shortCut?.of(period);
    if (!next) return undefined;
    if (next === UNCHANGED) continue;
    const { factor, offset } = next;
    const ends = [period.min * factor + offset, period.max * factor + offset];
    period = {
      ...period,
      min: Math.min(...ends),
      max: Math.max(...ends),
      isWhole: period.isWhole && !Number.isNaN(factor),
    };
    map = map === UNCHANGED ? next : { factor: map.factor * factor, offset: map.offset * factor + offset };
  }
  return map;
}

/** For a transform that does this to a period in which no point is missing. */
export function whereWhole(mapOf: (interval: Seconds) => LinearMap): ShortCut {
  return { asks: ['count'], of: ({ isWhole, interval }) => (isWhole ? mapOf(interval) : undefined) };
}

/** Multiplies each value by `factor`, or adds `offset` to it. */
export function linearTransform(map: LinearMap): Transform {
  const { factor, offset } = map;
  const isFinite = Number.isFinite(factor + offset);
  return {
    key: `linear ${factor} ${offset}`,
    reach: 'point',
    isLinear: isFinite && offset === 0,
    reversesOrder: factor < 0,
    shortCut: isFinite ? { asks: [], of: () => map } : undefined,
    // Dashboards use this one most, so it has loops of its own, with no call per point.
    apply({ values: given }) {
      const values = new Float64Array(given.length);
      if (offset === 0) for (let i = 0; i < given.length; i++) values[i] = given[i]! * factor;
      else for (let i = 0; i < given.length; i++) values[i] = given[i]! * factor + offset;
      return { values };
    },
  };
}

function timesByInterval(key: string, factorOf: (interval: Seconds) => number): Transform {
  return {
    key,
    reach: 'point',
    thinning: 'mean',
    isLinear: true,
    shortCut: whereWhole((interval) => ({ factor: factorOf(interval), offset: 0 })),
    apply: ({ values, holds }) => ({ values: values.map((value, i) => value * factorOf(holds[i]!)) }),
  };
}

/** Turns rates per second into amounts, by the time that each point holds. */
export const HITS = timesByInterval('hits', (interval) => interval);

export function perSecondsTransform(seconds: Seconds): Transform {
  return {
    ...timesByInterval(`per ${seconds}`, (interval) => seconds / interval),
    perSeconds: seconds,
    isRounded: true,
  };
}

const roundTo6 = rounder(6);
const ROUNDING: Transform = {
  key: 'round',
  reach: 'point',
  apply: ({ values }) => ({ values: values.map(roundTo6) }),
};

/**
 * The transforms with Graphite's rounding of each point, for a range in which each point is drawn. If nothing is done
 * after the last transform, its function rounds by itself.
 */
export function withRounding(transforms: readonly Transform[], isAggregated: boolean): readonly Transform[] {
  return transforms.flatMap((one, i) =>
    one.isRounded && (isAggregated || i < transforms.length - 1) ? [one, ROUNDING] : one,
  );
}
