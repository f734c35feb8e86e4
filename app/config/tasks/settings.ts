import { hostname as machineName } from 'node:os';
import { dirname, resolve } from 'node:path';
import type { z } from 'zod';
import type { ConnectionSettings } from '../../../finder/settings.js';
import { messageOf } from '../../../src/base/failure.js';
import type { Seconds } from '../../../src/base/time.js';
import { fromSeconds } from '../../../src/tick/data/time.js';
import { DEFAULT_ENVIRONMENT, type DeadmanDefaults, type TaskLimits } from '../../../src/tick/engine/ports.js';
import type { Receivers } from '../../../src/tick/handlers/receivers.js';
import { GoTemplate } from '../../../src/tick/templates/template.js';
import { ConfigError, type EnvironmentVariables } from '../yaml-source.js';
import { readKapacitorConf } from './kapacitor-conf.js';
import type { tasksSchema } from './schema.js';
import type { KapacitorSections } from './sections.js';
import { readText } from '../read-text.js';

type Policies = readonly (readonly [db: string, policies: readonly string[]])[];

export interface InfluxCluster {
  /** Empty for the server's own first section. */
  readonly name: string;
  readonly connection: ConnectionSettings;
  /** Unset: it gets no subscriptions. */
  readonly subscriptions?:
    { readonly hostname: string; readonly only: Policies; readonly excluded: Policies } | undefined;
}

export interface SwarmCluster {
  readonly id: string;
  readonly servers: readonly string[];
  /** PEM text. */
  readonly tls: {
    readonly ca?: string;
    readonly cert?: string;
    readonly key?: string;
    readonly rejectUnauthorized: boolean;
  };
}

export interface TaskSettings {
  readonly dataDir: string;
  readonly loadDir: string | undefined;
  /** Whether local requests need no token. */
  readonly isOpen: boolean;
  /** Tasks run, but send and write nothing. */
  readonly isShadow: boolean;
  readonly heartbeat: { readonly url: string; readonly every: Seconds } | undefined;
  readonly feed: 'follow' | 'write' | 'subscribe';
  readonly lag: Seconds;
  readonly catchUp: Seconds;
  readonly forgetAfter: Seconds;
  readonly subscriptionUrl: string | undefined;
  readonly allow: readonly string[];
  readonly hostname: string;
  readonly defaultPolicy: string;
  readonly limits: TaskLimits & { readonly tasks: number; readonly queued: number };
  /** The first is the default. */
  readonly clusters: readonly InfluxCluster[];
  readonly swarms: readonly SwarmCluster[];
  readonly receivers: Receivers;
  readonly deadman: DeadmanDefaults;
}

export interface TasksContext {
  readonly env: EnvironmentVariables;
  /** Takes the text of kapacitor.conf. */
  readonly texts?: Map<string, string>;
  /** Of the first `influxdb` section at the top level. */
  readonly ownConnection: ConnectionSettings;
  readonly resolve: (path: string) => string;
  readonly warn: (message: string) => void;
}

/** Reads a file that a section names, if it names one. */
type ReadFile = (section: keyof KapacitorSections, path: string) => string | undefined;

export function taskSettings(file: z.output<typeof tasksSchema>, context: TasksContext): TaskSettings {
  const confFile = file.config === undefined ? undefined : context.resolve(file.config);
  const conf = confFile === undefined ? undefined : readKapacitorConf(confFile, context.env, context.warn);
  if (conf) context.texts?.set(confFile!, conf.text);
  const sections = { ...conf?.sections, ...file };
  const pathOf = (section: keyof KapacitorSections, path: string): string =>
    confFile === undefined || section in file ? context.resolve(path) : resolve(dirname(confFile), path);
  const read: ReadFile = (section, path) => {
    try {
      return path ? readText(pathOf(section, path)) : undefined;
    } catch (error) {
      throw new ConfigError(`Cannot read a file of the tasks' ${section} section: ${messageOf(error)}`);
    }
  };
  const { load, deadman, hostname = machineName() } = sections;
  const { script_bytes: scriptBytes, buffered_points: bufferedPoints, ...limits } = file.limits;
  const defaults = DEFAULT_ENVIRONMENT.deadman;
  return {
    dataDir: context.resolve(file.data_dir),
    loadDir: load?.enabled && load.dir ? pathOf('load', load.dir) : undefined,
    isOpen: file.open,
    isShadow: file.shadow,
    heartbeat: file.heartbeat,
    feed: file.feed,
    lag: file.lag,
    catchUp: file.catch_up,
    forgetAfter: file.forget_after,
    subscriptionUrl: file.subscription_url,
    allow: file.allow,
    hostname,
    defaultPolicy: sections['default-retention-policy'] ?? '',
    limits: { ...limits, scriptBytes, bufferedPoints },
    clusters: clustersOf(sections, !('influxdb' in file), context, read),
    swarms: swarmsOf(sections, read),
    receivers: {
      ...receiversOf(sections, read),
      ...(conf && { lackingGlobals: conf.lackingGlobals }),
      ...(file.alertmanager && { alertmanagers: file.alertmanager.urls }),
    },
    deadman: deadman
      ? {
          ...deadman,
          interval: fromSeconds(deadman.interval),
          id: deadman.id ?? defaults.id,
          message: deadman.message ?? defaults.message,
        }
      : defaults,
  };
}

function withoutCredentials(url: string): string {
  if (!/^https?:\/\//.test(url) || !URL.canParse(url))
    throw new ConfigError("The urls of the tasks' influxdb sections must start with http:// or https://");
  const { origin, pathname } = new URL(url);
  return origin + pathname.replace(/\/$/, '');
}

function clustersOf(
  { influxdb = [] }: KapacitorSections,
  isFromConf: boolean,
  context: TasksContext,
  read: ReadFile,
): InfluxCluster[] {
  const enabled = influxdb.filter((section) => section.enabled);
  const marked = enabled.filter((section) => section.default);
  if (marked.length > 1)
    context.warn(
      `More than one of the tasks' influxdb sections is the default; the first, ${marked[0]!.name}, is used`,
    );
  const preferred = marked[0] ?? (isFromConf ? enabled[0] : undefined);
  const clusters = [...new Set([preferred ?? [], enabled].flat())].map((section): InfluxCluster => {
    const urls = section.urls.map(withoutCredentials);
    const login = new URL(section.urls[0] ?? 'http://localhost');
    const user = section.username || decodeURIComponent(login.username);
    const password = section.password || decodeURIComponent(login.password);
    const subscriptions = {
      hostname: section['kapacitor-hostname'],
      only: section.subscriptions ?? [],
      excluded: section['excluded-subscriptions'] ?? [],
    };
    return {
      name: section.name,
      connection: {
        urls,
        db: '',
        user,
        password,
        token: section.token,
        ca: read('influxdb', section['ssl-ca']),
        verifySsl: !section['insecure-skip-verify'],
      },
      subscriptions: section['disable-subscriptions'] ? undefined : subscriptions,
    };
  });
  const own = { name: '', connection: context.ownConnection, subscriptions: { hostname: '', only: [], excluded: [] } };
  return preferred ? clusters : [own, ...clusters];
}

function swarmsOf({ swarm = [] }: KapacitorSections, read: ReadFile): SwarmCluster[] {
  return swarm
    .filter((section) => section.enabled)
    .map(({ id, servers, ...section }) => {
      if (
        servers.length === 0 ||
        servers.some((server) => !/^(?:https?|unix):\/\//.test(server) || !URL.canParse(server))
      ) {
        throw new ConfigError(`The swarm section '${id}' needs servers that start with https://, http:// or unix://`);
      }
      const [ca, cert, key] = [section['ssl-ca'], section['ssl-cert'], section['ssl-key']].map((path) =>
        read('swarm', path),
      );
      return { id, servers, tls: { ca, cert, key, rejectUnauthorized: !section['insecure-skip-verify'] } };
    });
}

function checkedTemplate(source: string, endpoint: string): string {
  try {
    return new GoTemplate(source).source;
  } catch (error) {
    throw new ConfigError(`A template of the httppost endpoint '${endpoint}' is wrong: ${messageOf(error)}`);
  }
}

function receiversOf(
  { httppost = [], slack = [], smtp, telegram, pagerduty2 }: KapacitorSections,
  read: ReadFile,
): Receivers {
  const everyAlert = (section: { global: boolean; 'state-changes-only': boolean }) => ({
    global: section.global,
    stateChangesOnly: section['state-changes-only'],
  });
  return {
    httppost: httppost.map(({ endpoint, url, ...section }) => ({
      endpoint,
      url,
      headers: Object.fromEntries(section.headers ?? []),
      basicAuth: section['basic-auth'],
      alertTemplate: checkedTemplate(
        read('httppost', section['alert-template-file']) ?? section['alert-template'],
        endpoint,
      ),
      rowTemplate: checkedTemplate(read('httppost', section['row-template-file']) ?? section['row-template'], endpoint),
    })),
    slack: slack
      .filter((section) => section.enabled)
      .map((section) => ({
        ...section,
        ...everyAlert(section),
        iconEmoji: section['icon-emoji'],
        insecureSkipVerify: section['insecure-skip-verify'],
      })),
    smtp: smtp?.enabled ? { ...smtp, ...everyAlert(smtp), noVerify: smtp['no-verify'] } : undefined,
    telegram: telegram?.enabled
      ? {
          ...telegram,
          ...everyAlert(telegram),
          chatId: telegram['chat-id'],
          parseMode: telegram['parse-mode'],
          disableWebPagePreview: telegram['disable-web-page-preview'],
          disableNotification: telegram['disable-notification'],
        }
      : undefined,
    pagerduty2: pagerduty2?.enabled
      ? { url: pagerduty2.url, routingKey: pagerduty2['routing-key'], ...everyAlert(pagerduty2) }
      : undefined,
  };
}
