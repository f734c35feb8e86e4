import { hash } from 'node:crypto';
import { mapWithPauses } from '../../src/base/collections.js';
import type { QueryScope } from '../../src/base/scope.js';
import type { Seconds } from '../../src/base/time.js';
import type { Span } from '../../src/graphite/series/grid.js';
import { IRREGULAR_HOLD } from '../../src/graphite/series/intervals.js';
import { transformsKey } from '../../src/graphite/series/transform.js';
import type { BlockCache, Lookup, Reading } from '../cache/block-cache.js';
import type { CacheRequest } from '../cache/block-store.js';
import { fieldIdentity, type Leaf, type StoredField } from '../plan/leaf.js';
import { planRead } from '../plan/plan-read.js';
import type { BucketRequest, Statistic } from '../plan/read-plan.js';
import type { PlanContext } from '../plan/section-layout.js';
import type { SeriesPart } from '../plan/series-plan.js';
import { executePlans, type SectionReaders } from '../reads/execute-plans.js';
import { CachedPoints } from './cached-points.js';
import { traceReads } from './explain.js';
import type { Section } from './section.js';

/** Gives the buckets of each part. They may be shared, so never write to them. */
export interface BucketLoader {
  load(parts: readonly SeriesPart[], context: PlanContext, scope: QueryScope): Promise<Float64Array[]>;
}

export interface Storage {
  readonly sections: readonly Section[];
  readonly loader: BucketLoader;
}

/** A load is cached after about so many points have been read, so a request that times out leaves less for the next. */
const POINTS_PER_ROUND = 2_000_000;
/** InfluxDB aggregates points this many times as fast as it sends them. */
const AGGREGATED_PER_SENT = 10;

/** A part that is being loaded, and its place among the others. */
interface Pending {
  readonly part: SeriesPart;
  readonly lookup: Lookup;
  readonly position: number;
}

/** Cache, plan, read, for one fetch. */
export class CachedBuckets implements BucketLoader {
  /** When the first of the blocks that it has used expires. */
  expires = Infinity;

  constructor(
    private readonly sections: readonly Section[],
    private readonly cache: BlockCache,
  ) {}

  async load(parts: readonly SeriesPart[], context: PlanContext, scope: QueryScope): Promise<Float64Array[]> {
    const { sections, cache } = this;
    const { budget } = scope;
    const requests = await mapWithPauses(parts, budget, (part) => cacheRequestOf(part, sections));
    const lookups = await cache.lookUp(requests, context.clock, scope);
    const readers = sections.map((section) => ({
      buckets: section.buckets,
      points: new CachedPoints(section, cache.store, cache.settings.ttl, context),
    }));
    const columns = new Array<Float64Array>(parts.length);
    for (const round of intoRounds(parts.map((part, position) => ({ part, lookup: lookups[position]!, position })))) {
      const holes = round.map(({ part, lookup }) => lookup.holes.map((hole) => withSpan(part, hole)));
      const { values, readAt } = await read(holes.flat(), readers, context, scope);
      await mapWithPauses(round, budget, ({ part, lookup, position }, i) => {
        const fresh = holes[i]!.map((hole) => values.get(hole)!);
        const whole = cache.complete(lookup, fresh, { readAt, replica: replicaOf(part.leaf, sections, readAt) });
        this.expires = Math.min(this.expires, whole.expires);
        columns[position] = whole.values;
      });
    }
    return columns;
  }
}

function withSpan(
  { leaf, statistic, policies, rawFrom, interval, step, isReusable }: SeriesPart,
  { start, end }: Span,
): BucketRequest {
  return { leaf, statistic, policies, rawFrom, interval, step, isReusable, start, end };
}

/** The parts of one leaf stay together, since they share points and statements. */
function intoRounds(pending: readonly Pending[]): Pending[][] {
  const rounds: Pending[][] = [[]];
  let points = 0;
  for (const one of pending) {
    const { leaf, statistic, interval = IRREGULAR_HOLD } = one.part;
    if (points > POINTS_PER_ROUND && leaf !== rounds.at(-1)!.at(-1)!.part.leaf) {
      rounds.push([]);
      points = 0;
    }
    const seconds = one.lookup.holes.reduce((sum, { start, end }) => sum + end - start, 0);
    points += seconds / interval / (statistic.kind === 'aggregate' ? AGGREGATED_PER_SENT : 1);
    rounds.at(-1)!.push(one);
  }
  return rounds;
}

async function read(
  holes: readonly BucketRequest[],
  readers: readonly SectionReaders[],
  context: PlanContext,
  scope: QueryScope,
) {
  if (holes.length === 0) return { values: new Map<BucketRequest, Float64Array>(), readAt: Infinity };
  const plans = await mapWithPauses(holes, scope.budget, (hole) => planRead(hole, context));
  const { values, sharedSince, reads } = await executePlans(plans, readers, scope);
  if (scope.trace.enabled) traceReads(reads, context, scope.trace);
  return { values: new Map(holes.map((hole, i) => [hole, values[i]!])), readAt: Math.min(context.clock, sharedSince) };
}

/** Whether a replica may have answered for a leaf since this time, and in which outage. */
export function replicaOf({ fields }: Leaf, sections: readonly Section[], since: Seconds): Reading['replica'] {
  const isAffected = fields.some(({ section }) => sections[section]!.replicas.answeredAt >= since);
  if (!isAffected) return undefined;
  const { section: first } = fields[0];
  return (fields.every(({ section }) => section === first) ? sections[first]!.replicas.outage : undefined) ?? 'none';
}

export function cacheRequestOf(part: SeriesPart, sections: readonly Section[]): CacheRequest {
  const { leaf, statistic, policies, start, end, step, isReusable } = part;
  const { fields } = leaf;
  const identityOf = (field: StoredField): string => `${sections[field.section]!.cacheSpace} ${fieldIdentity(field)}`;
  const identity = fields.length === 1 ? identityOf(fields[0]) : hash('sha256', fields.map(identityOf).join('\n\n'));
  const position = isReusable ? start % step : `from ${start}`;
  const key = `${step} ${position} ${statisticKey(statistic)} ${policies.join()} ${part.cacheTag ?? ''}\n${identity}`;
  const { shared, replicas } = sections[fields[0].section]!;
  return { key, isReusable, start, end, step, shared, outage: replicas.outage };
}

function statisticKey(statistic: Statistic): string {
  if (statistic.kind === 'aggregate') return statistic.aggregation;
  if (statistic.kind === 'whisper') {
    return ['whisper', statistic.method, statistic.xFilesFactor, ...statistic.archives.map(({ step }) => step)].join();
  }
  if (statistic.kind === 'rate') {
    const { aggregation, rate, configuredInterval } = statistic;
    return [aggregation, rate.name, rate.maxValue, rate.minValue, configuredInterval].join();
  }
  const { fold, transforms, interval, configuredInterval, stretch } = statistic;
  return [
    ...Object.values(fold),
    interval,
    configuredInterval,
    stretch?.start,
    stretch?.end,
    transformsKey(transforms),
  ].join();
}
