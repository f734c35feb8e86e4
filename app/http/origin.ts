import type { Request } from 'express';
import type { Config } from '../config/config.js';

function hostOf(origin: string): string {
  return origin.toLowerCase().replace(/^[a-z][a-z\d+.-]*:\/\//, '');
}

export function isAllowedOrigin(origin: string, { allowedOrigins }: Config): boolean {
  return allowedOrigins.some((allowed) => ['*', origin.toLowerCase(), hostOf(origin)].includes(allowed));
}

/** Whether a page of another site made the request. Browsers say so; older ones only name the page's origin. */
export function isCrossSite({ headers }: Request, origin: string | undefined): boolean {
  const site = headers['sec-fetch-site'];
  if (site !== undefined) return site !== 'same-origin' && site !== 'none';
  const ours = [headers.host, headers['x-forwarded-host']].map((host) => String(host).toLowerCase());
  return origin !== undefined && !ours.includes(hostOf(origin));
}
