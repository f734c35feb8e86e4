import { randomBytes } from 'node:crypto';
import { chmodSync, existsSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf } from '../../src/base/failure.js';
import type { Config, TaskTokens } from '../config/config.js';
import type { InfluxCluster } from '../config/tasks/settings.js';
import { ConfigError } from '../config/yaml-source.js';
import { replaceFile } from '../core/replace-file.js';

const OWNER_ONLY = 0o600;
const DISK_FULL = ['ENOSPC', 'EDQUOT'];

export const tokenFile = (dataDir: string): string => join(dataDir, 'token');

const newToken = (): string => randomBytes(24).toString('hex');

/** The token in the file, which is made if it is missing or empty. */
function keptToken(file: string): string {
  const kept = existsSync(file) ? readFileSync(file, 'utf8').trim() : '';
  const token = kept || newToken();
  if (kept) chmodSync(file, OWNER_ONLY);
  else replaceFile(file, `${token}\n`, OWNER_ONLY);
  return token;
}

/**
 * Gives the config the tokens that its tasks need, from `data_dir`. `inForce` is the config that it is to replace.
 * If the disk is full, or the folder in use has gone bad, the tokens in memory serve, so that no door opens.
 */
export function withTaskTokens(config: Config, inForce: Config | undefined, warn: (message: string) => void): Config {
  if (!config.tasks) return config;
  const { dataDir, feed } = config.tasks;
  const isInUse = dataDir === inForce?.tasks?.dataDir;
  const obtain = (kind: keyof TaskTokens, file: string): string => {
    try {
      mkdirSync(dataDir, { recursive: true, mode: 0o700 });
      return keptToken(file);
    } catch (error) {
      const message = `Cannot keep a token in ${dataDir} (tasks.data_dir): ${messageOf(error)}`;
      if (!isInUse && !DISK_FULL.includes((error as NodeJS.ErrnoException).code ?? '')) throw new ConfigError(message);
      warn(`${message}. Send SIGHUP once that is mended`);
      return inForce?.taskTokens?.[kind] ?? newToken();
    }
  };
  const api = config.auth ? undefined : obtain('api', tokenFile(dataDir));
  const write = feed === 'subscribe' ? obtain('write', join(dataDir, 'subscription-token')) : undefined;
  return { ...config, taskTokens: { api, write } };
}

/** A link that signs a browser in. The token is in the fragment, which reaches neither a server nor its log. */
export function signInLink(page: string, { taskTokens }: Config): string {
  return taskTokens?.api === undefined ? page : `${page}#token=${encodeURIComponent(taskTokens.api)}`;
}

/** Where this cluster is to send its writes, with the token that is good only for those. */
export function subscriptionUrl({ address, tls, tasks, taskTokens }: Config, { subscriptions }: InfluxCluster): string {
  const { host = '', port = 0, isLoopback = false } = address ?? {};
  const name = subscriptions!.hostname || (isLoopback ? host : tasks!.hostname);
  const url =
    tasks!.subscriptionUrl ?? `${tls ? 'https' : 'http'}://${name.includes(':') ? `[${name}]` : name}:${port}`;
  // A login of the user's own may be for a proxy in between.
  if (/^https?:\/\/[^/]*@/.test(url)) return url;
  return url.replace('://', () => `://subscription:${encodeURIComponent(taskTokens?.write ?? '')}@`);
}
