import { existsSync, readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { EventSettings } from '../../finder/events/settings.js';
import type { FinderSettings } from '../../finder/settings.js';
import type { Limits } from '../../src/base/budget.js';
import { messageOf } from '../../src/base/failure.js';
import { isTimeZone } from '../../src/graphite/time/parse-time.js';
import { authSettings, type AuthSettings } from './auth.js';
import { fromPythonLogging, type LogSettings } from './logging.js';
import { availableMemory, MIB } from './memory.js';
import { configSchema, FOREIGN_KEYS, type ConfigFile } from './schema.js';
import { sectionSettings } from './section-settings.js';
import { type TaskSettings, taskSettings } from './tasks/settings.js';
import { readTls, type TlsSettings } from './tls.js';
import { flag } from './values.js';
import { ConfigError, decodeText, YamlSource, type Environment } from './yaml-source.js';

const DEFAULT_FILE = '/etc/graphite-api.yaml';

export interface ServerLimits extends Limits {
  readonly concurrency: number;
  readonly queue: number;
  readonly memoryBytes: number;
}

/** Plain data: it is sent to the workers. */
export interface Config {
  readonly timeZone: string;
  readonly finder: FinderSettings;
  readonly events: EventSettings;
  /** Absolute paths. */
  readonly plugins: readonly string[];
  readonly allowedOrigins: readonly string[];
  readonly openCors: boolean;
  readonly auth: AuthSettings | undefined;
  readonly tls: TlsSettings | undefined;
  readonly tasks: TaskSettings | undefined;
  /** Where the server listens. Unset in a command, and inside another app. */
  readonly address?: { readonly host: string; readonly port: number; readonly isLoopback: boolean };
  readonly workers: number;
  readonly limits: ServerLimits;
  readonly log: LogSettings;
}

export interface LoadedConfig {
  readonly config: Config;
  /** Unset: there was no file. */
  readonly file?: string;
  readonly warnings: readonly string[];
  /** Those of the warnings that change numbers. The start goes on, as InfluxGraph's does; `check` and a reload do not. */
  readonly mistakes: readonly string[];
}

/** Reads `file`, else the one that GRAPHITE_API_CONFIG names, else /etc/graphite-api.yaml, else uses the defaults. */
export function loadConfig(file?: string, env: Environment = process.env): LoadedConfig {
  const chosen = [file, env.GRAPHITE_API_CONFIG].find(Boolean) ?? (existsSync(DEFAULT_FILE) ? DEFAULT_FILE : undefined);
  if (chosen === undefined) return parseConfig('', undefined, env);
  let bytes: Buffer;
  try {
    bytes = readFileSync(chosen);
  } catch (error) {
    throw new ConfigError(`Cannot read the config: ${messageOf(error)}`);
  }
  return parseConfig(decodeText(bytes), chosen, env);
}

/** Paths in the YAML are relative to `file`'s folder, or to the working folder if there is no file. */
export function parseConfig(yaml: string, file?: string, env: Environment = process.env): LoadedConfig {
  const source = new YamlSource(yaml, file ?? 'config', env);
  const folder = file === undefined ? '.' : dirname(file);
  const config = configFrom(validate(source), source, env, (path) => resolve(folder, path));
  return { config, file, warnings: source.warnings, mistakes: source.mistakes };
}

/** Checks the source against the schema, again and again while that only finds entries to ignore. */
function validate(source: YamlSource): ConfigFile {
  for (const [key, reason] of Object.entries(FOREIGN_KEYS)) {
    if (source.value instanceof Map && source.value.delete(key))
      source.warnings.push(`${source.place([key])} is ignored: ${reason}`);
  }
  for (;;) {
    const result = configSchema.safeParse(source.value);
    if (result.success) return result.data;
    const { issues } = result.error;
    const ignored = issues.filter((issue) => issue.code === 'custom' && issue.params?.ignored);
    if (ignored.length === 0) {
      // A mistyped key is often the cause.
      const lines = issues.map(({ path, message }) => `${source.place(path)}: ${message}`);
      throw new ConfigError([...lines, ...source.warnings].join('\n'));
    }
    for (const { path, message } of ignored) {
      const warning = `${source.place(path)} ${message}`;
      source.warnings.push(warning);
      if (path.at(-2) === 'aggregation_functions') source.mistakes.push(warning);
      source.drop(path);
    }
  }
}

function machineZone(): string {
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone as string | undefined;
  return zone && isTimeZone(zone) ? zone : 'UTC';
}

/** As browsers send it: with no path, and no port if that is the scheme's default. */
function normalizeOrigin(origin: string): string {
  return /^https?:\/\//i.test(origin) && URL.canParse(origin)
    ? new URL(origin).origin
    : origin.toLowerCase().replace(/\/$/, '');
}

function tlsFrom({ tls }: ConfigFile, source: YamlSource, resolvePath: (path: string) => string) {
  try {
    return tls && readTls(tls, resolvePath);
  } catch (error) {
    throw new ConfigError(`${source.place(['tls'])}: ${messageOf(error)}`);
  }
}

function configFrom(
  file: ConfigFile,
  source: YamlSource,
  env: Environment,
  resolvePath: (path: string) => string,
): Config {
  const optionalPath = (path: string | undefined) => (path === undefined ? undefined : resolvePath(path));
  const sections = file.influxdb.map((section, index) =>
    sectionSettings(
      { ...section, rollup_upkeep: section.rollup_upkeep ?? file.rollup_upkeep },
      {
        env,
        isInfluxGraph: (file.finders ?? []).length > 0,
        resolve: resolvePath,
        warn: (message) => source.warnings.push(message),
        fail: (key, message) => {
          throw new ConfigError(`${source.place(['influxdb', index, key])}: ${message}`);
        },
      },
    ),
  );
  const { target_bytes: targetBytes, memory_mb: memoryMib, ...limits } = file.limits;
  const python = fromPythonLogging(file.logging);
  return {
    timeZone: file.time_zone ?? machineZone(),
    finder: {
      sections,
      cache: {
        bytes: Math.floor(file.cache.size_mb * 2 ** 20),
        ttl: file.cache.ttl,
        settle: file.cache.settle,
        keepWarm: file.cache.keep_warm,
        recent: file.cache.recent,
      },
      snapshotFile: optionalPath(file.search_index),
    },
    events: {
      ...file.events,
      sources: file.events.sources.map(({ add_tags: addTags, filter = [], ...source }) => ({
        ...source,
        addTags,
        filter,
      })),
    },
    plugins: file.functions.filter((path) => path !== undefined).map(resolvePath),
    allowedOrigins: file.allowed_origins.flatMap((entry) => entry.match(/[^\s,]+/g) ?? []).map(normalizeOrigin),
    openCors: file.open_cors ?? flag().safeParse(env.PLUMBAGO_OPEN_CORS).data ?? false,
    auth: file.auth && authSettings(file.auth),
    tls: tlsFrom(file, source, resolvePath),
    tasks:
      file.tasks &&
      taskSettings(file.tasks, {
        env,
        ownConnection: sections[0]!.connection,
        resolve: resolvePath,
        warn: (message) => source.warnings.push(message),
      }),
    workers: file.workers,
    limits: { targetBytes, memoryBytes: memoryMib === undefined ? availableMemory() : memoryMib * MIB, ...limits },
    log: {
      level: file.influxdb.find((section) => section.log_level)?.log_level ?? python.level ?? 'info',
      file: optionalPath(file.influxdb.find((section) => section.log_file)?.log_file ?? python.file),
      access: file.access_log,
      slowQuery: file.slow_query,
    },
  };
}
