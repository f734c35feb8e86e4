import { LRUCache } from 'lru-cache';
import { groupBy } from '../../src/base/collections.js';
import { wallClock } from '../clock.js';
import type { QueryScope } from '../../src/base/scope.js';
import type { TimeRange } from '../../src/graphite/series/grid.js';
import type { Seconds } from '../../src/base/time.js';
import { says } from '../influx/influx-error.js';
import { timeWithin } from '../influx/influxql.js';
import { type Leaf, sourceIdentity, type Term } from '../plan/leaf.js';
import { type Points, readPoints } from '../reads/raw-points.js';
import { pooled, separateTerms } from '../plan/field-selection.js';

const SAMPLE = 10;
const FEWEST_GAPS = 2;
const AGREEING_SHARE = 0.8;
const TOLERANCE = 0.1;
const SOURCES_SAMPLED = 10;
const REMEMBER_MS = 900_000;
/** A series with fewer points than the sample is new, and will soon show more. */
const REMEMBER_YOUNG_MS = 10_000;
const LIVE: Seconds = 120;

/** The gap that most neighbouring times agree on; 0 if there is none. Times may come in any order. */
export function regularInterval(times: readonly Seconds[]): Seconds {
  const sorted = times.toSorted((a, b) => a - b);
  const gaps = sorted.slice(1).map((time, i) => time - sorted[i]!);
  if (gaps.length < FEWEST_GAPS) return 0;
  const median = gaps.toSorted((a, b) => a - b)[gaps.length >> 1]!;
  const agreeing = gaps.filter((gap) => Math.abs(gap - median) <= median * TOLERANCE);
  return agreeing.length >= gaps.length * AGREEING_SHARE ? median : 0;
}

/** The multiple of the step that is nearest the interval, unless a single bucket would then outgrow the view. */
export function stepForInterval(step: Seconds, interval: Seconds, view: TimeRange): Seconds {
  const raised = Math.max(1, Math.round(Math.round(interval) / step)) * step;
  return raised <= view.until - view.from ? raised : step;
}

export interface Sampled {
  readonly leaf: Leaf;
  readonly view: TimeRange;
  readonly policy: string | undefined;
}

/** Finds, and remembers, how far apart a series' points are. */
export class IntervalDetector {
  readonly #known = new LRUCache<string, Seconds>({
    maxSize: 32_000_000,
    sizeCalculation: (_, key) => key.length + 100,
    ttl: REMEMBER_MS,
  });

  recall(sampled: Sampled): Seconds | undefined {
    return this.#known.get(keyOf(sampled));
  }

  /** Each leaf's interval, or 0. Of several series in one leaf, the densest decides. */
  async detect(all: readonly Sampled[], scope: QueryScope): Promise<Seconds[]> {
    const intervals = new Map<Sampled, Seconds>();
    const batchOf = ({ leaf, view, policy = '' }: Sampled): string =>
      `${leaf.sources[0].section.cacheSpace} ${view.from} ${view.until} ${policy}`;
    for (const batch of groupBy(all, batchOf)) {
      const { view, policy } = batch[0]!;
      const termsOfLeaves = batch.map(({ leaf }) =>
        separateTerms(leaf)
          .slice(0, SOURCES_SAMPLED)
          .filter(({ section }) => section === leaf.sources[0].section),
      );
      // Two panels, or a series and its shift, can ask for one series.
      const alike = groupBy(termsOfLeaves.flat(), sampleKey);
      const terms = pooled(alike.map(([term]) => term!));
      const since = (from: Seconds) =>
        readPoints(
          terms.map((term) => ({ term, policy, when: timeWithin(from, view.until + 1), newest: SAMPLE })),
          scope,
        );
      // An interval beyond the view's length is never used, so no sample that matters starts earlier.
      const replies = await since(view.from - SAMPLE * (view.until - view.from)).catch((error: unknown) => {
        // InfluxDB 3 Core refuses long ranges, and the view itself has just been read.
        if (says(error, /file limit|Parquet files/i)) return since(view.from);
        throw error;
      });
      const pointsOf = new Map<string, Points>();
      terms.forEach(({ type, field }, i) => {
        for (const [identity, points] of replies[i]!) pointsOf.set(`${type} ${field}\n${identity}`, points);
      });
      batch.forEach((sampled, i) => {
        const samples = termsOfLeaves[i]!.map((term) => timesOf(pointsOf.get(sampleKey(term))!));
        const regular = samples.map(regularInterval).filter(Boolean);
        const interval = regular.length > 0 ? Math.min(...regular) : 0;
        intervals.set(sampled, interval);
        const ttl = samples.some(({ length }) => length >= SAMPLE) ? REMEMBER_MS : REMEMBER_YOUNG_MS;
        if (!scope.noCache) this.#known.set(keyOf(sampled), interval, { ttl });
      });
    }
    return all.map((sampled) => intervals.get(sampled)!);
  }
}

function sampleKey({ type, field, series }: Term): string {
  return `${type} ${field}\n${series[0]!.identity}`;
}

function timesOf(points: Points): Seconds[] {
  return points.filter((_, i) => i % 2 === 0).map((microseconds) => microseconds / 1e6);
}

/** A series may have changed its interval, so what was true at one time says nothing of another. */
function keyOf({ leaf, view: { from, until }, policy = '' }: Sampled): string {
  const when = Math.abs(until - wallClock()) < LIVE ? 'live' : until;
  return `${when} ${Math.round(Math.log2(until - from))} ${policy} ${leaf.sources.length} ${sourceIdentity(leaf.sources[0])}`;
}
