import { formatDuration } from '../../src/base/duration.js';
import { messageOf } from '../../src/base/failure.js';
import { DAY, HOUR, type Seconds } from '../../src/base/time.js';
import { majorVersion } from '../influx/dialect.js';
import { identifier, ql, type Ql, seconds } from '../influx/influxql.js';
import { readFieldKeys } from '../schema/fields.js';
import { STATE_MEASUREMENT } from '../schema/rollup-state.js';
import type { RollupTarget } from './target.js';

/** A query pays for each shard that it opens, and a week of a coarse rollup holds few rows. */
const COARSE_SHARD: Seconds = 28 * DAY;

/** One change to a server, as an operator would make it by hand. */
export interface SetupStep {
  readonly text: string;
  run(): Promise<unknown>;
}

export interface SetupPlan {
  readonly steps: readonly SetupStep[];
  /** What is left as it is, and why. */
  readonly notes: readonly string[];
}

/** What must be created or altered before a rollup can be filled. Throws if it cannot be kept on this server. */
export async function planSetup(target: RollupTarget): Promise<SetupPlan> {
  const { policy, location, format1, settings } = target;
  const keep = settings.keep ?? 0;
  checkDurations(target, keep);
  await checkIsOurs(target);
  const version = majorVersion(target.server.version);
  if (!policy && version >= 2)
    return { steps: [version === 2 ? createBucket(target, keep) : createDatabase(target, keep)], notes: [] };
  // They report every policy as endless, or cannot change it.
  if (version >= 2) return { steps: [], notes: [] };

  // Format 1's history must fit, even if "keep" has been lowered since.
  const needed = format1 && !target.state?.migrated && lasts(format1.duration) > lasts(keep) ? format1.duration : keep;
  const duration = (length: Seconds): Ql => ql`DURATION ${length ? seconds(length) : ql`INF`}`;
  const db = identifier(location.db);
  const only = (statement: Ql): SetupPlan => ({ steps: [statementStep(target, statement)], notes: [] });
  if (!policy) {
    const isCoarse = target.every >= HOUR && lasts(needed) >= 6 * COARSE_SHARD;
    const rest = ql`${duration(needed)} REPLICATION 1${isCoarse ? ql` SHARD DURATION ${seconds(COARSE_SHARD)}` : ql``}`;
    if (location.policy === undefined) return only(ql`CREATE DATABASE ${db} WITH ${rest}`);
    return only(ql`CREATE RETENTION POLICY ${identifier(location.policy)} ON ${db} ${rest}`);
  }
  const alter = (length: Seconds): Ql =>
    ql`ALTER RETENTION POLICY ${identifier(policy.name)} ON ${db} ${duration(length)}`;
  if (lasts(policy.duration) < lasts(needed)) return only(alter(needed));
  if (policy.duration === needed) return { steps: [], notes: [] };
  return {
    steps: [],
    notes: [`Its policy lasts longer than "keep". That stays, since shortening deletes data: ${alter(keep)}`],
  };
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
  const keys = await readFieldKeys(client, undefined, signal, location.db);
  if (keys.length === 0 || keys.some(({ measurement }) => measurement === STATE_MEASUREMENT)) return;
  throw new Error(
    `${name} needs a database of its own, but ${location.db} holds other data, such as ${keys[0]!.measurement}`,
  );
}

function statementStep({ client, signal }: RollupTarget, statement: Ql): SetupStep {
  return { text: statement, run: () => client.query([statement], { signal }) };
}

function shellWord(word: string): string {
  return /^[\w./-]+$/.test(word) ? word : `'${word.replaceAll("'", String.raw`'\''`)}'`;
}

/** A step that the token may lack the right to, and that the operator can then take instead. */
function commandStep(command: string, run: () => Promise<unknown>): SetupStep {
  return {
    text: command,
    async run() {
      await run().catch((error: unknown) => {
        const advice = `Run this yourself, let the token read and write it, and apply again:\n  ${command}`;
        throw new Error(`${messageOf(error)}\n${advice}`, { cause: error });
      });
    },
  };
}

function createBucket({ client, location: { db: name } }: RollupTarget, keep: Seconds): SetupStep {
  return commandStep(`influx bucket create --name ${shellWord(name)} --retention ${keep}s`, async () => {
    const { buckets = [] } = (await client.callApi('/api/v2/buckets?limit=1')) as { buckets?: { orgID: string }[] };
    const retentionRules = keep ? [{ type: 'expire', everySeconds: keep }] : [];
    await client.callApi('/api/v2/buckets', { orgID: buckets[0]?.orgID, name, retentionRules });
  });
}

function createDatabase({ client, location: { db } }: RollupTarget, keep: Seconds): SetupStep {
  const period = keep ? formatDuration(keep) : undefined;
  return commandStep(`influxdb3 create database ${period ? `--retention-period ${period} ` : ''}${shellWord(db)}`, () =>
    client.callApi('/api/v3/configure/database', { db, retention_period: period }),
  );
}
