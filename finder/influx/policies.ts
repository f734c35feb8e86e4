import { INFLUXQL_DURATION, parseDuration } from '../../src/base/duration.js';
import type { Seconds } from '../../src/base/time.js';
import { findBucket, retentionOf } from './buckets.js';
import { ONLY_POLICY } from './capabilities.js';
import type { InfluxClient } from './client.js';
import { InfluxError, isMissing } from './influx-error.js';
import { identifier, ql } from './influxql.js';

export interface Policy {
  readonly name: string;
  /** How long it really keeps points. 0: for ever, or unknown. */
  readonly duration: Seconds;
  readonly isDefault: boolean;
  /** Set where InfluxDB 2 does not let this user look at the bucket, or was not asked. */
  readonly isDurationUnknown?: true;
  /** Set on InfluxDB 2. */
  readonly bucketId?: string;
}

export interface PolicyOptions {
  /** Unset: the connection's. */
  readonly db?: string;
  /** Policies to look for on a server that cannot list them, because each is a database of its own. */
  readonly named?: readonly string[];
  /** False spares InfluxDB 2 the calls to its own API, which a proxy may not pass on. */
  readonly needsDurations?: boolean;
  readonly signal?: AbortSignal | undefined;
}

/** A database's policies. Fails with `no-database` if it does not exist, which other SHOW statements may not report. */
export async function readPolicies(client: InfluxClient, options: PolicyOptions = {}): Promise<Policy[]> {
  const { db = client.settings.db, named = [], needsDurations = true, signal } = options;
  const { administration, policiesAreDatabases } = await client.capabilities(signal);
  const listed = await listPolicies(client, db, signal);
  if (policiesAreDatabases) {
    // The one row is named after the database.
    const policies = [{ name: ONLY_POLICY, duration: listed[0]?.duration ?? 0, isDefault: true }];
    const locate = await client.locator(signal);
    for (const name of new Set(named.filter((each) => each !== ONLY_POLICY))) {
      const [own] = await listPolicies(client, locate({ db, policy: name }).db, signal).catch(noneIfMissing);
      if (own) policies.push({ name, duration: own.duration, isDefault: false });
    }
    return policies;
  }
  if (administration !== 'buckets') return listed;
  // InfluxDB 2 lists no policy for a database that is missing, and lists every policy as endless.
  if (listed.length === 0) {
    throw new InfluxError('no-database', `this token can read no bucket named ${db}`, client.settings.urls[0]!);
  }
  const policies: Policy[] = [];
  for (const policy of listed) {
    const bucket = needsDurations && (await findBucket(client, db, policy.name, signal));
    const truth = bucket
      ? { duration: retentionOf(bucket), bucketId: bucket.id }
      : { isDurationUnknown: true as const };
    policies.push({ ...policy, ...truth });
  }
  return policies;
}

/** For the `catch` of a read of something that need not exist. */
export function noneIfMissing(error: unknown): never[] {
  if (!isMissing(error)) throw error;
  return [];
}

/** A policy by name, or the default one. */
export function findPolicy(policies: readonly Policy[], name: string | undefined): Policy | undefined {
  return policies.find((policy) => (name === undefined ? policy.isDefault : policy.name === name));
}

/** The time from which a policy is sure to hold its data. */
export function horizonOf(policy: Policy | undefined, now: Seconds): Seconds {
  return policy?.duration ? now - policy.duration : -Infinity;
}

async function listPolicies(client: InfluxClient, db: string, signal: AbortSignal | undefined): Promise<Policy[]> {
  const [series = []] = await client.query([ql`SHOW RETENTION POLICIES ON ${identifier(db)}`], { db, signal });
  return series.flatMap(({ columns, values = [] }) =>
    values.map((row) => ({
      name: String(row[columns.indexOf('name')]),
      duration: parseDuration(String(row[columns.indexOf('duration')]), INFLUXQL_DURATION) ?? 0,
      isDefault: row[columns.indexOf('default')] === true,
    })),
  );
}
