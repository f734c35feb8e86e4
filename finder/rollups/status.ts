import { alignDown } from '../../src/graphite/series/grid.js';
import type { Seconds } from '../../src/base/time.js';
import type { InfluxClient } from '../influx/client.js';
import { findPolicy, horizonOf, type Policy } from '../schema/policies.js';
import { edgeOf } from './coverage.js';
import type { Rollup } from '../schema/rollup.js';

/** The time that a policy has points for, whatever their measurement. */
export interface Extent {
  readonly from: Seconds;
  readonly until: Seconds;
}

export interface RollupStatus {
  readonly rollup: Rollup;
  readonly exists: boolean;
  readonly extent: Extent | undefined;
  /** How far its end is short of the last whole interval of raw data. */
  readonly behind: Seconds;
  /** How much older raw data there is that it could hold. */
  readonly unfilled: Seconds;
}

export interface RollupsStatus {
  readonly raw: Extent | undefined;
  readonly rollups: readonly RollupStatus[];
}

export async function readRollupStatus(
  client: InfluxClient,
  policies: readonly Policy[],
  rollups: readonly Rollup[],
  now: Seconds,
) {
  const extentOf = async (policy: string | undefined, every: Seconds): Promise<Extent | undefined> => {
    const from = await edgeOf(client, policy, 'oldest');
    return from === undefined ? undefined : { from, until: ((await edgeOf(client, policy, 'newest')) ?? from) + every };
  };
  const raw = await extentOf(undefined, 0);
  const statuses: RollupStatus[] = [];
  for (const rollup of rollups) {
    const policy = findPolicy(policies, rollup.policy);
    const extent = policy && (await extentOf(rollup.policy, rollup.every));
    const horizon = Math.max(horizonOf(policy, now), horizonOf(findPolicy(policies, undefined), now));
    const due = raw ? alignDown(Math.min(raw.until, now), rollup.every) : -Infinity;
    const wanted = Math.max(raw?.from ?? Infinity, horizon);
    statuses.push({
      rollup,
      exists: policy !== undefined,
      extent,
      behind: Math.max(0, due - (extent?.until ?? wanted)),
      unfilled: extent ? Math.max(0, extent.from - wanted) : 0,
    });
  }
  return { raw, rollups: statuses } satisfies RollupsStatus;
}
