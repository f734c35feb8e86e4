import { hash } from 'node:crypto';
import { Failure } from '../../src/base/failure.js';
import type { Seconds } from '../../src/base/time.js';
import { CACHE_VERSION } from '../cache/block.js';
import { SharedCache } from '../cache/shared-cache.js';
import { prefixNodes } from '../index/build/index-builder.js';
import type { IndexUpdate } from '../index/indexer.js';
import { SectionIndex } from '../index/section-index.js';
import { InfluxClient } from '../influx/client.js';
import type { Observer } from '../observer.js';
import { PathSettings } from '../plan/section-rules.js';
import { BucketReader } from '../reads/bucket-reader.js';
import { type Rollup, rollupsOf } from '../schema/rollup.js';
import { findPolicy, horizonOf } from '../schema/policies.js';
import type { CacheSettings, SectionSettings } from '../settings.js';

/** One `influxdb` section of the config, at work. */
export class Section {
  readonly prefix: string;
  /** Whether finds leave out its prefix while it has no index. */
  readonly hidesPrefix: boolean = false;
  readonly client: InfluxClient;
  readonly reader: BucketReader;
  readonly paths: PathSettings;
  readonly shared: SharedCache | undefined;
  /** Starts every cache key: equal only where sections would cache the same buckets, for equally long. */
  readonly cacheSpace: string;
  index: SectionIndex | undefined;
  builtAt: Seconds | undefined;
  /** Why the last scan failed. */
  error: string | undefined;
  /** The rollups whose policies exist, coarsest first. */
  rollups: readonly Rollup[] = [];

  constructor(
    readonly name: string,
    readonly settings: SectionSettings,
    { ttl, settle }: CacheSettings,
    observer: Observer,
  ) {
    const { connection, prefix, memcached, retentionPolicies, rollups } = settings;
    this.prefix = prefixNodes(prefix).join('.');
    this.client = new InfluxClient(connection, observer);
    this.reader = new BucketReader(this.client);
    this.paths = new PathSettings(settings);
    this.shared = memcached?.servers.length ? new SharedCache(memcached, observer) : undefined;
    const shaping = [CACHE_VERSION, connection.urls[0], connection.db, retentionPolicies, rollups, ttl, settle];
    this.cacheSpace = hash('sha256', JSON.stringify(shaping), 'base64url').slice(0, 16);
  }

  install({ bytes, builtAt, error }: IndexUpdate): void {
    this.error = error;
    this.builtAt = builtAt ?? this.builtAt;
    if (!bytes) return;
    const index = (this.index = new SectionIndex(bytes));
    this.rollups = rollupsOf(this.settings).filter(({ policy }) => findPolicy(index.facts.policies, policy));
  }

  /** A copy that shares this one's connections and caches. */
  with(changes: Partial<Pick<Section, 'name' | 'index' | 'error' | 'hidesPrefix'>>): Section {
    return Object.assign(Object.create(Section.prototype) as Section, this, changes);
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

  /** The time from which a policy is sure to hold its data. Known only where rollups or policies are configured. */
  horizon(policy: string | undefined, now: Seconds): Seconds {
    return horizonOf(findPolicy(this.index?.facts.policies ?? [], policy), now);
  }

  /** The horizon of the raw data that is read at this step. */
  rawHorizon(step: Seconds, now: Seconds): Seconds {
    return this.horizon(this.paths.policy(step), now);
  }

  close(): void {
    this.client.close();
    this.shared?.close();
  }
}
