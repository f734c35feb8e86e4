import type { Seconds } from '../../src/base/time.js';
import { ONLY_POLICY } from './capabilities.js';
import type { InfluxClient } from './client.js';
import { InfluxError, isPassing } from './influx-error.js';

// InfluxDB 2 keeps each policy of a database in a bucket. Only its own API tells which, and how long that keeps data.

export interface Bucket {
  readonly id: string;
  readonly orgID: string;
  readonly name: string;
  readonly retentionRules?: readonly {
    readonly everySeconds?: Seconds;
    readonly shardGroupDurationSeconds?: Seconds;
  }[];
}

interface Mapping {
  readonly database: string;
  readonly retention_policy: string;
  readonly bucketID: string;
}

interface Authorization {
  readonly orgID: string;
  readonly permissions?: readonly { readonly resource: { type: string; id?: string; orgID?: string } }[];
}

/** A token's organisation on the server that last answered. */
const organisations = new WeakMap<InfluxClient, string>();

/** 0: for ever. */
export function retentionOf({ retentionRules = [] }: Bucket): Seconds {
  return retentionRules[0]?.everySeconds ?? 0;
}

/** The bucket that a query for this database and policy reads. Undefined if the API does not tell this user. */
export async function findBucket(client: InfluxClient, db: string, policy: string, signal?: AbortSignal) {
  const wasKnown = organisations.has(client);
  const bucket = await lookUpBucket(client, db, policy, signal);
  if (bucket || !wasKnown) return bucket;
  // A replica, or a server that has been set up anew, has organisations of its own.
  organisations.delete(client);
  return lookUpBucket(client, db, policy, signal);
}

async function lookUpBucket(client: InfluxClient, db: string, policy: string, signal?: AbortSignal) {
  const orgID = await organisationOf(client, db, signal);
  if (orgID === undefined) return undefined;
  const mappings = await get<{ content?: Mapping[] }>(client, '/api/v2/dbrps', { orgID, db }, signal);
  const mapping = mappings?.content?.find((each) => each.database === db && each.retention_policy === policy);
  if (mapping) return get<Bucket>(client, `/api/v2/buckets/${encodeURIComponent(mapping.bucketID)}`, {}, signal);
  // Without a mapping of its own, a bucket is reached by its name.
  const name = policy === ONLY_POLICY ? db : `${db}/${policy}`;
  const buckets = await listBuckets(client, { name }, signal);
  return buckets.find((bucket) => bucket.orgID === orgID && bucket.name === name);
}

/** Creates it in the token's organisation, which is the only one that queries can reach. */
export async function createBucket(client: InfluxClient, name: string, duration: Seconds, signal?: AbortSignal) {
  const orgID = await organisationOf(client, client.settings.db, signal);
  if (orgID === undefined) throw new Error('InfluxDB does not tell which organisation this user belongs to');
  const retentionRules = duration ? [{ type: 'expire', everySeconds: duration }] : [];
  await client.callApi('POST', '/api/v2/buckets', { orgID, name, retentionRules }, signal);
}

export async function setRetention(client: InfluxClient, { id }: Bucket, duration: Seconds, signal?: AbortSignal) {
  const retentionRules = [{ type: 'expire', everySeconds: duration }];
  await client.callApi('PATCH', `/api/v2/buckets/${encodeURIComponent(id)}`, { retentionRules }, signal);
}

/** No route names a token's organisation. Most tokens see the buckets of only that one, but an operator's sees all. */
async function organisationOf(client: InfluxClient, db: string, signal?: AbortSignal): Promise<string | undefined> {
  const known = organisations.get(client);
  if (known !== undefined) return known;
  const named = await listBuckets(client, { name: db }, signal);
  const visible = [...named, ...(await listBuckets(client, { limit: '100' }, signal))];
  let candidates = [...new Set(visible.map(({ orgID }) => orgID))];
  const keepThoseOf = (items: readonly { readonly orgID: string }[]): void => {
    const kept = candidates.filter((id) => items.some(({ orgID }) => orgID === id));
    if (kept.length > 0) candidates = kept;
  };
  if (candidates.length > 1) {
    const listed = await get<{ authorizations?: Authorization[] }>(client, '/api/v2/authorizations', {}, signal);
    keepThoseOf(listed?.authorizations?.filter(isOperator) ?? []);
    keepThoseOf(named);
  }
  if (candidates.length !== 1) return undefined;
  organisations.set(client, candidates[0]!);
  return candidates[0];
}

function isOperator({ permissions = [] }: Authorization): boolean {
  return permissions.some(({ resource }) => resource.type === 'buckets' && !resource.orgID && !resource.id);
}

async function listBuckets(client: InfluxClient, filter: Record<string, string>, signal?: AbortSignal) {
  return (await get<{ buckets?: Bucket[] }>(client, '/api/v2/buckets', filter, signal))?.buckets ?? [];
}

/** Undefined if this user may not ask, as holds for one of InfluxDB 1's kind, or if a proxy does not pass the path on. */
async function get<Reply>(client: InfluxClient, path: string, query: Record<string, string>, signal?: AbortSignal) {
  try {
    return (await client.callApi('GET', `${path}?${String(new URLSearchParams(query))}`, undefined, signal)) as
      Reply | undefined;
  } catch (error) {
    if (!(error instanceof InfluxError) || isPassing(error)) throw error;
    return undefined;
  }
}
