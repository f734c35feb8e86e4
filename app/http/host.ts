import { isIP } from 'node:net';
import { hostname } from 'node:os';
import type { Request } from 'express';
import { getOrInsert } from '../../src/base/collections.js';
import type { Config } from '../config/config.js';
import { hostNameOf } from '../config/sites.js';

const namesByConfig = new WeakMap<Config, ReadonlySet<string | undefined>>();

function ownNames({ address, publicUrl, allowedHosts, tasks }: Config): Set<string | undefined> {
  const machine = hostname();
  const subscribed = tasks?.clusters.map(({ subscriptions }) => subscriptions?.hostname) ?? [];
  const given = [address?.host, publicUrl, tasks?.subscriptionUrl, tasks?.hostname, ...subscribed];
  const names = ['localhost', machine, machine.split('.')[0], ...given].flatMap((text) =>
    text ? hostNameOf(text) : [],
  );
  return new Set([...names, ...allowedHosts]);
}

/**
 * Whether the request names a host that is not this server. A site can point its own name at 127.0.0.1, and its pages
 * then count as ours in the browser. Beyond loopback we cannot know our names, unless `allowed_hosts` gives them.
 */
export function hasForeignHost({ headers: { host } }: Request, config: Config): boolean {
  if (host === undefined || !(config.address?.isLoopback === true || config.allowedHosts.length > 0)) return false;
  const name = hostNameOf(host);
  if (name === undefined) return true;
  const names = getOrInsert(namesByConfig, config, () => ownNames(config));
  return !(isIP(name) || names.has(name) || names.has('*'));
}
