import { setImmediate } from 'node:timers/promises';
import { mapWithPauses } from '../../src/base/collections.js';
import type { QueryContext } from '../../src/base/query-context.js';
import type { Span } from '../../src/graphite/series/grid.js';
import { IRREGULAR_HOLD } from '../../src/graphite/series/intervals.js';
import { isPointAggregation, type PointAggregation } from '../../src/graphite/series/need.js';
import { join, type SpanValues } from '../cache/block.js';
import { BlockCache, type HoleReader } from '../cache/block-cache.js';
import type { BlockStore } from '../cache/block-store.js';
import { bucketRequestOf } from '../cache/bucket-request.js';
import { CachedPoints } from '../cache/cached-points.js';
import { replicaOf } from '../cache/cached-section.js';
import type { Lookup } from '../cache/lookup.js';
import { NewestPoints } from '../cache/newest-points.js';
import { settledEndOfBuckets } from '../cache/settling.js';
import { planRead } from '../plan/plan-read.js';
import { bucketCount, type BucketRequest } from '../plan/read-plan.js';
import type { PlanContext } from '../plan/section-layout.js';
import type { SelectedLeaf, SeriesPart } from '../plan/series-plan.js';
import { executePlans } from '../reads/execute-plans.js';
import { aggregateOneSeries } from '../reads/point-aggregates.js';
import { joinStored, type PointsQuery } from '../reads/raw-points.js';
import { traceReads } from './explain.js';
import type { Section } from './section.js';

/** A load is cached after about so many points have been read, so a request that times out leaves less for the next. */
const POINTS_PER_ROUND = 2_000_000;
/** InfluxDB aggregates points this many times as fast as it sends them. */
const AGGREGATED_PER_SENT = 10;
/** One fetch may fill this much of the memory with points, so that a month of them does not push out everything else. */
const SHARE_FOR_POINTS = 0.5;
/** The buckets at a series' end are made here from its points, if they have no more than about this many. */
const MOST_POINTS_IN_TAIL = 400;
/** A longer time since the last refresh is quicker to read as buckets. */
const LONGEST_PAUSE = 600;

/** A hole in the part at a position. */
interface Hole extends Span {
  readonly part: SeriesPart;
  readonly position: number;
}

/** Gives one fetch the buckets of its parts: from the cache, from the newest points, and by plans for the rest. */
export class BucketLoader {
  readonly #cache: BlockCache;
  readonly #newest: NewestPoints;
  readonly #points: CachedPoints;

  constructor(
    private readonly sections: readonly Section[],
    store: BlockStore,
    private readonly context: PlanContext,
    private readonly queryContext: QueryContext,
  ) {
    this.#cache = new BlockCache(store, context, queryContext);
    this.#newest = new NewestPoints(context);
    const ofPoints = new BlockCache(store, context, queryContext, SHARE_FOR_POINTS);
    this.#points = new CachedPoints(sections, ofPoints, this.#newest, context);
  }

  /** Resolves once the read of the newest points is on its way. */
  async readAhead(leaves: readonly SelectedLeaf[]): Promise<void> {
    if (!this.queryContext.noCache && this.#newest.ask(leaves, this.sections, this.queryContext)) await setImmediate();
  }

  /** The buckets of each part. They may be shared, so never write to them. */
  async load(parts: readonly SeriesPart[]): Promise<Float64Array[]> {
    const { sections, context, queryContext } = this;
    const requests = await mapWithPauses(parts, queryContext.budget, (part) =>
      bucketRequestOf(part, sections, context),
    );
    const lookups = await this.#cache.lookUp(requests);
    const columns: Float64Array[] = [];
    while (columns.length < parts.length) {
      const [from, to] = [columns.length, roundEnd(parts, lookups, columns.length)];
      const own = parts.slice(from, to);
      const ownLookups = lookups.slice(from, to);
      const reader: HoleReader = {
        read: () => this.#read(own, ownLookups),
        settledEnd: (i, whole, settledUntil) => settledEndOfBuckets(whole, own[i]!.step, settledUntil),
        replica: (i, since) => replicaOf(own[i]!.leaf.fields, sections, since),
      };
      const pieces = await this.#cache.complete(ownLookups, reader);
      await mapWithPauses(pieces, queryContext.budget, (whole) => columns.push(join(whole).values));
    }
    return columns;
  }

  async #read(parts: readonly SeriesPart[], lookups: readonly Lookup[]) {
    const [tails, planned]: [Hole[], Hole[]] = [[], []];
    parts.forEach((part, position) => {
      for (const { start, end } of lookups[position]!.holes) {
        const hole = { start, end, part, position };
        (this.#isTail(hole) ? tails : planned).push(hole);
      }
    });
    if (planned.length === 0 && tails.length > 0) await this.#showCachedStarts(parts, lookups);
    const [first, folded] = await Promise.all([this.#execute(planned), this.#fold(tails)]);
    const tooDense = tails.filter((_, i) => !folded[i]);
    const second = await this.#execute(tooDense);

    const pieces = parts.map((): (SpanValues & { since: number })[] => []);
    const add = ({ start, end, position, part }: Hole, values: Float64Array, isFolded = false): void => {
      const since = isFolded || part.statistic.kind !== 'aggregate' ? this.#points.since : Infinity;
      pieces[position]!.push({ start, end, values, times: undefined, since });
    };
    planned.forEach((hole, i) => add(hole, first.values[i]!));
    tails.forEach((hole, i) => folded[i] && add(hole, folded[i], true));
    tooDense.forEach((hole, i) => add(hole, second.values[i]!));
    return {
      pieces,
      sharedSince: Math.min(first.sharedSince, second.sharedSince),
      newestSince: this.#newest.sharedSince,
    };
  }

  /** The answer can be begun while the newest points are on their way. */
  async #showCachedStarts(parts: readonly SeriesPart[], lookups: readonly Lookup[]): Promise<void> {
    const { onCachedStart, budget } = this.queryContext;
    if (!onCachedStart) return;
    await mapWithPauses(parts, budget, (part, i) => {
      const { pieces, holes } = lookups[i]!;
      if (holes.length !== 1 || pieces.at(-1)?.end !== holes[0]!.start) return;
      onCachedStart({ start: part.start, step: part.step, values: join(pieces).values }, bucketCount(part));
    });
  }

  #isTail({ start, end, part }: Hole): boolean {
    const { statistic, step, interval = IRREGULAR_HOLD, rawFrom } = part;
    const newest = this.#newest;
    if (statistic.kind !== 'aggregate' || !isPointAggregation(statistic.aggregation)) return false;
    const longest = Math.min(MOST_POINTS_IN_TAIL * interval, 2 * step + LONGEST_PAUSE);
    if (newest.start - start > longest || end > newest.end || start < rawFrom) return false;
    return this.#newestRead(part) !== undefined;
  }

  #newestRead({ leaf: { fields }, policies }: SeriesPart) {
    const { section, series, field } = fields[0];
    const isOne = fields.length === 1 && policies.length === 1;
    return isOne ? this.#newest.readOf(section, series, field.name, policies[0]) : undefined;
  }

  /** The buckets of each tail whose newest points have come. */
  async #fold(tails: readonly Hole[]): Promise<(Float64Array | undefined)[]> {
    if (tails.length === 0) return [];
    const newest = this.#newest;
    await newest.arrival();
    const longer: PointsQuery[] = [];
    const sources = tails.map(({ start, end, part }) => {
      const read = this.#newestRead(part)!;
      const points = newest.pointsOf(read);
      if (!points || start >= newest.start) return points;
      const cacheInterval = part.interval ?? IRREGULAR_HOLD;
      return longer.push({ selection: read, policy: read.policy, start, end, cacheInterval }) - 1;
    });
    const replies = await this.#points.read(longer, this.queryContext);
    return tails.map(({ start, end, part: { step, statistic } }, i) => {
      const source = sources[i];
      const points = typeof source === 'number' ? joinStored(replies[source]!) : source;
      const { aggregation } = statistic as { aggregation: PointAggregation };
      return points && aggregateOneSeries(points, aggregation, { start, end, step });
    });
  }

  async #execute(holes: readonly Hole[]): Promise<{ values: readonly Float64Array[]; sharedSince: number }> {
    if (holes.length === 0) return { values: [], sharedSince: Infinity };
    const { sections, context, queryContext } = this;
    const plans = await mapWithPauses(holes, queryContext.budget, (hole) => planRead(requestOf(hole), context));
    const executed = await executePlans(plans, { sections, points: this.#points }, queryContext);
    if (queryContext.trace.enabled) traceReads(executed.reads, context, queryContext.trace);
    return executed;
  }
}

function requestOf({ part, start, end }: Hole): BucketRequest {
  const { leaf, statistic, policies, rawFrom, interval, step, isReusable } = part;
  return { leaf, statistic, policies, rawFrom, interval, step, isReusable, start, end };
}

/** Where the round that begins at a position ends. The parts of one leaf stay together, since they share points. */
function roundEnd(parts: readonly SeriesPart[], lookups: readonly Lookup[], from: number): number {
  let end = from;
  for (let points = 0; end < parts.length; end++) {
    const { leaf, statistic, interval = IRREGULAR_HOLD } = parts[end]!;
    if (points > POINTS_PER_ROUND && leaf !== parts[end - 1]!.leaf) break;
    const seconds = lookups[end]!.holes.reduce((sum, hole) => sum + hole.end - hole.start, 0);
    points += seconds / interval / (statistic.kind === 'aggregate' ? AGGREGATED_PER_SENT : 1);
  }
  return end;
}
