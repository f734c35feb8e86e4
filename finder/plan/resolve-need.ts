import { formatDuration } from '../../src/base/duration.js';
import { DAY, HOUR, type Seconds } from '../../src/base/time.js';
import { modulo } from '../../src/graphite/series/arithmetic.js';
import { alignDown, alignUp, type Span } from '../../src/graphite/series/grid.js';
import { isPointAggregation, type Need, pathAggregationAfter, thinningOf } from '../../src/graphite/series/need.js';
import { type LinearMap, ofNoPoints, type Transform, UNCHANGED } from '../../src/graphite/series/transform.js';
import type { Aggregation } from '../settings.js';
import { rollupsOfLeaf, rowsCountGaps } from './expiry.js';
import { NeedRange } from './need-range.js';
import { type Buckets, type Fold, LEAD_IN_POINTS, type TransformedStatistic } from './read-plan.js';
import { type PlanContext, sectionOf } from './section-layout.js';
import { cutAtEdges, fitsInto, readStepFor, rollupBuckets, sharesBuckets, withHeadByPoint } from './segments.js';
import type { Input, NeedPlan, SelectedLeaf, SeriesPart, Slice, WeightedPart } from './series-plan.js';
import { type LinearSpan, LONGEST_SHORT_RANGE, ShortCutPlanner } from './short-cut.js';

/** Every time zone's midnight is on a multiple of this. */
const ZONE_GRID: Seconds = 900;
/** A view that ends this near the clock is likely to be refreshed. */
const LIVE_WITHIN: Seconds = 120;
/** Where more of a range needs its points, all of it is computed from them, since one run of buckets can be cached. */
const MOST_PATCHED_SHARE = 0.25;

/** Neighbouring buckets of a segment that the short cut treats alike. Without a `map`, they need their points. */
interface BucketRun extends Buckets {
  readonly segment: Buckets;
  readonly map: LinearMap | undefined;
}

/** The buckets that give a function the same answer as the stored points would. Pure. */
export function resolveNeed(selected: SelectedLeaf, need: Need, context: PlanContext): NeedPlan {
  return new NeedPlanner(new NeedRange(selected, need, context)).plan();
}

function partsBehind(slices: readonly Slice[]): SeriesPart[] {
  const parts = new Set<SeriesPart>();
  for (const { input } of slices) {
    parts.add(input.values);
    if (input.weights) parts.add(input.weights);
    if (input.slots) parts.add(input.slots);
    if (input.lasts) parts.add(input.lasts);
  }
  return [...parts];
}

class NeedPlanner {
  readonly #transforms: readonly Transform[];
  readonly #shortCut: ShortCutPlanner;
  readonly #fold: Fold;
  /** Unset if a bucket of the grid cannot be put together from smaller ones. */
  readonly #merging: NeedPlan['aggregation'] | undefined;
  /** Whether a result can depend on points far from its own, so that it depends on where the range begins and ends. */
  readonly #reachesFar: boolean;
  readonly #included: Span;
  readonly #warnings: string[] = [];
  #readStep: Seconds;
  /** Rollups serve what is before this time, and raw data the rest. */
  #seam = -Infinity;
  #rows: WeightedPart | undefined;
  #isWeighted = false;
  #heldPoints = 0;

  constructor(private readonly range: NeedRange) {
    const { need, selected, context, stored, grid, slot, olderRollup } = range;
    this.#transforms = range.transforms;
    this.#shortCut = new ShortCutPlanner(range);
    const own =
      need.kind === 'points' ? 'mean' : sectionOf(selected.leaf, context).rules.aggregation(selected.leaf.path);
    const aggregation = thinningOf(need) ?? pathAggregationAfter(own, need.transforms);
    if (need.kind === 'statistic') this.#fold = { kind: 'reducer', reducer: need.reducer };
    else if (need.kind === 'points' && !olderRollup)
      this.#fold = { kind: 'slots', aggregation: need.aggregation ?? 'mean' };
    else this.#fold = { kind: 'aggregation', aggregation };
    this.#merging = this.#fold.kind === 'aggregation' && isPointAggregation(aggregation) ? aggregation : undefined;
    this.#reachesFar =
      need.kind === 'statistic' || need.transforms.some(({ reach }) => reach === 'gap' || reach === 'range');
    this.#readStep = grid.step;

    // Graphite has no rate at the first point of a range. A rollup's first row can only leave out that point's share.
    const lacksFirst = olderRollup && this.#shortCut.isOfRate && selected.description.interval;
    this.#included = { start: Math.max(grid.start, stored.start + (lacksFirst ? slot : 0)), end: stored.end };
  }

  plan(): NeedPlan {
    const { selected, context, need, policies, grid, stored, interval } = this.range;
    const { rules } = sectionOf(selected.leaf, context);
    if (policies[0] !== rules.policies(1)[0]) {
      this.#warnings.push(
        `${need.by} reads policy ${policies[0] ?? 'default'}, since the finest no longer has the range`,
      );
    }
    const staysEmpty = selected.leaf.isEmpty && ofNoPoints(this.#transforms).values.every(Number.isNaN);
    const segments = staysEmpty ? [] : this.#segments();
    this.#isWeighted = this.#merging === 'mean' && segments.some((own) => sharesBuckets(own, grid, this.#included));
    const slices = this.#slices(segments);
    if (need.kind === 'points' && this.range.olderRollup && grid.step > interval) this.#warnOfStandIns();
    if (selected.description.hasGaugeRows && this.range.olderRollup) {
      this.#warnings.push(
        `${need.by} is approximate where only rollups remain: they keep no rate for points that do not mostly rise, so the change from row to row is shown there`,
      );
    }
    const own = rules.aggregation(selected.leaf.path);
    return {
      kind: 'need',
      selected,
      grid,
      slices,
      parts: partsBehind(slices),
      aggregation:
        this.#merging ?? (need.kind === 'points' && isPointAggregation(own) && own !== 'count' ? own : 'mean'),
      stored,
      taken: this.#included,
      interval: this.#fold.kind === 'slots' ? grid.step : interval,
      heldPoints: this.#heldPoints,
      configuredStep: rules.step(selected.request.view),
      warnings: this.#warnings,
    };
  }

  #segments(): readonly Buckets[] {
    const { selected, context, need, grid, slot, drawnStep, rawFrom, olderRollup } = this.range;
    const taken = this.#included;
    const takesAllAtOnce = need.kind !== 'buckets' || this.#transforms.some(({ reach }) => reach === 'range');
    if (olderRollup) this.#seam = takesAllAtOnce || !this.#merging ? Infinity : alignUp(rawFrom, olderRollup);
    if (!this.#merging) return cutAtEdges(taken, grid.start, grid.step);

    const rollupSteps = rollupsOfLeaf(selected.leaf, context).map(({ every }) => every);
    const step = (this.#readStep = readStepFor(grid, drawnStep, rollupSteps, this.#merging === 'mean'));
    const anchor = grid.length === 1 ? 0 : grid.start;
    const older = rollupBuckets({ ...taken, end: Math.min(taken.end, this.#seam) }, anchor, step, olderRollup ?? 1);
    const newer = cutAtEdges({ ...taken, start: Math.max(taken.start, this.#seam) }, anchor, step, rollupSteps[0]);
    if (need.kind === 'buckets' && older.some((buckets) => !fitsInto(buckets, grid, taken))) {
      this.#warnings.push(
        `${need.by} is approximate where only a ${formatDuration(olderRollup!)} rollup remains, and its rows straddle the range's edges or its buckets`,
      );
    }
    const isSliding = selected.request.view.until > context.clock - LIVE_WITHIN && selected.description.interval;
    const foldsFreely = this.#merging !== 'mean' || grid.length === 1;
    return [...older, ...(isSliding && foldsFreely ? withHeadByPoint(newer, slot, step) : newer)];
  }

  #slices(segments: readonly Buckets[]): Slice[] {
    const spans = this.#shortCut.linearSpans().filter(({ map }) => this.#allows(map));
    let runs = segments.flatMap((segment) => this.#runsOf(segment, spans));
    const lengthOf = (some: readonly BucketRun[]): Seconds =>
      some.reduce((sum, { start, end }) => sum + end - start, 0);
    const raw = runs.filter(({ start }) => start >= this.#seam);
    const isMostlyPatched = lengthOf(raw.filter(({ map }) => !map)) > MOST_PATCHED_SHARE * lengthOf(raw);
    const isCachedWhole = isMostlyPatched && !this.#reachesFar;
    // One stretch of a short range is quicker than many.
    if (isCachedWhole || (isMostlyPatched && lengthOf(raw) <= LONGEST_SHORT_RANGE)) {
      const newer = segments.filter(({ start }) => start >= this.#seam);
      runs = [
        ...runs.filter(({ start }) => start < this.#seam),
        ...newer.flatMap((segment) => this.#cachedRunsOf(segment)),
      ];
    }

    const inputs = new Map<Buckets, Input>();
    const stretches = this.#stretchesOf(
      runs.filter(({ map, start }) => !map && start >= this.#seam),
      isCachedWhole,
    );
    return runs.map((run): Slice => {
      const { start, end, segment, map } = run;
      if (!map) {
        const input =
          start < this.#seam ? this.#standIn(run) : this.#fromPoints(run, stretches.get(run), isCachedWhole);
        return { start, end, input, map: UNCHANGED };
      }
      // One read serves all the runs of a segment, and the few buckets between them are passed over.
      if (!inputs.has(segment))
        inputs.set(segment, this.#aggregated(runs.filter((one) => one.map && one.segment === segment)));
      return { start, end, input: inputs.get(segment)!, map };
    });
  }

  /** Whether the need's buckets follow from mapped ones. */
  #allows(map: LinearMap): boolean {
    if (this.#fold.kind !== 'aggregation') return false;
    if (!this.#merging) return map === UNCHANGED && !this.#shortCut.isOfRate;
    return !(map.factor < 0 && (this.#merging === 'min' || this.#merging === 'max'));
  }

  /** Up to here, the points from before the range would show through a rate. */
  get #headEnd(): Seconds {
    const { stored, interval } = this.range;
    const rates = this.#transforms.filter(({ rate }) => rate).length;
    return rates === 0 ? -Infinity : stored.start + rates * Math.ceil(interval);
  }

  #runsOf(segment: Buckets, spans: readonly LinearSpan[]): BucketRun[] {
    const { start, end, step } = segment;
    // Rows that count their gaps also know of those that extra points hide in a period's count.
    const ofRows = this.#isExactFromRows && this.#transforms.some(({ fillsGaps }) => fillsGaps) ? end : start;
    const earliest = start < this.#seam ? ofRows : Math.max(start, this.#headEnd);
    const runs: BucketRun[] = [];
    const addUntil = (until: Seconds, map?: LinearMap): void => {
      const from = runs.at(-1)?.end ?? start;
      if (from < until) runs.push({ start: from, end: until, step, segment, map });
    };
    for (const span of spans) {
      const from = start + alignUp(Math.max(earliest, span.start) - start, step);
      const until = start + alignDown(Math.min(end, span.end) - start, step);
      if (from >= until) continue;
      addUntil(from);
      addUntil(until, span.map);
    }
    addUntil(end);
    return runs;
  }

  /** A segment that is all computed from points, cut where the part that can be cached begins and ends. */
  #cachedRunsOf(segment: Buckets): BucketRun[] {
    const { start, end, step } = segment;
    const within = (time: Seconds): Seconds => Math.min(end, Math.max(start, time));
    const headEnd = within(start + alignUp(this.#headEnd - start, step));
    const tailStart = Math.max(headEnd, within(start + alignDown(this.#cacheableUntil - start, step)));
    return [start, headEnd, tailStart]
      .map((from, i, all) => ({ start: from, end: all[i + 1] ?? end, step, segment, map: undefined }))
      .filter((run) => run.start < run.end);
  }

  /** A late sender has yet to fill the gap at its series' end. The cache would not know that gap once it is filled. */
  get #cacheableUntil(): Seconds {
    if (!this.#transforms.some(({ fillsGaps }) => fillsGaps)) return Infinity;
    return Math.max(this.#shortCut.lastPointsEnd, alignDown(this.range.context.settledUntil, DAY) - DAY);
  }

  /** The span of points that each run is computed from in one piece, unless it can be cut anywhere. */
  #stretchesOf(runs: readonly BucketRun[], isCachedWhole: boolean): Map<BucketRun, Span> {
    const { stored, interval, selected } = this.range;
    const bounded = runs.filter(
      ({ start, end }) => this.#reachesFar || start < this.#headEnd || (!isCachedWhole && this.#isPatch(start, end)),
    );
    const margin = Math.ceil(LEAD_IN_POINTS * interval);
    const stretches = new Map<BucketRun, Span>();
    for (let from = 0, to = 1; from < bounded.length; from = to++) {
      while (bounded[to]?.start === bounded[to - 1]!.end) to++;
      const [first, last] = [bounded[from]!, bounded[to - 1]!];
      // What the grid does not show of the range's start still counts for the rest.
      const start = first.start === this.#included.start ? stored.start : Math.max(stored.start, first.start - margin);
      const stretch = { start, end: Math.min(stored.end, last.end + margin) };
      for (const run of bounded.slice(from, to)) stretches.set(run, stretch);
      const takesEachGap = this.#transforms.some(({ fillsGaps }) => fillsGaps === 'each');
      const slots = takesEachGap && !selected.description.isSilent ? (stretch.end - start) / interval : 0;
      if (this.#reachesFar) this.#heldPoints += Math.max(slots, this.#shortCut.pointsIn(stretch));
    }
    return stretches;
  }

  /** A few hours between others that need no points. Neither end of the range bears on them, so they can be cached. */
  #isPatch(start: Seconds, end: Seconds): boolean {
    const { stored, context } = this.range;
    const isInside =
      start > this.#included.start && end < Math.min(stored.end, context.settledUntil - HOUR, this.#cacheableUntil);
    return isInside && end - start <= DAY;
  }

  #isReusable({ start, end, step }: Buckets): boolean {
    const { grid, slot } = this.range;
    const isSteady =
      grid.length === 1 || modulo(grid.start, this.#readStep) === 0 || modulo(grid.start, ZONE_GRID) <= slot;
    return isSteady && (step === this.#readStep || end - start > step);
  }

  #aggregated(runs: readonly BucketRun[]): Input {
    const { segment } = runs[0]!;
    const buckets = { start: runs[0]!.start, end: runs.at(-1)!.end, step: segment.step };
    const { aggregation } = this.#fold as Extract<Fold, { kind: 'aggregation' }>;
    const isReusable = this.#isReusable(segment) && aggregation !== 'integral';
    const part = (wanted: Aggregation | 'weight') =>
      this.range.part(buckets, this.#shortCut.statistic(wanted), isReusable);
    const addsToSum = aggregation === 'sum' && runs.some(({ map }) => map!.offset !== 0);
    const isByTime = this.#isWeighted && ofNoPoints(this.#transforms).isPerSecond;
    const weights = this.#isWeighted || addsToSum ? part(isByTime ? 'weight' : 'count') : undefined;
    return { kind: 'loaded', ...buckets, values: part(aggregation), weights };
  }

  #statistic(fold: Fold, transforms: readonly Transform[], stretch?: Span): TransformedStatistic {
    const { interval, configuredInterval } = this.range;
    return { kind: 'transformed', transforms, fold, interval, configuredInterval, stretch };
  }

  #fromPoints(run: BucketRun, stretch: Span | undefined, isCachedWhole: boolean): Input {
    const { start, end, step } = run;
    const isCacheable = stretch
      ? this.#isPatch(stretch.start, stretch.end)
      : isCachedWhole && end <= this.#cacheableUntil;
    const isReusable = isCacheable && this.#isReusable(run.segment);
    const distance = (end - start) / Math.max(1, this.#shortCut.pointsIn(run));
    const part = (fold: Fold) =>
      this.range.part(run, this.#statistic(fold, this.#transforms, stretch), isReusable, distance);
    const { need } = this.range;
    const isCounted = need.kind === 'points' && need.isCounted === true && this.#fold.kind === 'slots';
    const weights =
      this.#isWeighted || isCounted
        ? part({ kind: isCounted ? 'slots' : 'aggregation', aggregation: 'weight' })
        : undefined;
    return {
      kind: 'loaded',
      start,
      end,
      step,
      values: part(this.#foldAt(step)),
      weights,
    };
  }

  /** What fills gaps must leave no step empty. */
  #foldAt(step: Seconds): Fold {
    const { need, grid } = this.range;
    const isDrawn = need.kind === 'buckets' && need.layout.kind === 'drawn' && step === grid.step;
    const held = isDrawn && this.#transforms.some(({ fillsGaps }) => fillsGaps) ? this.#merging : undefined;
    return held ? { kind: 'held', aggregation: held } : this.#fold;
  }

  /** Each row of the finest rollup becomes a point. A rate that comes first is taken from the rows' own changes. */
  #standIn({ start, end, step }: BucketRun): Input {
    const { stored, grid, interval, olderRollup } = this.range;
    const every = olderRollup!;
    const [first, ...rest] = this.#transforms;
    if (!this.#rows) {
      // The rows on either side tell whether an empty one is a gap or jitter, and what holds through it.
      const margin = this.#isExactFromRows ? interval : 0;
      const end = Math.min(stored.end, this.#seam) + margin;
      const span = { start: alignDown(stored.start - margin, every), end: alignUp(end, every) };
      if (!this.#isExactFromRows) this.#warnOfStandIns();
      const isPeak = (this.#merging === 'min' || this.#merging === 'max') && this.range.need.kind === 'buckets';
      const isCounter = !first?.rate && rest.some(({ rate }) => rate);
      const part = (aggregation: Aggregation) =>
        this.range.part(
          { ...span, step: every },
          first?.rate ? this.#shortCut.statistic(aggregation) : { kind: 'aggregate', aggregation },
          true,
        );
      const weights = part('count');
      const slots = {
        ...weights,
        statistic: { kind: 'aggregate', aggregation: 'count', withGaps: true },
        cacheTag: 'slots',
      } as const;
      const values = part(isCounter ? 'last' : isPeak ? this.#merging : 'mean');
      const mayBeEmpty = this.#foldAt(grid.step).kind === 'held' && grid.step < 2 * interval;
      const lasts = mayBeEmpty && this.#isExactFromRows ? part('last') : undefined;
      this.#rows = { values, weights, slots: this.#rowsCountGaps ? slots : undefined, lasts };
    }
    const statistic = this.#statistic(this.#foldAt(step), first?.rate ? rest : this.#transforms);
    return { kind: 'stand-in', start, end, step, ...this.#rows, statistic };
  }

  get #rowsCountGaps(): boolean {
    const { selected, context, stored, olderRollup } = this.range;
    if (!olderRollup || this.#transforms[0]?.rate) return false;
    return rowsCountGaps(selected.leaf, olderRollup, alignDown(stored.start, olderRollup), context);
  }

  /** Whether each row's value and its numbers of points and gaps give the exact answer, as for `transformNull`. */
  get #isExactFromRows(): boolean {
    if (!this.#rowsCountGaps || this.range.selected.description.interval === undefined) return false;
    const { need, interval, olderRollup } = this.range;
    const isPeak = this.#merging === 'min' || this.#merging === 'max';
    const isSimple = ({ reach, fillsGaps, shortCut, reversesOrder }: Transform): boolean =>
      reach === 'point' && (fillsGaps === 'alike' || shortCut?.asks.length === 0) && !(isPeak && reversesOrder);
    const isOnRows = Math.max(interval, olderRollup!) % Math.min(interval, olderRollup!) === 0;
    const ignoresOrder = isPeak || this.#merging === 'mean' || this.#merging === 'sum' || this.#merging === 'count';
    return need.kind === 'buckets' && ignoresOrder && isOnRows && this.#transforms.every(isSimple);
  }

  #warnOfStandIns(): void {
    const { need, olderRollup } = this.range;
    const every = formatDuration(olderRollup!);
    this.#warnings.push(
      `${need.by} is approximate where only a ${every} rollup remains: its rows stand in for the points, so whatever happened within ${every} is lost`,
    );
  }
}
