import { DAY, type Seconds } from '../../src/base/time.js';

/** What one server can do. The client finds this out, so that nothing else needs to test a version. */
export interface Capabilities {
  /** As the server names it. It is for messages only. */
  readonly version: string;
  /**
   * Whether series and tag values can be listed from an index. Without one they are found by reading data, and
   * SHOW TAG VALUES looks back one day unless it is given a time.
   */
  readonly hasSeriesIndex: boolean;
  /** Otherwise SHOW TAG KEYS and SHOW TAG VALUES look only at the default policy, whichever they are given. */
  readonly showsTagsOfAnyPolicy: boolean;
  /** Whether each policy is a database of its own. A policy that is named before a measurement is then ignored. */
  readonly policiesAreDatabases: boolean;
  /** Whether `tag = ''` also holds where a measurement has never had that tag. Otherwise it selects nothing there. */
  readonly matchesUnknownTags: boolean;
  /** How databases and policies are made: by InfluxQL, or by one of two HTTP APIs. */
  readonly administration: 'influxql' | 'buckets' | 'databases';
  /** Whether it has continuous queries, subscriptions and the Graphite input. */
  readonly hasServices: boolean;
  /** Whether writing a point again is sure to replace it. */
  readonly overwritesPoints: boolean;
  /** Of one table, with its tags and its time. */
  readonly mostColumns: number;
  readonly createsDatabaseOnWrite: boolean;
  /** Whether the other lines of a write are stored when one is refused. */
  readonly takesPartialWrites: boolean;
  /** A statement over this much steady data is sure to be under the server's limit on files. */
  readonly longestQuery: Seconds;
  /**
   * InfluxDB 1 cuts unchunked replies at `max-row-limit`. InfluxDB 3 has no such limit, but its chunks have no line
   * ends, and it sends none for an empty result, so only its unchunked replies can be known to be whole.
   */
  readonly chunksReplies: boolean;
  readonly replyForms: readonly ReplyForm[];
}

/**
 * The forms of reply besides the usual JSON.
 * - `message-pack` takes InfluxDB under half the time for many rows of numbers, and can hold an infinity.
 * - `unchunked` saves a write for each series, which is a quarter of the cost of a few rows each. For small replies.
 */
export type ReplyForm = 'message-pack' | 'unchunked';

const VERSION_1: Omit<Capabilities, 'version'> = {
  hasSeriesIndex: true,
  showsTagsOfAnyPolicy: true,
  policiesAreDatabases: false,
  matchesUnknownTags: true,
  administration: 'influxql',
  hasServices: true,
  overwritesPoints: true,
  mostColumns: Infinity,
  createsDatabaseOnWrite: false,
  takesPartialWrites: true,
  longestQuery: Infinity,
  chunksReplies: true,
  replyForms: ['message-pack', 'unchunked'],
};

const VERSION_2: typeof VERSION_1 = {
  ...VERSION_1,
  showsTagsOfAnyPolicy: false,
  administration: 'buckets',
  hasServices: false,
  replyForms: ['message-pack'],
};

const VERSION_3: typeof VERSION_1 = {
  hasSeriesIndex: false,
  showsTagsOfAnyPolicy: true,
  policiesAreDatabases: true,
  matchesUnknownTags: false,
  administration: 'databases',
  hasServices: false,
  overwritesPoints: false,
  mostColumns: 500,
  createsDatabaseOnWrite: true,
  takesPartialWrites: false,
  longestQuery: 2 * DAY,
  chunksReplies: false,
  replyForms: [],
};

/** Undefined for a name without a number, such as `dev`. */
export function majorVersion(version: string): number | undefined {
  const [, major] = /^v?(\d+)\./.exec(version) ?? [];
  return major === undefined ? undefined : Number(major);
}

/** Before 3.7, InfluxDB 3 takes one statement at a time, and cannot list retention policies. */
export function isTooOld(version: string): boolean {
  return /^v?3\.[0-6](?!\d)/.test(version);
}

export function capabilitiesOf(version: string): Capabilities {
  const major = majorVersion(version) ?? 1;
  return { ...(major >= 3 ? VERSION_3 : major === 2 ? VERSION_2 : VERSION_1), version };
}

/** Where points are. Without `db`, in the connection's database; without `policy`, in its default one. */
export interface Place {
  readonly db?: string | undefined;
  readonly policy?: string | undefined;
}

/** The name of the one policy that a database has on InfluxDB 3. */
export const ONLY_POLICY = 'autogen';

/** The database and policy under which a server has a place. */
export function locate(
  { policiesAreDatabases }: Capabilities,
  db: string,
  policy: string | undefined,
): { db: string; policy: string | undefined } {
  if (!policiesAreDatabases || policy === undefined) return { db, policy };
  return { db: policy === ONLY_POLICY || policy === 'default' ? db : `${db}/${policy}`, policy: undefined };
}
