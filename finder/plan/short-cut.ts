import { DAY, HOUR, type Seconds } from '../../src/base/time.js';
import { leastCommonMultiple } from '../../src/graphite/series/arithmetic.js';
import { alignDown, alignUp, type Span } from '../../src/graphite/series/grid.js';
import { thinningOf } from '../../src/graphite/series/need.js';
import {
  type LinearMap,
  linearMapOf,
  type PeriodFact,
  type PeriodSummary,
  type Transform,
  UNCHANGED,
} from '../../src/graphite/series/transform.js';
import type { Aggregation } from '../settings.js';
import { rollupsOfLeaf } from './expiry.js';
import type { NeedRange } from './need-range.js';
import { bucketCount, type Buckets, type RateStatistic, type Statistic } from './read-plan.js';
import type { SeriesPart } from './series-plan.js';

/** A shorter range is quicker to read than to ask about first. */
const SHORTEST_RANGE: Seconds = 3 * HOUR;
/** A period is an hour, or this in a short range, which leaves fewer of the newest points for a refresh to go through. */
const SHORT_PERIOD: Seconds = 600;
export const LONGEST_SHORT_RANGE: Seconds = 3 * DAY;
/** With fewer points in a bucket, the points are as cheap to read, and jitter can leave a bucket empty. */
const FEWEST_POINTS = 3;

const UNKNOWN: PeriodSummary = { start: NaN, end: NaN, isWhole: false, interval: NaN, min: -Infinity, max: Infinity };

/** A time in which the transforms do the same to every point. */
export interface LinearSpan extends Span {
  readonly map: LinearMap;
}

/**
 * InfluxDB aggregates the points themselves, and rollups also keep their rate. This says where a need's other
 * transforms are simple enough for those buckets to serve, by each period's count, minimum and maximum.
 */
export class ShortCutPlanner {
  /** The rate that the buckets are of, if there is one. */
  readonly #rate: Transform | undefined;
  /** The transforms that the periods' facts must answer for. */
  readonly #judged: readonly Transform[];
  /** What the transforms after those do in any period. */
  readonly #rest: LinearMap | undefined;
  /** Whether the judged transforms come before the rate, which they must then leave alone. */
  readonly #precedesRate: boolean;
  readonly #periods: Buckets;

  constructor(private readonly range: NeedRange) {
    const { transforms } = range;
    const position = transforms.findIndex(({ rate }) => rate);
    const after = transforms.slice(position + 1);
    this.#rate = transforms[position];
    this.#precedesRate = position > 0;
    const isAlways = after.every(({ shortCut, reach }) => shortCut?.asks.length === 0 && reach === 'point');
    this.#judged = position > 0 ? transforms.slice(0, position) : isAlways ? [] : after;
    this.#rest = isAlways ? linearMapOf(after, UNKNOWN) : position > 0 ? undefined : UNCHANGED;
    this.#periods = this.#periodsToAsk();
  }

  statistic(aggregation: Aggregation | 'weight'): Statistic {
    const rate = this.#rate?.rate;
    if (!rate) return { kind: 'aggregate', aggregation: aggregation === 'weight' ? 'count' : aggregation };
    const { interval, configuredInterval } = this.range;
    return {
      kind: 'rate',
      aggregation: aggregation as RateStatistic['aggregation'],
      rate,
      interval,
      configuredInterval,
    };
  }

  get isOfRate(): boolean {
    return this.#rate !== undefined;
  }

  /** What must be loaded into the leaf's description. */
  factParts(): [PeriodFact, SeriesPart][] {
    if (bucketCount(this.#periods) === 0) return [];
    // Facts that are older than their buckets would let a late spike through, so each kind of bucket has its own.
    const { need, grid, drawnStep } = this.range;
    const cacheTag = `${thinningOf(need) ?? ''} ${drawnStep} ${grid.length === 1 ? '' : grid.step}`;
    return [...new Set(this.#judged.flatMap(({ shortCut }) => shortCut!.asks))].map((fact) => {
      const statistic: Statistic = this.#precedesRate ? { kind: 'aggregate', aggregation: fact } : this.statistic(fact);
      return [fact, { ...this.range.part(this.#periods, statistic, true), cacheTag }];
    });
  }

  /** Where the buckets serve, in time order. Elsewhere only the points can tell. */
  linearSpans(): LinearSpan[] {
    const rest = this.#rest;
    if (!rest) return [];
    if (this.#judged.length === 0) return [{ start: -Infinity, end: Infinity, map: rest }];
    const spans = this.#judgedSpans();
    if (!this.#precedesRate) return spans;
    // A rate also depends on the point before the span.
    return spans.flatMap(({ start, end, map }) =>
      map === UNCHANGED ? { start: start + this.range.slot, end, map: rest } : [],
    );
  }

  /** About how many stored points a span has. */
  pointsIn({ start, end }: Span): number {
    const { selected, interval } = this.range;
    const { periods, isSilent } = selected.description;
    if (!periods?.count) return isSilent ? 0 : (end - start) / interval;
    const { start: anchor, step } = this.#periods;
    const [first, after] = [Math.floor((start - anchor) / step), Math.ceil((end - anchor) / step)];
    let points = 0;
    for (let i = first; i < after; i++) points += (periods.count[i] ?? step / interval) || 0;
    return (points * (end - start)) / ((after - first) * step);
  }

  /** The end of the last period that is known to have points. */
  get lastPointsEnd(): Seconds {
    const { start, step } = this.#periods;
    const counts = this.range.selected.description.periods?.count;
    return counts ? start + (counts.findLastIndex((count) => count > 0) + 1) * step : -Infinity;
  }

  /** Most periods are alike, so many are judged as one, and are halved only where that decides nothing. */
  #judgedSpans(): LinearSpan[] {
    const { leaf, description } = this.range.selected;
    const { periods: { count, min, max } = {}, interval = NaN, emptyBuckets = [] } = description;
    const { start: anchor, step } = this.#periods;
    const isWhole = new Uint8Array(bucketCount(this.#periods));
    // On a shared path, one series' extra points could make up for another's missing ones.
    if (count && leaf.fields.length === 1)
      for (let i = 0; i < isWhole.length; i++) isWhole[i] = Number(count[i] === step / interval);
    for (const time of emptyBuckets) isWhole[Math.floor((time - anchor) / step)] = 0;

    const spans: { start: Seconds; end: Seconds; map: LinearMap }[] = [];
    const judge = (first: number, after: number): void => {
      const [start, end] = [anchor + first * step, anchor + after * step];
      const map = linearMapOf(this.#judged, {
        start,
        end,
        isWhole: isWhole[first] === 1,
        interval,
        min: min ? extreme(min, first, after, -1) : -Infinity,
        max: max ? extreme(max, first, after, 1) : Infinity,
      });
      const open = spans.at(-1);
      if (map && open?.end === start && isSameMap(open.map, map)) open.end = end;
      else if (map) spans.push({ start, end, map });
      else if (after - first > 1 && (!count || isWhole[first])) {
        judge(first, (first + after) >> 1);
        judge((first + after) >> 1, after);
      }
    };
    for (let first = 0, after; first < isWhole.length; first = after) {
      after = isWhole.indexOf(1 - isWhole[first]!, first);
      judge(first, (after = after < 0 ? isWhole.length : after));
    }
    return spans;
  }

  /** Only periods that the cache will keep are asked about, so that a refresh asks about none. */
  #periodsToAsk(): Buckets {
    const { selected, context, need, stored, grid, interval, olderRollup } = this.range;
    const isShort = stored.end - stored.start <= LONGEST_SHORT_RANGE && SHORT_PERIOD % interval === 0;
    const step = leastCommonMultiple(isShort ? SHORT_PERIOD : HOUR, olderRollup ?? 1);
    const start = alignDown(stored.start, step);
    const end = Math.min(alignUp(stored.end, step), alignDown(context.settledUntil, step) - step);
    const hasRollups = rollupsOfLeaf(selected.leaf, context).length > 0;
    const isPossible =
      !selected.leaf.isEmpty &&
      this.#rest !== undefined &&
      need.kind !== 'statistic' &&
      this.#judged.every(({ shortCut }) => shortCut) &&
      (this.#precedesRate ? selected.description.interval !== undefined : hasRollups || !this.#rate);
    const isWorthwhile = end - start >= SHORTEST_RANGE && grid.step >= FEWEST_POINTS * interval;
    const isAsked =
      isPossible && end > start && (olderRollup !== undefined || (isWorthwhile && need.kind === 'buckets'));
    return { start, end: isAsked ? end : start, step };
  }
}

function isSameMap(a: LinearMap, b: LinearMap): boolean {
  return Object.is(a.factor, b.factor) && a.offset === b.offset;
}

/** The greatest of some values, or with a negative `sign` the least. `NaN` if all are. */
function extreme(values: Float64Array, from: number, to: number, sign: 1 | -1): number {
  let most = NaN;
  for (let i = from; i < to; i++) if (sign * values[i]! > most || Number.isNaN(most)) most = sign * values[i]!;
  return sign * most;
}
