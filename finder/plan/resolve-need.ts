import { formatDuration } from '../../src/base/duration.js';
import type { Seconds } from '../../src/base/time.js';
import { greatestCommonDivisor, modulo } from '../../src/graphite/series/arithmetic.js';
import { alignDown, alignUp, type Grid, gridFor, type Span } from '../../src/graphite/series/grid.js';
import { gridForNeed, type Need, type PointAggregation } from '../../src/graphite/series/need.js';
import type { Aggregation } from '../settings.js';
import { coveringIntervals, rollupsOfLeaf, stepForRollups } from './expiry.js';
import type { Buckets, Statistic } from './read-plan.js';
import { configuredStepOf, stepForSpacing } from './resolve-step.js';
import { horizon, type PlanContext, policiesFor, sectionOf } from './section-layout.js';
import type { SelectedLeaf, SeriesPart, SeriesPlan, StepContext } from './series-plan.js';
import { type Spacing, UNKNOWN_SPACING } from './spacing.js';

// Exact mode: the buckets that give a function the same answer as the stored points would.

/** Up to this many points of a series are read one by one for a function that no aggregation can serve. */
export const MOST_POINTS_EACH = 20_000;
/** Finer buckets than this cost InfluxDB more than the scan behind them. */
const LEAST_READ_STEP: Seconds = 600;
/** Every time zone's midnight is on a multiple of this. */
const ZONE_GRID: Seconds = 900;
/** A view that ends this near the clock is likely to be refreshed. */
const SLIDING: Seconds = 120;
const MOST_HEAD_POINTS = 200;

/** What each of the config's aggregations makes of a bucket with one point. The others make no series of points. */
const OF_ONE_POINT: Partial<Record<Aggregation, PointAggregation>> = {
  mean: 'mean',
  median: 'mean',
  mode: 'mean',
  sum: 'sum',
  min: 'min',
  max: 'max',
  first: 'first',
  last: 'last',
};

/** The request's need, if the leaf's section and aggregation let it be met. */
export function needToMeet({ leaf, request: { need } }: SelectedLeaf, context: PlanContext): Need | undefined {
  if (!need) return undefined;
  const { rules } = sectionOf(leaf, context);
  return rules.mode === 'exact' && OF_ONE_POINT[rules.aggregation(leaf.path)] ? need : undefined;
}

/** Exact answers come from the finest policy that has the range, whatever the step. */
export function policiesForNeed({ leaf, request }: SelectedLeaf, context: PlanContext) {
  return policiesFor(sectionOf(leaf, context), 1, request.from, context.clock);
}

export function resolveNeed(selected: SelectedLeaf, need: Need, context: PlanContext & StepContext): SeriesPlan {
  const { leaf, request } = selected;
  const section = sectionOf(leaf, context);
  const spacing = spacingOf(selected, context);
  const policies = policiesForNeed(selected, context);
  const configuredStep = configuredStepOf(selected, section);
  const { rawFrom, rollupIntervals } = reachOf(selected, horizon(section, policies, context.clock), context);
  const renderStep = stepForRollups(stepForSpacing(configuredStep, spacing, request.view, section), rollupIntervals);
  const warnings: string[] = [];
  if (policies[0] !== section.rules.policies(1)[0]) {
    warnings.push(`${need.by} reads policy ${policies[0] ?? 'default'}, since the finest no longer has the range`);
  }

  const pointStep = Math.ceil(spacing.interval);
  const byPoint = need.everyPoint !== undefined && rollupIntervals.length === 0 && fits(selected, pointStep, context);
  let step = need.step ?? renderStep;
  if (need.everyPoint) step = byPoint ? pointStep : Math.min(step, renderStep);
  if (need.everyPoint && step > pointStep) {
    const why = rollupIntervals.length > 0 ? 'only rollups remain of part of the range' : 'the range has too many';
    warnings.push(
      `${need.by} is approximate: it needs every point, but ${why}, so it used steps of ${formatDuration(step)}`,
    );
  }

  // Whisper would stamp each point with the start of its interval. Irregular points count by their own times.
  const slot = spacing.isRegular || byPoint ? pointStep : 1;
  const { start, end } = gridFor(request, slot);
  const stored = { start, end };
  const endByNow = Math.min(end, gridFor({ from: request.from, until: context.now }, slot).end);
  const gridNeed = byPoint ? { ...need, origin: 0 } : need;
  const origin = gridNeed.origin === 'end' ? endByNow : gridNeed.origin;
  const grid = gridForNeed(
    origin === gridNeed.origin ? gridNeed : { ...gridNeed, origin },
    request,
    stored,
    slot,
    step,
  );

  // Graphite has no rate at the first point of a range.
  const first = Math.max(grid.start, start + (need.rate && spacing.isRegular ? slot : 0));
  const ownAggregation = byPoint && !need.rate ? OF_ONE_POINT[section.rules.aggregation(leaf.path)]! : 'mean';
  const aggregation = need.aggregation ?? ownAggregation;
  const rollupSteps = rollupsOfLeaf(leaf, context).map(({ every }) => every);
  const readStep = readStepFor(grid, renderStep, rollupSteps, aggregation === 'mean' && !need.counted);
  const read = { start: first, end };
  const rawStart = rollupIntervals.length > 0 ? grid.start + alignUp(rawFrom - grid.start, step) : -Infinity;
  const rollupInterval = rollupIntervals[0] ?? 1;
  const older = rollupBuckets({ ...read, end: Math.min(end, rawStart) }, grid, readStep, rollupInterval);
  const newer = cutAtEdges({ ...read, start: Math.max(first, rawStart) }, grid.start, readStep, rollupSteps[0]);
  if (older.some((buckets) => !fitsInto(buckets, grid, read))) {
    warnings.push(
      `${need.by} is approximate where only a ${formatDuration(rollupInterval)} rollup remains, and its rows straddle the range's edges or its buckets`,
    );
  }

  const isSliding = request.view.until > context.clock - SLIDING && spacing.isRegular && !byPoint;
  const foldsFreely = aggregation !== 'mean' || need.counted === true;
  const buckets = [...older, ...(isSliding && foldsFreely ? withHeadByPoint(newer, slot, readStep) : newer)];
  const isSteady = modulo(grid.start, readStep) === 0 || modulo(grid.start, ZONE_GRID) <= slot;
  const partsOf = (wanted: PointAggregation): SeriesPart[] => {
    const statistic: Statistic = need.rate
      ? { kind: 'rate', aggregation: wanted, rate: need.rate, spacing }
      : { kind: 'aggregate', aggregation: wanted };
    return buckets.map(({ start, end, step }) => {
      const isReusable = isSteady && (step === readStep || end - start > step);
      return { leaf, statistic, start, end, step, policies, rawFrom, interval: spacing.interval, isReusable };
    });
  };
  const mergesMeans = aggregation === 'mean' && !byPoint && buckets.some((own) => sharesBuckets(own, grid, read));
  const mayShareBuckets = byPoint && (!spacing.isRegular || spacing.interval < 1 || leaf.fields.length > 1);
  const isCounted = need.counted === true || mergesMeans || mayShareBuckets;
  const countParts = aggregation !== 'count' && isCounted ? partsOf('count') : [];
  const interval = byPoint ? pointStep : spacing.interval;
  return {
    selected,
    grid,
    parts: partsOf(aggregation),
    followsData: false,
    configuredStep,
    exact: { aggregation, countParts, stored, taken: read, endByNow, interval, mayShareBuckets },
    warnings,
  };
}

function spacingOf({ leaf, sample }: SelectedLeaf, context: PlanContext): Spacing {
  if (sample?.spacing.isRegular) return sample.spacing;
  const configured = sectionOf(leaf, context).rules.interval(leaf.path);
  // An entry of 1 only switches detection off.
  if (configured !== undefined && configured > 1) return { interval: configured, isRegular: true };
  return sample?.spacing ?? UNKNOWN_SPACING;
}

/** Where the raw data begins, and which rollups have the part of the range before that. */
function reachOf({ leaf, request, sample, olderRollup }: SelectedLeaf, retainedFrom: Seconds, context: PlanContext) {
  if (olderRollup) {
    return { rawFrom: Math.min(sample?.firstTime ?? Infinity, request.until + 1), rollupIntervals: [olderRollup] };
  }
  return { rawFrom: retainedFrom, rollupIntervals: coveringIntervals(leaf, 1, request.from, retainedFrom, context) };
}

/** Whether the request may read every point. It goes by the view, so that a series and its shifts decide alike. */
function fits({ request: { view, need }, siblings }: SelectedLeaf, interval: Seconds, context: StepContext): boolean {
  const each = (view.until - view.from) / interval;
  const isFew = each <= MOST_POINTS_EACH && each * siblings <= context.pointsToSpare;
  return isFew || (need?.everyPoint === 'if-affordable' && each * siblings <= context.pointsToSpare / 3);
}

/**
 * Long buckets are read as shorter ones and folded here. Those settle sooner, so a refresh reads little raw data, and
 * requests for other intervals find them in the cache.
 */
function readStepFor(grid: Grid, renderStep: Seconds, rollupSteps: readonly Seconds[], isLoneMean: boolean): Seconds {
  const aim = Math.max(renderStep, LEAST_READ_STEP);
  // Folding means takes the counts too, which doubles the cost.
  if (grid.step <= (isLoneMean ? 4 * aim : aim)) return grid.step;
  const offset = modulo(grid.start, grid.step);
  const onEpoch = greatestCommonDivisor(grid.step, offset);
  const ofRollups = rollupSteps.findLast((every) => onEpoch % every === 0) ?? 1;
  const candidates = [onEpoch, grid.step].map((whole) => greatestCommonDivisor(whole, alignUp(aim, ofRollups)));
  return candidates.find((step) => step * 12 >= aim) ?? grid.step;
}

/** Whole buckets from `origin` on, and a shorter one for each end of the span that cuts into a bucket. */
function cutAtEdges({ start, end }: Span, origin: Seconds, step: Seconds, rollupStep?: Seconds): Buckets[] {
  const wholeStart = Math.min(end, origin + alignUp(start - origin, step));
  const wholeEnd = Math.max(wholeStart, origin + alignDown(end - origin, step));
  // A rollup can serve most of a long edge.
  const isLong = (from: Seconds, to: Seconds): boolean => rollupStep !== undefined && to - from > 2 * rollupStep;
  const headCut = isLong(start, wholeStart) ? alignUp(start, rollupStep!) : start;
  const tailCut = isLong(wholeEnd, end) ? alignDown(end, rollupStep!) : end;
  const one = (from: Seconds, to: Seconds): Buckets => ({ start: from, end: to, step: to - from });
  const whole = { start: wholeStart, end: wholeEnd, step };
  const all = [one(start, headCut), one(headCut, wholeStart), whole, one(wholeEnd, tailCut), one(tailCut, end)];
  return all.filter((buckets) => buckets.start < buckets.end);
}

/**
 * A sliding range cuts into its first bucket at another point with each refresh. Read as a bucket for each point,
 * that part can be cached, and the later refreshes need no statement for it.
 */
function withHeadByPoint(buckets: readonly Buckets[], interval: Seconds, readStep: Seconds): readonly Buckets[] {
  const [head, ...rest] = buckets;
  if (!head || rest.length === 0 || head.step >= readStep || head.step !== head.end - head.start) return buckets;
  const fits = head.start % interval === 0 && head.end % interval === 0 && head.step / interval <= MOST_HEAD_POINTS;
  return fits ? [{ ...head, step: interval }, ...rest] : buckets;
}

/** Buckets of whole rollup rows that cover a span. A row that one of its ends cuts into is a bucket by itself. */
function rollupBuckets({ start, end }: Span, grid: Grid, readStep: Seconds, every: Seconds): Buckets[] {
  if (start >= end) return [];
  const outer = { start: alignDown(start, every), end: alignUp(end, every) };
  const inner = { start: alignUp(start, every), end: alignDown(end, every) };
  const isOnRows = readStep % every === 0 && grid.start % every === 0;
  if (!isOnRows || inner.start >= inner.end) return [{ ...outer, step: every }];
  const head = { start: outer.start, end: inner.start, step: every };
  const tail = { start: inner.end, end: outer.end, step: every };
  return [head, ...cutAtEdges(inner, grid.start, readStep), tail].filter((buckets) => buckets.start < buckets.end);
}

/** Whether each of the buckets lies inside the span, and inside one bucket of the grid. */
function fitsInto({ start, end, step }: Buckets, grid: Grid, span: Span): boolean {
  if (start < span.start || end > span.end) return false;
  const offset = modulo(start - grid.start, grid.step);
  return end - start === step ? offset + step <= grid.step : grid.step % step === 0 && offset % step === 0;
}

/** Whether some bucket of the grid takes these buckets together with others. */
function sharesBuckets({ start, end, step }: Buckets, grid: Grid, span: Span): boolean {
  const isCut = (time: Seconds): boolean => modulo(time - grid.start, grid.step) !== 0;
  const isOne = end - start === step;
  return (isCut(start) && start > span.start) || (isCut(end) && end < span.end) || (!isOne && step < grid.step);
}
