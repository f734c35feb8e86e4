import { hash } from 'node:crypto';
import { mapWithPauses } from '../../src/base/collections.js';
import type { QueryScope } from '../../src/base/scope.js';
import type { BlockCache, CacheRequest } from '../cache/block-cache.js';
import { fieldIdentity, type StoredField } from '../plan/leaf.js';
import { planRead } from '../plan/plan-read.js';
import type { Statistic } from '../plan/read-plan.js';
import type { PlanContext } from '../plan/section-layout.js';
import type { SeriesPart } from '../plan/series-plan.js';
import { executePlans } from '../reads/execute-plans.js';
import { traceReads } from './explain.js';
import type { Section } from './section.js';

export interface Storage {
  readonly sections: readonly Section[];
  readonly cache: BlockCache;
}

/** Cache, plan, read: the buckets of each part. They may be shared, so never write to them. */
export async function loadBuckets(
  parts: readonly SeriesPart[],
  { sections, cache }: Storage,
  context: PlanContext,
  scope: QueryScope,
): Promise<Float64Array[]> {
  const { budget } = scope;
  const requests = await mapWithPauses(parts, budget, (part) => cacheRequestOf(part, sections));
  const lookups = await cache.lookUp(requests, context.clock, scope);
  const holes = parts.flatMap((part, i) => lookups[i]!.holes.map((hole) => ({ ...part, ...hole })));
  const plans = await mapWithPauses(holes, budget, (hole) => planRead(hole, context));
  const { values, sharedSince, reads } = await executePlans(plans, sections, scope);
  if (scope.trace.enabled) traceReads(reads, context, scope.trace);

  const readAt = Math.min(context.clock, sharedSince);
  const fresh = values.values();
  return mapWithPauses(lookups, budget, (lookup) =>
    cache.complete(
      lookup,
      lookup.holes.map(() => fresh.next().value!),
      readAt,
    ),
  );
}

function cacheRequestOf(part: SeriesPart, sections: readonly Section[]): CacheRequest {
  const { leaf, statistic, policies, start, end, step } = part;
  const { fields } = leaf;
  const identityOf = (field: StoredField): string => `${sections[field.section]!.cacheSpace} ${fieldIdentity(field)}`;
  const identity = fields.length === 1 ? identityOf(fields[0]) : hash('sha256', fields.map(identityOf).join('\n\n'));
  const key = part.isReusable
    ? `${step} ${start % step} ${statisticKey(statistic)} ${policies.join()}\n${identity}`
    : undefined;
  return { key, start, end, step, shared: sections[fields[0].section]!.shared };
}

function statisticKey(statistic: Statistic): string {
  if (statistic.kind === 'aggregate') return statistic.aggregation;
  if (statistic.kind === 'whisper') {
    return ['whisper', statistic.method, statistic.xFilesFactor, ...statistic.archives.map(({ step }) => step)].join();
  }
  const { aggregation, rate, spacing } = statistic;
  return [aggregation, rate.name, rate.maxValue, rate.minValue, spacing.interval, spacing.isRegular].join();
}
