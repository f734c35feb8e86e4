import { formatDuration } from '../../src/base/duration.js';
import { DAY, type Seconds } from '../../src/base/time.js';
import { alignDown } from '../../src/graphite/series/grid.js';
import { administrationOf, type ServerChange } from '../influx/administration.js';
import { readFieldKeys } from '../schema/fields.js';
import { STATE_MEASUREMENT } from '../schema/rollup-state.js';
import type { RollupTarget } from './target.js';

/** A query pays for each shard that it opens, and each field of a series pays in each shard for its place in the index. */
const ROWS_PER_SHARD = 4032;
const LONGEST_SHARD: Seconds = 168 * DAY;
/** Rows expire a shard at a time, so the disk holds up to one shard more than "keep". */
const FEWEST_SHARDS = 6;

export interface SetupPlan {
  readonly changes: readonly ServerChange[];
  /** What is left as it is, and why. */
  readonly notes: readonly string[];
}

/** What must be created or altered before a rollup can be filled. Throws if it cannot be kept on this server. */
export async function planSetup(target: RollupTarget): Promise<SetupPlan> {
  const { policy, location, format1, settings } = target;
  const keep = settings.keep ?? 0;
  const awaitsCopy = format1 !== undefined && !target.state?.migrated;
  // History must be readable again, even where no new rows can follow it.
  if (!awaitsCopy) checkDurations(target, keep);
  await checkIsOurs(target);
  const administration = await administrationOf(target.client, target.signal);
  const only = (change: ServerChange): SetupPlan => ({ changes: [change], notes: [] });

  // Format 1's history must fit, even if "keep" has been lowered since.
  const needed = awaitsCopy && lasts(format1.duration) > lasts(keep) ? format1.duration : keep;
  if (!policy) {
    const wanted = { db: location.db, duration: needed, shardDuration: shardDurationFor(target.every, needed) };
    if (location.policy === undefined) return only(administration.createDatabase(wanted));
    return only(administration.createPolicy({ ...wanted, policy: location.policy }));
  }
  if (lasts(policy.duration) < lasts(needed)) return only(administration.setDuration(location.db, policy, needed));
  const { text } = administration.setDuration(location.db, policy, keep);
  if (policy.isDurationUnknown) {
    const note = `InfluxDB does not tell this user how long it lasts. If "keep" has been raised, run: ${text}`;
    return { changes: [], notes: [note] };
  }
  if (policy.duration === needed) return { changes: [], notes: [] };
  return {
    changes: [],
    notes: [`Its policy lasts longer than "keep". That stays, since shortening deletes data: ${text}`],
  };
}

/** Undefined where InfluxDB's own choice is as good. */
function shardDurationFor(every: Seconds, keep: Seconds): Seconds | undefined {
  const length = alignDown(Math.min(ROWS_PER_SHARD * every, LONGEST_SHARD, lasts(keep) / FEWEST_SHARDS), DAY);
  const byDefault = lasts(keep) >= 180 * DAY ? 7 * DAY : DAY;
  return length > byDefault ? length : undefined;
}

function lasts(duration: Seconds): Seconds {
  return duration || Infinity;
}

/** A row is written after its interval has ended, and only while all of its raw points are sure to be there. */
function checkDurations({ every, raw, name }: RollupTarget, keep: Seconds): void {
  const needed = 3 * every;
  for (const [what, duration] of [[`policy ${raw.name}`, raw.duration] as const, ['its "keep"', keep] as const]) {
    if (lasts(duration) >= needed) continue;
    throw new Error(
      `${name} needs ${what} to last at least ${formatDuration(needed)}, not ${formatDuration(duration)}`,
    );
  }
}

/** A mistyped `db` must not fill someone's database with rows. */
export async function checkIsOurs({ client, location, policy, state, name, signal }: RollupTarget): Promise<void> {
  if (!policy || state || location.policy !== undefined) return;
  const keys = await readFieldKeys(client, location, signal);
  if (keys.length === 0 || keys.some(({ measurement }) => measurement === STATE_MEASUREMENT)) return;
  throw new Error(
    `${name} needs a database of its own, but ${location.db} holds other data, such as ${keys[0]!.measurement}`,
  );
}
