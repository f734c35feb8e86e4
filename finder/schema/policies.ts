import { INFLUXQL_DURATION, parseDuration } from '../../src/base/duration.js';
import type { Seconds } from '../../src/base/time.js';
import type { InfluxClient } from '../influx/client.js';
import { majorVersion, policyDatabase } from '../influx/dialect.js';
import { says } from '../influx/influx-error.js';
import { identifier, ql } from '../influx/influxql.js';
import type { SectionSettings } from '../settings.js';

export interface Policy {
  readonly name: string;
  /** 0: for ever. */
  readonly duration: Seconds;
  readonly isDefault: boolean;
}

/** Fails if the database does not exist, which the other SHOW statements do not all report. */
export async function readPolicies(
  client: InfluxClient,
  signal?: AbortSignal,
  db = client.settings.db,
): Promise<Policy[]> {
  const statement = ql`SHOW RETENTION POLICIES ON ${identifier(db)}`;
  const [series = []] = await client.query([statement], { db, signal });
  return series.flatMap(({ columns, values = [] }) =>
    values.map((row) => ({
      name: String(row[columns.indexOf('name')]),
      duration: parseDuration(String(row[columns.indexOf('duration')]), INFLUXQL_DURATION) ?? 0,
      // InfluxDB 3 has no such column.
      isDefault: columns.includes('default')
        ? row[columns.indexOf('default')] === true
        : row[columns.indexOf('name')] === 'autogen',
    })),
  );
}

/** The database's policies. On InfluxDB 3, each of those `named` is a database of its own, and is looked for too. */
export async function readNamedPolicies(
  client: InfluxClient,
  version: string,
  named: readonly string[],
  signal?: AbortSignal,
): Promise<Policy[]> {
  const policies = await readPolicies(client, signal);
  for (const name of majorVersion(version) >= 3 ? new Set(named) : []) {
    if (findPolicy(policies, name)) continue;
    const [own] = await readPolicies(client, signal, policyDatabase(client.settings.db, name)).catch(
      (error: unknown) => {
        if (says(error, /not found|does not exist/i)) return [];
        throw error;
      },
    );
    if (own) policies.push({ name, duration: own.duration, isDefault: false });
  }
  return policies;
}

/** The raw policies that a section's config names. */
export function namedPolicies(settings: Pick<SectionSettings, 'policies' | 'retentionPolicies'>): string[] {
  return [...settings.policies, ...settings.retentionPolicies.map(([, policy]) => policy)];
}

/** A policy by name, or the default one. */
export function findPolicy(policies: readonly Policy[], name: string | undefined): Policy | undefined {
  return policies.find((policy) => (name === undefined ? policy.isDefault : policy.name === name));
}

/** The time from which a policy is sure to hold its data. */
export function horizonOf(policy: Policy | undefined, now: Seconds): Seconds {
  return policy?.duration ? now - policy.duration : -Infinity;
}
