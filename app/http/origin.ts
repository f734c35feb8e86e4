import type { Request } from 'express';
import type { Config } from '../config/config.js';
import { isForTasks, type Access } from './route-options.js';

function hostOf(origin: string): string {
  return origin.toLowerCase().replace(/^[a-z][a-z\d+.-]*:\/\//, '');
}

/** Configs from InfluxGraph often have `*`, which was never meant to let any site define tasks. */
export function isAllowedOrigin(origin: string, { allowedOrigins }: Config, access?: Access): boolean {
  const spellings = [origin.toLowerCase(), hostOf(origin), ...(isForTasks(access) ? [] : ['*'])];
  return allowedOrigins.some((allowed) => spellings.includes(allowed));
}

/** Whether a page of another site made the request. Browsers say so, but over plain HTTP only name the page's origin. */
export function isCrossSite({ headers }: Request, origin: string | undefined, { publicUrl }: Config): boolean {
  if (origin !== undefined && publicUrl !== undefined && origin === new URL(publicUrl).origin) return false;
  const site = headers['sec-fetch-site'];
  if (site !== undefined) return site !== 'same-origin' && site !== 'none';
  const ours = [headers.host, headers['x-forwarded-host']].flatMap((host) => host?.toString().toLowerCase() ?? []);
  return origin !== undefined && !ours.includes(hostOf(origin));
}
