import type { QueryContext } from '../../src/base/query-context.js';
import type { Semaphore } from '../../src/base/semaphore.js';
import type { Seconds } from '../../src/base/time.js';
import { alignDown, type Span } from '../../src/graphite/series/grid.js';
import type { PlanContext } from '../plan/section-layout.js';
import type { PointsQuery, StoredPoints } from '../reads/raw-points.js';
import { type PointsSupplier, readPoints } from '../reads/read-points.js';
import { cut, join, type SpanValues } from './block.js';
import type { BlockCache, HoleReader } from './block-cache.js';
import { type CachedSection, replicaOf } from './cached-section.js';
import type { CacheRequest } from './lookup.js';
import type { NewestPoints } from './newest-points.js';
import { SETTLING_UNIT, settledEndOfPoints } from './settling.js';

const POINTS_PER_CHUNK = 100;

/** One fetch's stored points: from blocks, from the read of the newest, and for the rest from InfluxDB. */
export class CachedPoints implements PointsSupplier {
  /** The oldest check of any block that it has used, or the oldest query that it has shared. */
  since: Seconds = Infinity;

  constructor(
    private readonly sections: readonly CachedSection[],
    private readonly cache: BlockCache,
    private readonly newest: NewestPoints,
    private readonly context: PlanContext,
  ) {}

  largeQueries(section: number): Semaphore {
    return this.sections[section]!.points.largeQueries;
  }

  async read(
    queries: readonly PointsQuery[],
    queryContext: QueryContext,
    isCharged = false,
  ): Promise<StoredPoints[][]> {
    if (queries.length === 0) return [];
    const { sections, cache } = this;
    const lookups = await cache.lookUp(queries.map((query) => this.#requestOf(query)));
    const holeReader: HoleReader = {
      read: () =>
        this.#readHoles(
          queries,
          lookups.map(({ holes }) => holes),
          queryContext,
          isCharged,
        ),
      settledEnd: (i, whole, settledUntil) =>
        settledEndOfPoints(whole, settledUntil, queries[i]!.cacheInterval!, lookups[i]!.request.chunkLength / 2),
      replica: (i, since) => replicaOf([queries[i]!.selection], sections, since),
    };
    const pieces = await cache.complete(lookups, holeReader);
    for (const { checkedAt } of lookups) this.since = Math.min(this.since, checkedAt);
    return pieces as (SpanValues & StoredPoints)[][];
  }

  #requestOf({ selection, policy, start, end, cacheInterval }: PointsQuery): CacheRequest {
    const { cacheSpace, shared, replicas, buckets: reader } = this.sections[selection.section]!;
    const { type, field, series } = selection;
    const minutes = (POINTS_PER_CHUNK * (cacheInterval ?? 1)) / SETTLING_UNIT;
    const chunkLength = SETTLING_UNIT * 2 ** Math.max(0, Math.round(Math.log2(minutes)));
    return {
      key: cacheInterval
        ? `points ${chunkLength} ${type} ${policy ?? ''}\n${cacheSpace} ${field}\n${series[0]!.identity}`
        : undefined,
      start,
      end,
      chunkLength,
      anchor: 0,
      settledEnd: Math.min(end, alignDown(this.context.settledUntil, SETTLING_UNIT)),
      shared,
      outage: replicas.outage,
      checksumSource: () =>
        type === 'float'
          ? { reader, selections: [selection], policies: [policy], hasContext: false, pointsPerValue: 1 }
          : undefined,
    };
  }

  async #readHoles(
    queries: readonly PointsQuery[],
    holes: readonly (readonly Span[])[],
    queryContext: QueryContext,
    isCharged: boolean,
  ) {
    const { newest } = this;
    const newestReads = queries.map(({ selection: { section, series, field }, policy, limit }, i) => {
      const last = holes[i]!.at(-1);
      const isWithin = last && !limit && last.end > newest.start && last.end <= newest.end;
      return isWithin ? newest.readOf(section, series[0]!, field, policy) : undefined;
    });
    if (newestReads.some((read) => read)) await newest.arrival();
    const tails = newestReads.map((read) => read && newest.pointsOf(read));
    const older = queries.map((query, i) => {
      const until = tails[i]?.start ?? Infinity;
      const spans = holes[i]!.filter(({ start }) => start < until);
      return spans.map(({ start, end }): PointsQuery => ({ ...query, start, end: Math.min(end, until) }));
    });
    const readers = this.sections.map(({ points }) => points);
    const replies = await readPoints(older.flat(), readers, queryContext, isCharged);

    const pieces = older.map((own, i) => {
      const read = own.map((query): SpanValues => {
        const { times, values } = replies.get(query)!.get(query.selection.series[0]!.identity)!;
        return { start: query.start, end: query.end, values: new Float64Array(values), times: new Float64Array(times) };
      });
      const tail = tails[i];
      if (!tail) return read;
      for (const hole of holes[i]!) {
        if (hole.end <= tail.start) continue;
        const rest = cut(tail, hole);
        read.push(hole.start < tail.start ? join([read.pop()!, rest]) : rest);
      }
      return read;
    });
    const sharedSince = tails.some((tail) => tail) ? newest.sharedSince : Infinity;
    this.since = Math.min(this.since, sharedSince);
    return { pieces, sharedSince: Infinity, newestSince: sharedSince };
  }
}
