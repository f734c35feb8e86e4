import { formatDuration } from '../../src/base/duration.js';
import type { Seconds } from '../../src/base/time.js';
import { wallClock } from '../clock.js';
import type { InfluxClient } from '../influx/client.js';
import { majorVersion, policyDatabase } from '../influx/dialect.js';
import { says } from '../influx/influx-error.js';
import type { DeclaredRollup, ManagedRollup } from '../settings.js';
import { findPolicy, type Policy, readPolicies } from './policies.js';
import { isManaged, managedPolicy, type RollupPlace } from './rollup.js';
import { LONGEST_QUERY_ON_3, readState, type RollupLocation, type RollupState } from './rollup-state.js';

/** One server, as far as finding its rollups goes. */
export interface RollupServer {
  readonly client: InfluxClient;
  readonly version: string;
  /** Of the raw database. */
  readonly policies: readonly Policy[];
  readonly signal?: AbortSignal | undefined;
}

/** Where a rollup's rows belong, whether or not that exists. */
export function locationOf(rollup: ManagedRollup | DeclaredRollup, server: RollupServer): RollupLocation {
  const { db } = server.client.settings;
  if (!isManaged(rollup)) {
    const isApart = majorVersion(server.version) >= 3;
    const { db: own = db, policy } = rollup;
    return isApart ? { db: policyDatabase(own, policy), policy: undefined } : { db: own, policy };
  }
  if (rollup.db !== undefined) return { db: rollup.db, policy: undefined };
  const policy = managedPolicy(2, rollup.every);
  // Later versions cannot create policies, but an upgrade to InfluxDB 2 keeps those that there are.
  if (majorVersion(server.version) < 2 || findPolicy(server.policies, policy)) return { db, policy };
  return { db: `${db}_plumbago_${formatDuration(rollup.every)}`, policy: undefined };
}

/** Undefined if the policy, or its database, does not exist. */
export async function policyAt({ db, policy }: RollupLocation, server: RollupServer): Promise<Policy | undefined> {
  if (db === server.client.settings.db) return findPolicy(server.policies, policy);
  try {
    return findPolicy(await readPolicies(server.client, server.signal, db), policy);
  } catch (error) {
    if (says(error, /not found|does not exist/i)) return undefined;
    throw error;
  }
}

export function stateAt(location: RollupLocation, { client, version, signal }: RollupServer) {
  const since = majorVersion(version) >= 3 ? wallClock() - LONGEST_QUERY_ON_3 : undefined;
  return readState(client, location, { since, signal });
}

/** Why the rows that this record belongs to are not this rollup's; undefined if they are. */
export function mismatchOf(state: RollupState | undefined, every: Seconds, source: string): string | undefined {
  if (!state) return undefined;
  if (state.format !== 2) return `holds a rollup of format ${state.format}, which only a later release can read`;
  if (state.every === every && state.source === source) return undefined;
  return `holds the ${formatDuration(state.every)} rollup of database ${state.source}`;
}

/** The rollups that can be read. A managed one has two places until it has been migrated from format 1. */
export async function findRollups(rollups: readonly (ManagedRollup | DeclaredRollup)[], server: RollupServer) {
  const { db } = server.client.settings;
  const hasRevisions = majorVersion(server.version) >= 3;
  const places: RollupPlace[] = [];
  for (const [position, rollup] of rollups.entries()) {
    const location = locationOf(rollup, server);
    const policy = await policyAt(location, server);
    if (!isManaged(rollup)) {
      if (policy) places.push({ position, format: 'declared', ...location, duration: policy.duration });
      continue;
    }
    const state = policy && (await stateAt(location, server));
    const isUsable = policy !== undefined && mismatchOf(state, rollup.every, db) === undefined;
    if (isUsable) {
      const facts = { isBackfilled: state?.rolledFrom === 0, changesFrom: state?.changesFrom ?? 0, hasRevisions };
      places.push({ position, format: 2, ...location, duration: policy.duration, ...facts });
    }
    const old = findPolicy(server.policies, managedPolicy(1, rollup.every));
    if (old && !(isUsable && state?.migrated)) {
      places.push({ position, format: 1, db, policy: old.name, duration: old.duration });
    }
  }
  return places;
}
