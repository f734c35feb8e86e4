import type { Seconds } from '../../src/base/time.js';
import type { Failover } from '../influx/replicas.js';
import type { BucketReader } from '../reads/bucket-reader.js';
import type { RawPointsReader } from '../reads/raw-points.js';
import type { SharedCache } from './shared-cache.js';

/** What the cache needs of one `influxdb` section. */
export interface CachedSection {
  readonly buckets: BucketReader;
  readonly points: RawPointsReader;
  readonly replicas: Failover;
  readonly shared: SharedCache | undefined;
  /** Starts every key: equal only where sections would cache the same data. */
  readonly cacheSpace: string;
}

/** Set if a replica answered: the outage during which that may be kept, or `none` if there is no outage. */
export type Replica = number | 'none' | undefined;

/** Whether a replica may have answered for some fields since this time, and in which outage. */
export function replicaOf(
  fields: readonly { readonly section: number }[],
  sections: readonly CachedSection[],
  since: Seconds,
): Replica {
  const isAffected = fields.some(({ section }) => sections[section]!.replicas.answeredAt >= since);
  if (!isAffected) return undefined;
  const { section: first } = fields[0]!;
  return (fields.every(({ section }) => section === first) ? sections[first]!.replicas.outage : undefined) ?? 'none';
}
