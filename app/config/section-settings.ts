import { readFileSync } from 'node:fs';
import { unescape } from 'node:querystring';
import { isManaged } from '../../finder/schema/index.js';
import type {
  ConnectionSettings,
  DeclaredRollup,
  ManagedRollup,
  SectionSettings,
  WhisperSettings,
} from '../../finder/settings.js';
import { messageOf } from '../../src/base/failure.js';
import { parseStorageAggregation, parseStorageSchemas } from './carbon/storage-files.js';
import { baseUrl, type InfluxdbSection, readUrl } from './influxdb-schema.js';
import { ConfigError, type EnvironmentVariables } from './yaml-source.js';
import { readText } from './read-text.js';

export interface SectionContext {
  readonly env: EnvironmentVariables;
  /** Whether the file names InfluxGraph's finder. */
  readonly isInfluxGraph: boolean;
  /** Resolves a path against the config file's folder. */
  readonly resolve: (path: string) => string;
  readonly fail: (key: string, message: string) => never;
  readonly warn: (message: string) => void;
}

function urlOf({ url, host, port, ssl }: InfluxdbSection, { env, fail }: SectionContext): URL {
  const inParts = host !== undefined || port !== undefined || ssl !== undefined;
  if (url) return inParts ? fail('url', 'cannot go with host, port or ssl') : url;
  if (!inParts && env.INFLUXDB_URL) {
    try {
      return readUrl(env.INFLUXDB_URL);
    } catch (error) {
      throw new ConfigError(`INFLUXDB_URL ${messageOf(error)}`);
    }
  }
  const name = host?.host ?? 'localhost';
  const text = `${ssl ? 'https' : 'http'}://${name.includes(':') ? `[${name}]` : name}:${host?.port ?? port ?? 8086}`;
  return URL.canParse(text) ? new URL(text) : fail('host', 'is not a valid host');
}

function readCertificates(file: string, { resolve, fail }: SectionContext): string {
  let pem: string;
  try {
    pem = readFileSync(resolve(file), 'utf8');
  } catch (error) {
    return fail('ca_file', `cannot be read: ${messageOf(error)}`);
  }
  return pem.includes('-----BEGIN') ? pem : fail('ca_file', 'is not a PEM file');
}

function connectionOf(section: InfluxdbSection, context: SectionContext): ConnectionSettings {
  const first = urlOf(section, context);
  const user = section.user ?? (unescape(first.username) || 'root');
  const password = section.pass ?? (unescape(first.password) || 'root');
  if (
    section.replicas.some(
      (url) => url.username && (unescape(url.username) !== user || unescape(url.password) !== password),
    )
  ) {
    context.fail('replicas', 'must use the same user and password as the first server');
  }
  const token = section.token?.trim();
  if (token && /[^ -~]/.test(token)) context.fail('token', 'has a character that an HTTP header cannot hold');
  return {
    urls: [first, ...section.replicas].map(baseUrl),
    db: section.db ?? (context.env.INFLUXDB_DB?.length ? context.env.INFLUXDB_DB : 'graphite'),
    ...(token ? { token } : { user, password }),
    ca: section.ca_file === undefined ? undefined : readCertificates(section.ca_file, context),
    verifySsl: section.verify_ssl,
    version: section.version,
  };
}

function rollupOf(rollup: InfluxdbSection['rollups'][number]): ManagedRollup | DeclaredRollup {
  const { every, keep, db, policy, aggregations, measurement = '{measurement}', field = '{field}' } = rollup;
  if (policy === undefined && aggregations === undefined) return { every, keep, db, measurements: rollup.measurements };
  const raw = { rawMeasurement: rollup.raw_measurement, rawField: rollup.raw_field };
  return { every, db, policy, aggregations: aggregations ?? ['mean'], measurement, field, ...raw };
}

/** Rows of two rollups, or rows and raw points, could not be told apart in one place. */
function rollupsOf(section: InfluxdbSection, { db }: ConnectionSettings, { fail }: SectionContext) {
  const rollups = section.rollups.map(rollupOf);
  const taken = new Set([db]);
  for (const { db: own } of rollups.filter(isManaged)) {
    if (own === undefined) continue;
    if (taken.has(own)) fail('rollups', `cannot share the database ${own}: each needs one of its own, or no "db"`);
    taken.add(own);
  }
  return rollups;
}

function whisperOf(section: InfluxdbSection, { resolve, fail, warn }: SectionContext): WhisperSettings | undefined {
  const read = (key: 'storage_schemas' | 'storage_aggregation'): [text: string, file: string] => {
    if (section[key] === undefined) return ['', ''];
    const file = resolve(section[key]);
    try {
      return [readText(file), file];
    } catch (error) {
      return fail(key, `cannot be read: ${messageOf(error)}`);
    }
  };
  if (section.storage_schemas === undefined) {
    return section.storage_aggregation === undefined
      ? undefined
      : fail('storage_aggregation', 'needs storage_schemas beside it');
  }
  return {
    schemas: parseStorageSchemas(...read('storage_schemas'), warn),
    aggregations: parseStorageAggregation(...read('storage_aggregation'), warn),
  };
}

const byKey = <T>(pairs: readonly [number, T][]): [number, T][] => pairs.toSorted(([a], [b]) => a - b);

export function sectionSettings(section: InfluxdbSection, context: SectionContext): SectionSettings {
  const { memcache, deltas } = section;
  if (section.policies.length > 0 && section.retention_policies?.length) {
    context.fail('policies', 'cannot go with retention_policies');
  }
  const connection = connectionOf(section, context);
  return {
    connection,
    prefix: section.prefix,
    templates: section.templates,
    separator: section.separator,
    deltas: deltas?.length ? byKey(deltas) : undefined,
    intervals: section.intervals ?? [],
    aggregations: section.aggregation_functions,
    whisper: whisperOf(section, context),
    retentionPolicies: byKey(section.retention_policies ?? []),
    policies: [...new Set(section.policies)],

    isFromInfluxGraph: context.isInfluxGraph || Boolean(deltas?.length) || Boolean(section.retention_policies?.length),
    fill: section.fill ?? [],
    memcached: memcache?.host?.length
      ? {
          servers: memcache.host,
          maxValueBytes: Math.floor(memcache.max_value * 2 ** 20),
        }
      : undefined,
    reindexInterval: Math.max(1, section.reindex_interval),
    scanInterval: section.scan_interval,
    hideIdle: section.hide_idle,
    rollups: rollupsOf(section, connection, context),
    rollupUpkeep: section.rollup_upkeep,
  };
}
