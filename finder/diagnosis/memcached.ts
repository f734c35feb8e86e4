import { ONLY_TEXT, probeMemcached } from '../cache/memcached-probe.js';
import { addressText } from '../cache/memcached-server.js';
import type { MemcachedAddress } from '../settings.js';
import type { Finding } from './finding.js';

/** A memcached that is down costs only speed, and may come back. One that speaks only text never will work. */
export async function checkMemcached(address: MemcachedAddress): Promise<Finding> {
  const name = `memcached at ${addressText(address)}`;
  const reason = await probeMemcached(address);
  if (reason === undefined) return { level: 'ok', text: `${name} answers.` };
  const text = `${name} cannot be used: ${reason}.`;
  return reason === ONLY_TEXT
    ? {
        level: 'error',
        text,
        fix: 'Start memcached without "-B ascii", and name it in "memcache.host" with no proxy between.',
      }
    : { level: 'warning', text, fix: 'Start it, or correct "memcache.host".' };
}
