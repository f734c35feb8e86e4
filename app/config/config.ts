import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { EventSettings } from '../../finder/events/index.js';
import type { FinderSettings } from '../../finder/settings.js';
import type { Limits } from '../../src/base/budget.js';
import { messageOf } from '../../src/base/failure.js';
import { isTimeZone } from '../../src/graphite/time/parse-time.js';
import { authSettings, type AuthSettings } from './auth.js';
import { fromPythonLogging, type LogSettings } from './logging.js';
import { availableMemory, MIB } from './memory.js';
import type { ConfigFile } from './schema.js';
import { sectionSettings } from './section-settings.js';
import { normalizeOrigin, type Subnet } from './sites.js';
import { type TaskSettings, taskSettings } from './tasks/settings.js';
import { readTls, type TlsSettings } from './tls.js';
import { validate } from './validate.js';
import { flag } from './values.js';
import { readText } from './read-text.js';
import { ConfigError, YamlSource, type EnvironmentVariables } from './yaml-source.js';

const DEFAULT_FILE = '/etc/graphite-api.yaml';

export interface ServerLimits extends Limits {
  readonly concurrency: number;
  readonly queue: number;
  readonly memoryBytes: number;
}

/** Secrets that the server makes for itself, and keeps in `tasks.data_dir`. */
export interface TaskTokens {
  /** For the tasks' API and `/write`, where there is no `auth`. */
  readonly api?: string | undefined;
  /** For our subscription, and good only for `/write`. */
  readonly write?: string | undefined;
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
  /** It ends with a slash. */
  readonly publicUrl: string | undefined;
  readonly allowedHosts: readonly string[];
  readonly trustedProxies: readonly Subnet[];
  /** Seconds. */
  readonly keepAlive: number;
  readonly auth: AuthSettings | undefined;
  readonly tls: TlsSettings | undefined;
  readonly tasks: TaskSettings | undefined;
  /** Unset in a command. */
  readonly taskTokens?: TaskTokens;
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
  /** The config, its secrets' files and its `kapacitor.conf` as they were read, by name. */
  readonly texts: ReadonlyMap<string, string>;
  readonly warnings: readonly string[];
  /** Those of the warnings that change numbers. The start goes on, as InfluxGraph's does; `check` and a reload do not. */
  readonly mistakes: readonly string[];
}

/** Reads `file`, else the one that GRAPHITE_API_CONFIG names, else /etc/graphite-api.yaml, else uses the defaults. */
export function loadConfig(file?: string, env: EnvironmentVariables = process.env): LoadedConfig {
  const chosen = [file, env.GRAPHITE_API_CONFIG].find(Boolean) ?? (existsSync(DEFAULT_FILE) ? DEFAULT_FILE : undefined);
  if (chosen === undefined) return parseConfig('', undefined, env);
  let text: string;
  try {
    text = readText(chosen);
  } catch (error) {
    throw new ConfigError(`Cannot read the config: ${messageOf(error)}`);
  }
  return parseConfig(text, chosen, env);
}

/** Paths in the YAML are relative to `file`'s folder, or to the working folder if there is no file. */
export function parseConfig(yaml: string, file?: string, env: EnvironmentVariables = process.env): LoadedConfig {
  const folder = file === undefined ? '.' : dirname(file);
  const resolvePath = (path: string): string => resolve(folder, path);
  const source = new YamlSource(yaml, file ?? 'config', env, resolvePath);
  if (file !== undefined && source.isEmpty)
    throw new ConfigError(`${file}:1: the file is empty. For the defaults, write {} in it`);
  const config = configFrom(validate(source), source, env, resolvePath);
  return { config, file, texts: source.texts, warnings: source.warnings, mistakes: source.mistakes };
}

function machineZone(): string {
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone as string | undefined;
  return zone && isTimeZone(zone) ? zone : 'UTC';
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
  env: EnvironmentVariables,
  resolvePath: (path: string) => string,
): Config {
  if (file.auth && file.tasks?.open)
    source.warnings.push(`${source.place(['tasks', 'open'])} is ignored: auth says who may use tasks`);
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
        disk:
          file.cache.dir && file.cache.disk_mb > 0
            ? { dir: resolvePath(file.cache.dir), bytes: Math.floor(file.cache.disk_mb * 2 ** 20) }
            : undefined,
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
    publicUrl: file.public_url,
    allowedHosts: file.allowed_hosts,
    trustedProxies: file.trusted_proxies,
    keepAlive: file.keep_alive,
    auth: file.auth && authSettings(file.auth),
    tls: tlsFrom(file, source, resolvePath),
    tasks:
      file.tasks &&
      taskSettings(file.tasks, {
        env,
        texts: source.texts,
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
