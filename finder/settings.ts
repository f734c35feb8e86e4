import type { Seconds } from '../src/base/time.js';

// Plain data only: settings cross threads and processes.

/** The InfluxQL functions that give one number per bucket. */
export const AGGREGATIONS = [
  'mean',
  'sum',
  'count',
  'min',
  'max',
  'first',
  'last',
  'median',
  'mode',
  'spread',
  'stddev',
  'integral',
] as const;
export type Aggregation = (typeof AGGREGATIONS)[number];

export type Fill = 'null' | 'none' | 'previous' | 'last_known' | 'linear' | number;

export interface ConnectionSettings {
  /** The first is preferred; the rest are replicas. No credentials in them. */
  readonly urls: readonly string[];
  readonly db: string;
  readonly user?: string;
  readonly password?: string;
  readonly token?: string;
  /** PEM text. */
  readonly ca?: string;
  readonly verifySsl: boolean;
  /** The major version. Unset: it is detected. */
  readonly version?: number | undefined;
}

/** A TCP address, or the path of a Unix socket. */
export type MemcachedAddress = { readonly host: string; readonly port: number } | { readonly path: string };

export interface MemcachedSettings {
  readonly servers: readonly MemcachedAddress[];
  readonly maxValueBytes: number;
}

/** A rollup that `plumbago rollups apply` creates. */
export interface ManagedRollup {
  readonly every: Seconds;
  /** Unset: for ever. */
  readonly keep?: Seconds;
  /** A database of its own. Unset: a policy of the section's. */
  readonly db?: string;
  /** Names, in which `*` stands for any text. Unset: all. */
  readonly measurements?: readonly string[];
}

/** A rollup that something else fills. In its names, `{measurement}`, `{field}` and `{aggregation}` are replaced. */
export interface DeclaredRollup {
  readonly every: Seconds;
  /** Unset: the section's. */
  readonly db?: string;
  /** Unset: the default one of `db`. */
  readonly policy?: string;
  /** What it holds. */
  readonly aggregations: readonly Aggregation[];
  readonly measurement: string;
  readonly field: string;
  /** The only raw measurement, or field, that it stands for. Needed where its names do not hold them. */
  readonly rawMeasurement?: string;
  readonly rawField?: string;
}

export const WHISPER_METHODS = ['average', 'sum', 'last', 'max', 'min', 'avg_zero', 'absmax', 'absmin'] as const;
export type WhisperMethod = (typeof WHISPER_METHODS)[number];

export interface WhisperArchive {
  readonly step: Seconds;
  readonly retention: Seconds;
}

/** A section of one of carbon's storage files. */
export interface WhisperRule {
  readonly name: string;
  /** A Python regular expression, searched for in the path, or in `name;tag=value`. */
  readonly pattern: string;
}

export interface WhisperSchema extends WhisperRule {
  /** Finest first. */
  readonly archives: readonly WhisperArchive[];
}

export interface WhisperAggregation extends WhisperRule {
  readonly method: WhisperMethod;
  /** Rounded to 32 bits, as in a whisper file. */
  readonly xFilesFactor: number;
}

/** Carbon's storage files. In each list the first match wins, and the last rule matches every path. */
export interface WhisperSettings {
  readonly schemas: readonly WhisperSchema[];
  readonly aggregations: readonly WhisperAggregation[];
}

export interface SectionSettings {
  readonly connection: ConnectionSettings;
  /** Leading nodes, dotted, or empty. */
  readonly prefix: string;
  readonly templates: readonly string[];
  readonly separator: string;
  /** Unset: the defaults. */
  readonly deltas?: readonly (readonly [longestRange: Seconds, step: Seconds])[];
  /** Python regular expressions, searched for in the path; the first match wins. */
  readonly intervals: readonly (readonly [pattern: string, interval: Seconds])[];
  /** Likewise. Unset: `.min`, `.max`, `.last` and `.sum`. */
  readonly aggregations?: readonly (readonly [pattern: string, aggregation: Aggregation])[];
  readonly whisper?: WhisperSettings;
  readonly retentionPolicies: readonly (readonly [step: Seconds, policy: string])[];
  /** Raw policies that are read as one. Empty: the database's default. */
  readonly policies: readonly string[];
  /** The config has InfluxGraph's keys, so `check` says where its templates are read otherwise. */
  readonly isFromInfluxGraph: boolean;
  /** What a gap is drawn as, by path. The first match wins. */
  readonly fill: readonly (readonly [pattern: string, fill: Fill])[];
  readonly memcached?: MemcachedSettings;
  /** The longest wait between two scans. */
  readonly reindexInterval: Seconds;
  /** The shortest. Unset: as often as scans are cheap. */
  readonly scanInterval?: Seconds | undefined;
  /** Finds and globs leave out a series that was silent for this long before the range. */
  readonly hideIdle?: Seconds | undefined;
  readonly rollups: readonly (ManagedRollup | DeclaredRollup)[];
  /** False: `serve` only watches the managed rollups. */
  readonly rollupUpkeep?: boolean;
}

export interface DiskSettings {
  readonly dir: string;
  /** For all the processes that share it. */
  readonly bytes: number;
}

export interface CacheSettings {
  /** 0: no in-process cache. */
  readonly bytes: number;
  readonly disk?: DiskSettings | undefined;
  readonly ttl: Seconds;
  readonly settle: Seconds;
  /** For how long after a render its blocks go on being renewed. */
  readonly keepWarm: Seconds;
  /** For how long requests share points that have not settled. */
  readonly recent: Seconds;
}

export interface FinderSettings {
  readonly sections: readonly SectionSettings[];
  readonly cache: CacheSettings;
  readonly snapshotFile?: string;
}
