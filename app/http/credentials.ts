import { hash, timingSafeEqual } from 'node:crypto';
import { getOrInsert } from '../../src/base/collections.js';
import type { User } from '../config/auth.js';
import type { Config } from '../config/config.js';

/** Digests have one length, so the time that a comparison takes says nothing about the secret. */
const digest = (secret: string | Buffer): Buffer => hash('sha256', secret, 'buffer');

interface Credential {
  readonly user: User;
  /** What it is compared with: a bearer token, basic auth's `name:password`, or only that password. */
  readonly kind: 'token' | 'name and password' | 'password';
  readonly digest: Buffer;
}

const credentialsByConfig = new WeakMap<Config, readonly Credential[]>();

function usersOf({ auth, taskTokens = {} }: Config): User[] {
  const own: User[] = [
    { name: 'token', token: taskTokens.api, can: ['tasks'] },
    { name: 'subscription', token: taskTokens.write, can: ['feed'] },
  ];
  return [...own, ...(auth?.users ?? [])];
}

function credentialsOf(user: User): Credential[] {
  const { login, password, token } = user;
  const basic = [password, token]
    .filter((secret) => secret !== undefined)
    .map((secret): Credential => {
      if (login === undefined) return { user, kind: 'password', digest: digest(secret) };
      return { user, kind: 'name and password', digest: digest(`${login}:${secret}`) };
    });
  return token === undefined ? basic : [{ user, kind: 'token', digest: digest(token) }, ...basic];
}

function digestsIn(header: string): Partial<Record<Credential['kind'], Buffer>> {
  const [, scheme = '', value = ''] = /^(\w+) +(.*)$/.exec(header) ?? [];
  if (scheme.toLowerCase() === 'bearer') return { token: digest(Buffer.from(value, 'latin1')) };
  const pair = Buffer.from(scheme.toLowerCase() === 'basic' ? value : '', 'base64');
  const colon = pair.indexOf(':');
  return colon < 0 ? {} : { 'name and password': digest(pair), password: digest(pair.subarray(colon + 1)) };
}

/** The user whom an Authorization header identifies, if any. */
export function identify(header: string, config: Config): User | undefined {
  const given = digestsIn(header);
  const credentials = getOrInsert(credentialsByConfig, config, () => usersOf(config).flatMap(credentialsOf));
  const matches = credentials.filter(({ kind, digest }) => given[kind] && timingSafeEqual(given[kind], digest));
  // A match by name goes before one by the password alone.
  return matches.at(-1)?.user;
}
