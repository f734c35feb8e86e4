import { groupBy } from '../../src/base/collections.js';
import { wallClock } from '../clock.js';
import type { Seconds } from '../../src/base/time.js';
import type { InfluxClient } from '../influx/client.js';
import { majorVersion } from '../influx/dialect.js';
import { InfluxError } from '../influx/influx-error.js';
import { identifier, ql, type Ql, seconds } from '../influx/influxql.js';
import { type FieldKey, readFieldKeys } from '../schema/fields.js';
import { findPolicy, horizonOf, type Policy, readPolicies } from '../schema/policies.js';
import { createContinuousQuery, resampled, type ServerRollup, writerPrefix, writersOf } from './definitions.js';
import { durationText, type FieldName, isManaged, type Rollup } from '../schema/rollup.js';

const COARSE_SHARD: Seconds = 28 * 86_400;

/** What `apply` would do for one managed rollup on one server. */
export interface SetupPlan extends ServerRollup {
  readonly statements: readonly Ql[];
  /** What is left as it is, and why. */
  readonly notes: readonly string[];
  readonly typesOf: (raw: FieldName) => readonly FieldKey['type'][];
  /** False for a field that has only ever held strings. */
  readonly isMetric: (raw: FieldName) => boolean;
  /** From when both policies hold data, once the statements have run. */
  readonly horizon: () => Seconds;
}

/** Looks at one server and changes nothing. Throws if it cannot keep these rollups. */
export async function planRollups(client: InfluxClient, rollups: readonly Rollup[]): Promise<SetupPlan[]> {
  const { db } = client.settings;
  const existing = await continuousQueries(client);
  const policies = await readPolicies(client);
  const raw = findPolicy(policies, undefined);
  if (!raw) throw new Error(`Database ${db} has no default retention policy to roll up`);
  const fields = await readFieldKeys(client, undefined);
  const booleans = [...new Set(fields.filter(({ type }) => type === 'boolean').map(({ field }) => field))];
  const keyOf = ({ measurement, field }: FieldName): string => `${measurement}\n${field}`;
  const types = new Map(groupBy(fields, keyOf).map((alike) => [keyOf(alike[0]!), alike.map(({ type }) => type)]));
  const typesOf = (name: FieldName) => types.get(keyOf(name)) ?? [];
  const isMetric = (name: FieldName): boolean => typesOf(name).some((type) => type !== 'string');
  const typesChange = [...types.values()].some(({ length }) => length > 1);

  return rollups.map((rollup) => {
    const target = { rollup, db, rawPolicy: raw.name, booleans };
    const { policy, statements, notes } = planPolicy(target, raw, findPolicy(policies, rollup.policy), typesChange);
    const superseded = existing.filter(
      (name) => name.startsWith(`${rollup.policy}_from_`) && !name.startsWith(writerPrefix(target)),
    );
    const missing = writersOf(target).filter(({ name }) => !existing.includes(name));
    statements.push(
      ...missing.map((writer) => createContinuousQuery(target, writer)),
      ...superseded.map((name) => ql`DROP CONTINUOUS QUERY ${identifier(name)} ON ${identifier(db)}`),
    );
    const horizon = (): Seconds => Math.max(horizonOf(raw, wallClock()), horizonOf(policy, wallClock()));
    return { ...target, statements, notes, typesOf, isMetric, horizon };
  });
}

function planPolicy({ rollup, db }: ServerRollup, raw: Policy, existing: Policy | undefined, typesChange: boolean) {
  const keep = (isManaged(rollup.settings) ? rollup.settings.keep : undefined) ?? 0;
  const name = `The ${durationText(rollup.every)} rollup`;
  if (rollup.policy === raw.name)
    throw new Error(`${name}'s policy is the database's default; make the raw policy the default again`);
  // A run over expired raw data would overwrite whole rows with partial ones; a write past the horizon fails.
  const needed = resampled(rollup) + rollup.every;
  for (const [what, duration] of [[`policy ${raw.name}`, raw.duration] as const, ['its "keep"', keep] as const]) {
    if (duration > 0 && duration < needed) {
      throw new Error(`${name} needs ${what} to last at least ${durationText(needed)}, not ${durationText(duration)}`);
    }
  }

  const policy: Policy = { name: rollup.policy, duration: keep, isDefault: false };
  const settings = ql`${identifier(rollup.policy)} ON ${identifier(db)} DURATION ${keep ? seconds(keep) : ql`INF`}`;
  const only = (...statements: Ql[]) => ({ policy, statements, notes: [] as string[] });
  // A query pays for each shard that it opens, and a week of a coarse rollup holds few rows.
  // But a shard has one type for a field, so where types have changed, none may be longer than the raw ones.
  const isCoarse = !typesChange && rollup.every >= 3600 && (keep || Infinity) >= 6 * COARSE_SHARD;
  const shards = isCoarse ? ql` SHARD DURATION ${seconds(COARSE_SHARD)}` : ql``;
  if (!existing) return only(ql`CREATE RETENTION POLICY ${settings} REPLICATION 1${shards}`);
  if (existing.duration === keep) return only();
  if ((existing.duration || Infinity) < (keep || Infinity)) return only(ql`ALTER RETENTION POLICY ${settings}`);
  const note = `Its policy lasts longer than "keep". That stays, since shortening deletes data: ALTER RETENTION POLICY ${settings}`;
  return { policy: existing, statements: [] as Ql[], notes: [note] };
}

async function continuousQueries(client: InfluxClient): Promise<string[]> {
  const { db, urls } = client.settings;
  const version = await client.version();
  const without = (why: string): Error =>
    new Error(
      `InfluxDB at ${urls[0]!} has no continuous queries (${why}), so nothing was changed. ` +
        'Fill a rollup with a task of its own, and declare it with "policy" under "rollups"',
    );
  if (majorVersion(version) >= 2) throw without(`version ${version}`);
  const [databases = []] = await client.query([ql`SHOW CONTINUOUS QUERIES`]).catch((error: unknown) => {
    throw error instanceof InfluxError && error.fault === 'refused' ? without(error.detail) : error;
  });
  // Only an admin may ask this.
  const [[config] = []] = await client.query([ql`SHOW DIAGNOSTICS FOR 'config-cqs'`]).catch(() => []);
  if (config?.values?.[0]?.[config.columns.indexOf('enabled')] === false) throw without('they are switched off');
  return databases.filter(({ name }) => name === db).flatMap(({ values = [] }) => values.map(([name]) => String(name)));
}
