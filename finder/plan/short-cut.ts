import { DAY, HOUR, type Seconds } from '../../src/base/time.js';
import { leastCommonMultiple } from '../../src/graphite/series/arithmetic.js';
import { alignDown, alignUp, type Span } from '../../src/graphite/series/grid.js';
import { thinningOf } from '../../src/graphite/series/need.js';
import {
  type HourFact,
  type HourSummary,
  type LinearMap,
  linearMapOf,
  type Transform,
  UNCHANGED,
} from '../../src/graphite/series/transform.js';
import type { Aggregation } from '../settings.js';
import { rollupsOfLeaf } from './expiry.js';
import type { NeedRange } from './need-range.js';
import { bucketCount, type Buckets, type RateStatistic, type Statistic } from './read-plan.js';
import type { SeriesPart } from './series-plan.js';

/** A shorter range is quicker to read than to ask about first. */
const FEWEST_HOURS = 3;
/** In a short range this takes the place of the hour, which leaves fewer of the newest points for a refresh to go through. */
const SHORT_PERIOD: Seconds = 600;
export const LONGEST_SHORT_RANGE: Seconds = 3 * DAY;
/** With fewer points in a bucket, reading them costs InfluxDB no more than an hour's facts and the buckets; and
 * jitter can leave a bucket of a whole hour empty. */
const FEWEST_POINTS = 3;

const UNKNOWN_HOUR: HourSummary = {
  start: NaN,
  end: NaN,
  isWhole: false,
  interval: NaN,
  min: -Infinity,
  max: Infinity,
};

/**
 * InfluxDB aggregates the points themselves, and rollups also keep their rate. This says where a need's other
 * transforms are simple enough for those buckets to serve, by each hour's count, minimum and maximum.
 */
export class ShortCut {
  /** The rate that the buckets are of, if there is one. */
  readonly #rate: Transform | undefined;
  /** The transforms that the hours' facts must answer for. */
  readonly #judged: readonly Transform[];
  /** What the transforms after those do in any hour. */
  readonly #rest: LinearMap | undefined;
  /** Whether the judged transforms come before the rate, which they must then leave alone. */
  readonly #precedesRate: boolean;
  readonly #hours: Buckets;
  readonly #maps: (LinearMap | undefined)[] = [];

  constructor(private readonly range: NeedRange) {
    const { transforms } = range;
    const position = transforms.findIndex(({ rate }) => rate);
    const after = transforms.slice(position + 1);
    this.#rate = transforms[position];
    this.#precedesRate = position > 0;
    const isAlways = after.every(({ shortCut, reach }) => shortCut?.asks.length === 0 && reach === 'point');
    this.#judged = position > 0 ? transforms.slice(0, position) : isAlways ? [] : after;
    this.#rest = isAlways ? linearMapOf(after, UNKNOWN_HOUR) : position > 0 ? undefined : UNCHANGED;
    this.#hours = this.#hoursToAsk();
  }

  /** Whether the buckets serve in every hour, whatever its points are. */
  get isUnconditional(): boolean {
    return this.#judged.length === 0;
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
  hourlyParts(): [HourFact, SeriesPart][] {
    if (bucketCount(this.#hours) === 0) return [];
    // Facts that are older than their buckets would let a late spike through, so each kind of bucket has its own.
    const { need, grid, drawnStep } = this.range;
    const cacheTag = `${thinningOf(need) ?? ''} ${drawnStep} ${grid.length === 1 ? '' : grid.step}`;
    return [...new Set(this.#judged.flatMap(({ shortCut }) => shortCut!.asks))].map((fact) => {
      const statistic: Statistic = this.#precedesRate ? { kind: 'aggregate', aggregation: fact } : this.statistic(fact);
      return [fact, { ...this.range.part(this.#hours, statistic, true), cacheTag }];
    });
  }

  /** What the transforms make of the buckets' values in a span. Undefined if only the points can tell. */
  mapOf({ start, end }: Span): LinearMap | undefined {
    if (this.isUnconditional) return this.#rest;
    // A rate also depends on the point before the span.
    const [first, last] = this.#hoursOf({ start: this.#precedesRate ? start - this.range.slot : start, end });
    const map = this.#mapOfHour(first);
    for (let hour = first + 1; hour <= last && map; hour++) {
      const other = this.#mapOfHour(hour);
      if (!other || !Object.is(other.factor, map.factor) || other.offset !== map.offset) return undefined;
    }
    if (!this.#precedesRate) return map;
    return map === UNCHANGED ? this.#rest : undefined;
  }

  /** `mapOf` is the same for all spans from this time up to the one that it gives. */
  alikeUntil(time: Seconds): Seconds {
    const { start, end, step } = this.#hours;
    if (this.isUnconditional || time >= end + step) return Infinity;
    const hourStart = start + alignDown(time - start, step);
    return this.#precedesRate && time - this.range.slot < hourStart ? time : hourStart + step;
  }

  /** About how many stored points a span has. */
  pointsIn(span: Span): number {
    const { selected, interval } = this.range;
    const { hours, isSilent } = selected.description;
    const estimate = isSilent ? 0 : (span.end - span.start) / interval;
    if (!hours?.count) return estimate;
    const [first, last] = this.#hoursOf(span);
    let points = 0;
    for (let hour = first; hour <= last; hour++) points += (hours.count[hour] ?? this.#hours.step / interval) || 0;
    return (points * (span.end - span.start)) / ((last + 1 - first) * this.#hours.step);
  }

  /** The end of the last hour that is known to have points. */
  get lastPointsEnd(): Seconds {
    const counts = this.range.selected.description.hours?.count;
    return counts ? this.#hours.start + (counts.findLastIndex((count) => count > 0) + 1) * this.#hours.step : -Infinity;
  }

  #hoursOf({ start, end }: Span): [first: number, last: number] {
    const { start: origin, step } = this.#hours;
    return [Math.floor((start - origin) / step), Math.ceil((end - origin) / step) - 1];
  }

  #mapOfHour(hour: number): LinearMap | undefined {
    if (hour < 0 || hour >= bucketCount(this.#hours)) return undefined;
    if (hour in this.#maps) return this.#maps[hour];
    const { leaf, description } = this.range.selected;
    const { hours = {}, interval = NaN } = description;
    const { step } = this.#hours;
    const start = this.#hours.start + hour * step;
    // On a shared path, one series' extra points could make up for another's missing ones.
    const isWhole = leaf.fields.length === 1 && hours.count?.[hour] === step / interval;
    const [min, max] = [hours.min?.[hour] ?? -Infinity, hours.max?.[hour] ?? Infinity];
    return (this.#maps[hour] = linearMapOf(this.#judged, { start, end: start + step, isWhole, interval, min, max }));
  }

  /** Only hours that the cache will keep are asked about, so that a refresh asks about none. */
  #hoursToAsk(): Buckets {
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
    const isWorthwhile = end - start >= FEWEST_HOURS * HOUR && grid.step >= FEWEST_POINTS * interval;
    const isAsked =
      isPossible && end > start && (olderRollup !== undefined || (isWorthwhile && need.kind === 'buckets'));
    return { start, end: isAsked ? end : start, step };
  }
}
