import { isIP } from 'node:net';
import { plain, scalar } from './values.js';

/** As browsers send it: with no path, and no port if that is the scheme's default. */
export function normalizeOrigin(origin: string): string {
  return /^https?:\/\//i.test(origin) && URL.canParse(origin)
    ? new URL(origin).origin
    : origin.toLowerCase().replace(/\/$/, '');
}

/** The name in a Host header or a URL, in lower case, without a port, brackets or a closing dot. */
export function hostNameOf(text: string): string | undefined {
  if (isIP(text)) return text;
  const url = text.includes('://') ? text : `http://${text}`;
  return URL.canParse(url) ? new URL(url).hostname.replace(/^\[|\]$|\.$/g, '') : undefined;
}

export const hostName = () => plain('a host name, or *', (value) => (value === '*' ? value : hostNameOf(value)));

/** Gives the URL with a slash at its end, so that links can be resolved against it. */
export const publicUrl = () =>
  scalar('a URL', (value) => {
    const url = /^https?:\/\//i.test(value) && URL.canParse(value) ? new URL(value) : undefined;
    if (!url || url.username || url.search || url.hash)
      throw new Error('must be a URL such as https://graphite.example.org/, with no login, "?" or "#"');
    return url.href.replace(/\/*$/, '/');
  });

export interface Subnet {
  readonly address: string;
  readonly bits: number;
}

export const subnet = () =>
  plain('an address, or a range such as 10.0.0.0/8', (value): Subnet | undefined => {
    const [, address = '', length] = /^([^/]+)(?:\/(\d+))?$/.exec(value) ?? [];
    const allBits = isIP(address) === 4 ? 32 : 128;
    const bits = Number(length ?? allBits);
    return isIP(address) && bits <= allBits ? { address, bits } : undefined;
  });
