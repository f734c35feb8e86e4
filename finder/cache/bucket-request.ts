import { hash } from 'node:crypto';
import { alignDown } from '../../src/graphite/series/grid.js';
import { IRREGULAR_HOLD } from '../../src/graphite/series/intervals.js';
import { transformsKey } from '../../src/graphite/series/transform.js';
import { separateSelections } from '../plan/field-selection.js';
import { fieldIdentity, type StoredField } from '../plan/leaf.js';
import { rollupsFitting } from '../plan/plan-rollup.js';
import type { Statistic } from '../plan/read-plan.js';
import { type PlanContext, sectionOf } from '../plan/section-layout.js';
import type { SeriesPart } from '../plan/series-plan.js';
import type { CachedSection } from './cached-section.js';
import type { ChecksumSource } from './checksums.js';
import type { CacheRequest } from './lookup.js';

const BUCKETS_PER_CHUNK = 64;
/** A count and a sum take InfluxDB two passes over the points. With more in a bucket, its one aggregate costs less. */
const MOST_POINTS_TO_CHECK = 16;
/** Each series of a shared path has a count and a sum of its own. */
const MOST_FIELDS_TO_CHECK = 20;

/** How the cache knows a part. Its key names InfluxDB's series and no path, so users and templates cannot mix it up. */
export function bucketRequestOf(part: SeriesPart, sections: readonly CachedSection[], context: PlanContext) {
  const { start, end, step } = part;
  const section = sections[part.leaf.fields[0].section]!;
  const anchor = start - alignDown(start, step);
  return {
    key: part.isReusable ? keyOf(part, anchor, sections) : undefined,
    start,
    end,
    chunkLength: BUCKETS_PER_CHUNK * step,
    anchor,
    settledEnd: Math.min(end, start + alignDown(context.settledUntil - start, step)),
    shared: section.shared,
    outage: section.replicas.outage,
    checksumSource: () => checksumSourceOf(part, section, context),
  } satisfies CacheRequest;
}

function keyOf(part: SeriesPart, anchor: number, sections: readonly CachedSection[]): string {
  const { leaf, statistic, policies, step, cacheTag = '' } = part;
  const { fields } = leaf;
  const identityOf = (field: StoredField): string => `${sections[field.section]!.cacheSpace} ${fieldIdentity(field)}`;
  const identity = fields.length === 1 ? identityOf(fields[0]) : hash('sha256', fields.map(identityOf).join('\n\n'));
  return `${step} ${anchor} ${statisticKey(statistic)} ${policies.join()} ${cacheTag}\n${identity}`;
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
  const how = [...Object.values(fold), interval, configuredInterval, stretch?.start, stretch?.end];
  return `${how.join()},${transformsKey(transforms)}`;
}

function checksumSourceOf(part: SeriesPart, section: CachedSection, context: PlanContext): ChecksumSource | undefined {
  const { leaf, statistic, policies, step, interval = IRREGULAR_HOLD } = part;
  // Buckets from a rollup change when it is mended, which a checksum of raw data misses. They are cheap to read again.
  const hasRollup = statistic.kind !== 'transformed' && rollupsFitting(sectionOf(leaf, context), part).length > 0;
  if (hasRollup || part.start < part.rawFrom || leaf.fields.length > MOST_FIELDS_TO_CHECK) return undefined;
  const selections = separateSelections(leaf);
  if (selections.some((one) => one.type !== 'float' || one.section !== leaf.fields[0].section)) return undefined;
  const source = { reader: section.buckets, selections, policies, hasContext: statistic.kind !== 'aggregate' };
  if (statistic.kind !== 'aggregate') return source;
  if (step / interval > MOST_POINTS_TO_CHECK) return undefined;
  const isMeanOfOne = statistic.aggregation === 'mean' && selections.length === 1 && policies.length === 1;
  return isMeanOfOne && part.interval ? { ...source, pointsPerValue: step / interval } : source;
}
