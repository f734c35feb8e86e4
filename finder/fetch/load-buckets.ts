import { hash } from 'node:crypto';
import { mapWithPauses } from '../../src/base/collections.js';
import type { QueryScope } from '../../src/base/scope.js';
import type { Seconds } from '../../src/base/time.js';
import type { BlockCache, Reading } from '../cache/block-cache.js';
import type { CacheRequest } from '../cache/block-store.js';
import { fieldIdentity, type Leaf, type StoredField } from '../plan/leaf.js';
import { planRead } from '../plan/plan-read.js';
import type { BucketRequest, Statistic } from '../plan/read-plan.js';
import type { PlanContext } from '../plan/section-layout.js';
import type { SeriesPart } from '../plan/series-plan.js';
import { executePlans } from '../reads/execute-plans.js';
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
    const holes: BucketRequest[] = [];
    for (const [i, { leaf, statistic, policies, rawFrom, interval, step }] of parts.entries()) {
      for (const { start, end } of lookups[i]!.holes)
        holes.push({ leaf, statistic, policies, rawFrom, interval, step, start, end });
    }
    const { values, readAt } = holes.length > 0 ? await this.#read(holes, context, scope) : NOTHING_READ;

    const fresh = values.values();
    return mapWithPauses(lookups, budget, (lookup, i) => {
      const own = lookup.holes.map(() => fresh.next().value!);
      const whole = cache.complete(lookup, own, { readAt, replica: replicaOf(parts[i]!.leaf, sections, readAt) });
      this.expires = Math.min(this.expires, whole.expires);
      return whole.values;
    });
  }

  async #read(holes: readonly BucketRequest[], context: PlanContext, scope: QueryScope) {
    const plans = await mapWithPauses(holes, scope.budget, (hole) => planRead(hole, context));
    const { values, sharedSince, reads } = await executePlans(plans, this.sections, scope);
    if (scope.trace.enabled) traceReads(reads, context, scope.trace);
    return { values, readAt: Math.min(context.clock, sharedSince) };
  }
}

const NOTHING_READ = { values: [] as readonly Float64Array[], readAt: Infinity };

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
  const key = `${step} ${position} ${statisticKey(statistic)} ${policies.join()}\n${identity}`;
  const { shared, replicas } = sections[fields[0].section]!;
  return { key, isReusable, start, end, step, shared, outage: replicas.outage };
}

function statisticKey(statistic: Statistic): string {
  if (statistic.kind === 'aggregate') return statistic.aggregation;
  if (statistic.kind === 'whisper') {
    return ['whisper', statistic.method, statistic.xFilesFactor, ...statistic.archives.map(({ step }) => step)].join();
  }
  const { aggregation, rate, spacing } = statistic;
  return [aggregation, rate.name, rate.maxValue, rate.minValue, spacing.interval, spacing.isRegular].join();
}
