import { isDeepStrictEqual } from 'node:util';
import { isScoped, type User } from '../config/auth.js';
import type { Config, LoadedConfig } from '../config/config.js';

/** The first of these that a reload would take away. */
function removedSection({ config: old, file }: LoadedConfig, next: LoadedConfig): string | undefined {
  if (file !== undefined && next.file === undefined) return file;
  if (old.auth && !next.config.auth) return 'auth';
  if (old.tls && !next.config.tls) return 'tls';
  if (old.tasks && !next.config.tasks) return 'tasks';
  return old.tasks?.loadDir && !next.config.tasks?.loadDir ? 'the tasks’ load directory' : undefined;
}

const withoutIndents = (text: string): string => text.replace(/^[ \t]+/gm, '');

/** How a file looks damaged beside its last good version, although it is still valid. */
function damageTo(old: LoadedConfig, next: LoadedConfig): string | undefined {
  for (const [name, text] of next.texts) {
    const before = old.texts.get(name);
    if (before === undefined || before.trim() === text.trim()) continue;
    if (before.startsWith(text)) return `${name} is only the start of what it was, as if half saved`;
    if (withoutIndents(before) === withoutIndents(text)) return `${name} differs from what it was only by indents`;
  }
  return undefined;
}

const isSubset = <Item>(part: readonly Item[], whole: readonly Item[]): boolean =>
  part.every((item) => whole.some((other) => isDeepStrictEqual(item, other)));

/** The first change that could let more in or stop a task. Dropping users, rights, origins and hosts can do neither. */
function riskyChange(old: Config, next: Config): string | undefined {
  const differs = (key: keyof Config): boolean => !isDeepStrictEqual(old[key], next[key]);
  const users = old.auth?.users ?? [];
  const hadItsRights = (user: User): boolean =>
    users.some((was) => isDeepStrictEqual({ ...user, can: was.can }, was) && isSubset(user.can, was.can));
  const changes = {
    auth: old.auth && (old.auth.protect !== next.auth?.protect || !next.auth.users.every(hadItsRights)),
    tasks: differs('tasks'),
    allowed_origins: !isSubset(next.allowedOrigins, old.allowedOrigins),
    allowed_hosts:
      differs('allowedHosts') && (next.allowedHosts.length === 0 || !isSubset(next.allowedHosts, old.allowedHosts)),
    open_cors: next.openCors && !old.openCors,
    public_url: differs('publicUrl'),
    limits: differs('limits'),
    // Scopes and Graphite alerts are written in paths, which these settings make.
    influxdb: (users.some(isScoped) || old.tasks) && !isDeepStrictEqual(old.finder.sections, next.finder.sections),
  };
  return Object.entries(changes).find(([, isChanged]) => isChanged)?.[0];
}

/** Throws the reason why `next` may not replace the config in force without a restart. */
export function checkReload(old: LoadedConfig, next: LoadedConfig): void {
  if (next.mistakes.length > 0) throw new Error(next.mistakes.join('\n'));
  const removed = removedSection(old, next);
  if (removed !== undefined) throw new Error(`Taking ${removed} away needs a restart`);
  if (next.config.tls && !old.config.tls) throw new Error('Switching tls on needs a restart');
  const damage = damageTo(old, next);
  const change = damage && riskyChange(old.config, next.config);
  if (change)
    throw new Error(`${damage}, and that changes ${change}. If you mean it, end a config with a comment, or restart`);
}
