import { hash } from 'node:crypto';
import { createRequire } from 'node:module';
import { Failure } from '../../src/base/failure.js';
import { Semaphore } from '../../src/base/semaphore.js';
import type { Seconds } from '../../src/base/time.js';
import { CACHE_VERSION } from '../cache/block.js';
import type { CachedSection } from '../cache/cached-section.js';
import { SharedCache } from '../cache/shared-cache.js';
import { prefixNodes } from '../index/build/index-builder.js';
import type { IndexUpdate } from '../index/indexer.js';
import { Lifetimes } from '../index/lifetimes.js';
import { SectionIndex } from '../index/section-index.js';
import { InfluxClient } from '../influx/client.js';
import type { Failover } from '../influx/replicas.js';
import type { Observer } from '../observer.js';
import type { PlanContext, SectionLayout } from '../plan/section-layout.js';
import { SectionRules } from '../plan/section-rules.js';
import { BucketReader } from '../reads/bucket-reader.js';
import { QueryRunner } from '../reads/query-runner.js';
import { RawPointsReader } from '../reads/raw-points.js';
import { rollupsAt } from '../schema/rollup.js';
import type { CacheSettings, SectionSettings } from '../settings.js';

const manifest = createRequire(import.meta.url)('#package.json') as { readonly version: string };

/** InfluxDB is shared. Small queries do not count, so they never wait behind large ones. */
const LARGE_QUERIES_AT_ONCE = 6;

/** One `influxdb` section of the config at work: its connections, and its newest index. */
export class Section implements CachedSection {
  readonly prefix: string;
  /** Whether finds leave out its prefix while it has no index. */
  readonly hidesPrefix: boolean = false;
  /** The first one. */
  readonly url: string;
  readonly replicas: Failover;
  readonly buckets: BucketReader;
  readonly points: RawPointsReader;
  readonly shared: SharedCache | undefined;
  cacheSpace: string;
  /** What the config adds to that. */
  readonly configSpace: string;
  layout: SectionLayout;
  index: SectionIndex | undefined;
  lifetimes: Lifetimes | undefined;
  builtAt: Seconds | undefined;
  /** Why the last scan failed. */
  error: string | undefined;
  readonly client: InfluxClient;

  constructor(
    /** In the config. */
    readonly position: number,
    readonly name: string,
    readonly settings: SectionSettings,
    { ttl, settle, recent }: CacheSettings,
    observer: Observer,
  ) {
    const { connection, prefix, memcached, retentionPolicies, rollups } = settings;
    this.prefix = prefixNodes(prefix).join('.');
    this.client = new InfluxClient(connection, observer);
    this.url = connection.urls[0]!;
    this.replicas = this.client.failover;
    const largeQueries = new Semaphore(LARGE_QUERIES_AT_ONCE);
    this.buckets = new BucketReader(new QueryRunner(this.client, largeQueries), Math.min(recent, ttl));
    this.points = new RawPointsReader(this.client, largeQueries);
    this.shared = memcached?.servers.length ? new SharedCache(memcached, observer) : undefined;
    // Credentials can decide which data a database's name stands for, and a release can change how buckets are made.
    const { urls, db, user, password, token } = connection;
    const server = [urls[0], db, user, password, token];
    const shaping = [CACHE_VERSION, manifest.version, server, settings.policies, retentionPolicies, rollups, settle];
    this.cacheSpace = this.configSpace = hash('sha256', JSON.stringify(shaping), 'base64url').slice(0, 22);
    this.layout = { name, rules: new SectionRules(settings), policies: [], rollups: [] };
  }

  install({ bytes, lifetimes, builtAt, error }: IndexUpdate): void {
    if (lifetimes) this.lifetimes = new Lifetimes(lifetimes);
    this.error = error;
    this.builtAt = builtAt ?? this.builtAt;
    if (!bytes) return;
    this.index = new SectionIndex(bytes);
    const { policies, defaultPolicy = '', rollups } = this.index.facts;
    this.cacheSpace = `${this.configSpace} ${JSON.stringify(defaultPolicy)}`;
    this.layout = { ...this.layout, policies, rollups: rollupsAt(this.settings, rollups) };
  }

  /** A copy that shares this one's connections and caches. */
  with(changes: Partial<Pick<Section, 'name' | 'index' | 'error' | 'hidesPrefix'>>): Section {
    return Object.assign(Object.create(Section.prototype) as Section, this, changes, {
      layout: { ...this.layout, name: changes.name ?? this.name },
    });
  }

  loadedIndex(): SectionIndex {
    if (!this.index) throw this.notReady();
    return this.index;
  }

  notReady(): Failure {
    const why = this.error ?? 'its series are still being listed';
    return new Failure(
      'not-ready',
      `The index of database ${this.name} is not ${this.index ? 'current' : 'loaded'}: ${why}`,
    );
  }

  close(): void {
    this.client.close();
    this.shared?.close();
  }
}

/** What the plans of a fetch go by. */
export function planContext(
  sections: readonly Section[],
  { settle }: CacheSettings,
  now: Seconds,
  clock: Seconds,
): PlanContext {
  return { sections: sections.map(({ layout }) => layout), clock, now, settledUntil: clock - settle };
}
