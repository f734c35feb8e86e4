import { alignDown } from '../../src/graphite/series/grid.js';
import type { Seconds } from '../../src/base/time.js';
import type { InfluxClient } from '../influx/client.js';
import { findPolicy, horizonOf, type Policy } from '../schema/policies.js';
import { edgeOf } from './coverage.js';
import type { Tier } from './tier.js';

/** The time that a policy has points for, whatever their measurement. */
export interface Extent {
  readonly from: Seconds;
  readonly until: Seconds;
}

export interface TierStatus {
  readonly tier: Tier;
  readonly exists: boolean;
  readonly extent: Extent | undefined;
  /** How far its end is short of the last whole interval of raw data. */
  readonly behind: Seconds;
  /** How much older raw data there is that it could hold. */
  readonly unfilled: Seconds;
}

export interface RollupStatus {
  readonly raw: Extent | undefined;
  readonly tiers: readonly TierStatus[];
}

export async function readRollupStatus(
  client: InfluxClient,
  policies: readonly Policy[],
  tiers: readonly Tier[],
  now: Seconds,
) {
  const extentOf = async (policy: string | undefined, every: Seconds): Promise<Extent | undefined> => {
    const from = await edgeOf(client, policy, 'oldest');
    return from === undefined ? undefined : { from, until: ((await edgeOf(client, policy, 'newest')) ?? from) + every };
  };
  const raw = await extentOf(undefined, 0);
  const statuses: TierStatus[] = [];
  for (const tier of tiers) {
    const policy = findPolicy(policies, tier.policy);
    const extent = policy && (await extentOf(tier.policy, tier.every));
    const horizon = Math.max(horizonOf(policy, now), horizonOf(findPolicy(policies, undefined), now));
    const due = raw ? alignDown(Math.min(raw.until, now), tier.every) : -Infinity;
    const wanted = Math.max(raw?.from ?? Infinity, horizon);
    statuses.push({
      tier,
      exists: policy !== undefined,
      extent,
      behind: Math.max(0, due - (extent?.until ?? wanted)),
      unfilled: extent ? Math.max(0, extent.from - wanted) : 0,
    });
  }
  return { raw, tiers: statuses } satisfies RollupStatus;
}
