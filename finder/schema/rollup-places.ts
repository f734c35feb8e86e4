import { formatDuration } from '../../src/base/duration.js';
import type { Seconds } from '../../src/base/time.js';
import { wallClock } from '../clock.js';
import { type Capabilities, locate } from '../influx/capabilities.js';
import type { InfluxClient } from '../influx/client.js';
import { hasCode } from '../influx/influx-error.js';
import { findPolicy, noneIfMissing, type Policy, readPolicies } from '../influx/policies.js';
import type { DeclaredRollup, ManagedRollup, SectionSettings } from '../settings.js';
import { isManaged, managedPolicy, type RollupPlace } from './rollup.js';
import { mismatchOf, type RollupInput, rulesDigest } from './rollup-source.js';
import { readState, type RollupLocation, type RollupState } from './rollup-state.js';

/** One server, as far as finding its rollups goes. */
export interface RollupServer {
  readonly client: InfluxClient;
  readonly capabilities: Capabilities;
  /** Of the raw database. */
  readonly policies: readonly Policy[];
  readonly signal?: AbortSignal | undefined;
}

/** Where a rollup's rows belong, whether or not that exists. */
export function locationOf(rollup: ManagedRollup | DeclaredRollup, server: RollupServer): RollupLocation {
  const { db } = server.client.settings;
  if (!isManaged(rollup)) return locate(server.capabilities, rollup.db ?? db, rollup.policy);
  if (rollup.db !== undefined) return { db: rollup.db, policy: undefined };
  const policy = managedPolicy(2, rollup.every);
  // Later versions cannot create policies, but an upgrade to InfluxDB 2 keeps those that there are.
  if (server.capabilities.administration === 'influxql' || findPolicy(server.policies, policy)) return { db, policy };
  return { db: ownDatabaseName(db, rollup.every), policy: undefined };
}

export function ownDatabaseName(rawDb: string, every: Seconds): string {
  return `${rawDb}_plumbago_${formatDuration(every)}`;
}

/** The server as it is now. `named` are the raw policies that the config names. */
export async function inspectServer(
  client: InfluxClient,
  named: readonly string[],
  signal?: AbortSignal,
): Promise<RollupServer> {
  return { client, signal, capabilities: await client.ping(), policies: await readPolicies(client, { named, signal }) };
}

/** Where InfluxDB does not tell a managed rollup's retention, it is taken to be what the config asked for. */
export async function managedPolicyAt(rollup: ManagedRollup, server: RollupServer): Promise<Policy | undefined> {
  const policy = await policyAt(locationOf(rollup, server), server);
  return policy?.isDurationUnknown ? { ...policy, duration: rollup.keep ?? 0 } : policy;
}

/** For a `catch`. InfluxDB 1 does not tell a user whether a database that they may not read exists. */
export function hiddenIfRefused(error: unknown): 'hidden' {
  if (hasCode(error, 'privilege')) return 'hidden';
  throw error;
}

/** Undefined if the policy, or its database, does not exist. */
export async function policyAt({ db, policy }: RollupLocation, server: RollupServer): Promise<Policy | undefined> {
  if (db === server.client.settings.db) return findPolicy(server.policies, policy);
  return findPolicy(await readPolicies(server.client, { db, signal: server.signal }).catch(noneIfMissing), policy);
}

export function stateAt(location: RollupLocation, { client, capabilities: { longestQuery }, signal }: RollupServer) {
  return readState(client, location, {
    since: longestQuery < Infinity ? wallClock() - longestQuery : undefined,
    signal,
  });
}

/** The rollups that exist. A managed one has two places until its rows of format 1 have been copied. */
export async function findRollups(section: RollupInput & Pick<SectionSettings, 'rollups'>, server: RollupServer) {
  const { db } = server.client.settings;
  const places: RollupPlace[] = [];
  for (const [position, rollup] of section.rollups.entries()) {
    const location = locationOf(rollup, server);
    if (!isManaged(rollup)) {
      const policy = await policyAt(location, server);
      if (policy) places.push({ position, format: 'declared', ...location, duration: policy.duration });
      continue;
    }
    const name = `The ${formatDuration(rollup.every)} rollup`;
    const found = await managedPolicyAt(rollup, server).catch(hiddenIfRefused);
    if (found === 'hidden') {
      const unreadable = `${name} does not exist, or this user may not read it. Run "plumbago rollups apply" as an admin`;
      places.push({ position, format: 2, ...location, duration: rollup.keep ?? 0, unreadable, isHidden: true });
    }
    const policy = found === 'hidden' ? undefined : found;
    const state = policy && (await stateAt(location, server));
    const mismatch = mismatchOf(state, { every: rollup.every, db, source: section }, server.policies);
    if (policy && (!mismatch || mismatch.isRelated)) {
      places.push({
        position,
        format: 2,
        ...location,
        duration: policy.duration,
        ...(mismatch && { unreadable: `${name} ${mismatch.text}` }),
        rolledFrom: state?.rolledFrom,
        changesFrom: state?.changesFrom ?? 0,
        gapsFrom: state?.gapsFrom === undefined ? undefined : Math.max(state.gapsFrom, state.changesFrom),
        followsRules: state?.rules === rulesDigest(section),
        hasRevisions: !server.capabilities.overwritesPoints,
      });
    }
    const old = findPolicy(server.policies, managedPolicy(1, rollup.every));
    if (old && (mismatch || !hasCopiedFormat1(state))) {
      const unreadable = `${name} has it in format 1, which must be migrated first. Run "plumbago rollups apply"`;
      places.push({ position, format: 1, db, policy: old.name, duration: old.duration, unreadable });
    }
  }
  return places;
}

/** A backfill begins only after the copy. What continuous queries add later still has its raw points. */
export function hasCopiedFormat1(state: RollupState | undefined): boolean {
  return state !== undefined && (state.migrated > 0 || (state.migratedUntil > 0 && state.rolledFrom === 0));
}
