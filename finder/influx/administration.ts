import { formatDuration } from '../../src/base/duration.js';
import { messageOf } from '../../src/base/failure.js';
import type { Seconds } from '../../src/base/time.js';
import type { ConnectionSettings } from '../settings.js';
import { createBucket, findBucket, setRetention } from './buckets.js';
import { ONLY_POLICY } from './capabilities.js';
import type { InfluxClient } from './client.js';
import { hasCode, isPassing } from './influx-error.js';
import { identifier, ql, type Ql, seconds } from './influxql.js';
import type { Policy } from './policies.js';

/** One change to a server. */
export interface ServerChange {
  /** The statement or command by which an operator would make it. */
  readonly text: string;
  run(signal?: AbortSignal): Promise<unknown>;
}

export interface NewPolicy {
  readonly db: string;
  /** Unset: the default one, of a new database. */
  readonly policy?: string | undefined;
  /** Unset or 0: for ever. */
  readonly duration?: Seconds;
  /** Only InfluxDB 1 is told. */
  readonly shardDuration?: Seconds | undefined;
}

/** How databases, policies and rights are managed on one server. */
export interface Administration {
  /** Creates a database with this as its policy. */
  createDatabase(wanted: NewPolicy): ServerChange;
  /** Adds a policy to a database that exists. */
  createPolicy(wanted: NewPolicy & { readonly policy: string }): ServerChange;
  setDuration(db: string, policy: Policy, duration: Seconds): ServerChange;
  /** Lets a user read and write a database. Undefined where rights belong to tokens. */
  grantAll(db: string, user: string): ServerChange | undefined;
  /** A sentence that tells how the client's user gets this right, perhaps after another change. */
  grantAdvice(db: string, right: 'read' | 'write', first?: ServerChange): string;
}

export async function administrationOf(client: InfluxClient, signal?: AbortSignal): Promise<Administration> {
  const { administration } = await client.capabilities(signal);
  return { influxql: byInfluxQl, buckets: byBuckets, databases: byDatabases }[administration](client);
}

/** InfluxDB 1 takes only `user:password` as a token. Any other is all secret. */
export function userOf({ user, token }: ConnectionSettings): string | undefined {
  return token === undefined ? user : /^([^:]*):/.exec(token)?.[1];
}

function byInfluxQl(client: InfluxClient): Administration {
  const change = (statement: Ql): ServerChange => ({
    text: statement,
    run: (signal) => client.query([statement], { signal }),
  });
  const lasting = (duration: Seconds): Ql => ql`DURATION ${duration ? seconds(duration) : ql`INF`}`;
  const options = ({ duration = 0, shardDuration }: NewPolicy): Ql =>
    ql`${lasting(duration)} REPLICATION 1${shardDuration ? ql` SHARD DURATION ${seconds(shardDuration)}` : ql``}`;
  return {
    createDatabase(wanted) {
      const create = ql`CREATE DATABASE ${identifier(wanted.db)}`;
      if (wanted.duration === undefined && wanted.policy === undefined) return change(create);
      const name = wanted.policy === undefined ? ql`` : ql` NAME ${identifier(wanted.policy)}`;
      return change(ql`${create} WITH ${options(wanted)}${name}`);
    },
    createPolicy: (wanted) =>
      change(ql`CREATE RETENTION POLICY ${identifier(wanted.policy)} ON ${identifier(wanted.db)} ${options(wanted)}`),
    setDuration: (db, { name }, duration) =>
      change(ql`ALTER RETENTION POLICY ${identifier(name)} ON ${identifier(db)} ${lasting(duration)}`),
    grantAll: (db, user) => change(ql`GRANT ALL ON ${identifier(db)} TO ${identifier(user)}`),
    grantAdvice(db, right, first) {
      const name = userOf(client.settings) ?? (client.settings.token === undefined ? 'USER' : undefined);
      if (name === undefined) return tokenAdvice(db, right, first);
      const grant = `GRANT ${right === 'read' ? 'READ' : 'ALL'} ON ${identifier(db)} TO ${identifier(name)}`;
      return `As an admin, run: ${first ? `${first.text}; ` : ''}${grant}`;
    },
  };
}

function byBuckets(client: InfluxClient): Administration {
  const create = (wanted: NewPolicy): ServerChange => {
    const [name, duration] = [nameOf(wanted), wanted.duration ?? 0];
    return command(`influx bucket create --name ${shellWord(name)} --retention ${duration}s`, (signal) =>
      createBucket(client, name, duration, signal),
    );
  };
  return {
    createDatabase: create,
    createPolicy: create,
    setDuration: (db, { name, bucketId }, duration) =>
      command(`influx bucket update --id ${bucketId ?? 'BUCKET_ID'} --retention ${duration}s`, async (signal) => {
        const bucket = await findBucket(client, db, name, signal);
        if (!bucket) throw new Error(`The bucket of database ${db} cannot be found`);
        await setRetention(client, bucket, duration, signal);
      }),
    grantAll: () => undefined,
    grantAdvice: tokenAdvice,
  };
}

function byDatabases(client: InfluxClient): Administration {
  const path = '/api/v3/configure/database';
  const periodOf = (duration: Seconds | undefined) => (duration ? formatDuration(duration) : undefined);
  const create = (wanted: NewPolicy): ServerChange => {
    const [db, period] = [nameOf(wanted), periodOf(wanted.duration)];
    return command(
      `influxdb3 create database ${period ? `--retention-period ${period} ` : ''}${shellWord(db)}`,
      (signal) => client.callApi('POST', path, { db, retention_period: period }, signal),
    );
  };
  return {
    createDatabase: create,
    createPolicy: create,
    setDuration(own, { name }, duration) {
      const [db, period] = [nameOf({ db: own, policy: name }), periodOf(duration)];
      const text = `influxdb3 update database --database ${shellWord(db)} --retention-period ${period ?? 'none'}`;
      return command(text, (signal) => client.callApi('PUT', path, { db, retention_period: period }, signal));
    },
    grantAll: () => undefined,
    grantAdvice: tokenAdvice,
  };
}

/** InfluxDB 2 and 3 both read a bucket or database of this name as a policy. */
function nameOf({ db, policy = ONLY_POLICY }: NewPolicy): string {
  return policy === ONLY_POLICY ? db : `${db}/${policy}`;
}

function tokenAdvice(db: string, right: 'read' | 'write', first?: ServerChange): string {
  const grant = `give the token read ${right === 'write' ? 'and write ' : ''}access to ${identifier(db)}`;
  return `As an admin, ${grant}${first ? `, once you have run: ${first.text}` : ''}`;
}

/** A change that the token may lack the right to, and that the operator can then make instead. */
function command(text: string, run: ServerChange['run']): ServerChange {
  return {
    text,
    run: (signal) =>
      run(signal).catch((error: unknown) => {
        if (hasCode(error, 'already-exists')) return;
        if (isPassing(error)) throw error;
        const advice = `Run this yourself, let the token read and write it, and try again:\n  ${text}`;
        throw new Error(`${messageOf(error)}\n${advice}`, { cause: error });
      }),
  };
}

function shellWord(word: string): string {
  return /^[\w./-]+$/.test(word) ? word : `'${word.replaceAll("'", String.raw`'\''`)}'`;
}
