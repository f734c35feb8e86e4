import { createHash, timingSafeEqual } from 'node:crypto';
import type { Request, Response } from 'express';
import type { Config } from '../config/config.js';
import { HttpError } from './http-error.js';

/** What a route does. Grafana reads with POST, so the method cannot tell. */
export type Access = 'open' | 'read' | 'write';

const digest = (secret: string | Buffer): Buffer => createHash('sha256').update(secret).digest();

/** Digests have one length, so the comparison's time says nothing about the secret's. */
const same = (given: string | Buffer, expected: string): boolean => timingSafeEqual(digest(given), digest(expected));

function authenticates(header: string, { username, password, token }: NonNullable<Config['auth']>): boolean {
  const [, scheme = '', credentials = ''] = /^(\w+) +(.*)$/.exec(header) ?? [];
  if (scheme.toLowerCase() === 'bearer') return token !== undefined && same(Buffer.from(credentials, 'latin1'), token);
  if (scheme.toLowerCase() !== 'basic' || username === undefined) return false;
  return same(Buffer.from(credentials, 'base64'), `${username}:${password!}`);
}

function hostOf(origin: string): string {
  return origin.toLowerCase().replace(/^[a-z][a-z\d+.-]*:\/\//, '');
}

function isAllowed(origin: string, { allowedOrigins }: Config): boolean {
  return allowedOrigins.some((allowed) => ['*', origin.toLowerCase(), hostOf(origin)].includes(allowed));
}

/** Browsers say where a request comes from. Older ones only name the origin. */
function isCrossSite({ headers }: Request): boolean {
  const site = headers['sec-fetch-site'];
  if (site !== undefined) return site !== 'same-origin' && site !== 'none';
  const ours = [headers.host, headers['x-forwarded-host']].map((host) => String(host).toLowerCase());
  return headers.origin !== undefined && !ours.includes(hostOf(headers.origin));
}

/** Sets the CORS headers that the request's origin is due, on errors too. */
export function allowOrigin(request: Request, response: Response, access: Access, config: Config): void {
  const { origin } = request.headers;
  if (config.allowedOrigins.length > 0) response.setHeader('Vary', 'Origin');
  if (origin !== undefined && isAllowed(origin, config)) {
    response.setHeader('Access-Control-Allow-Origin', origin);
    response.setHeader('Access-Control-Allow-Credentials', 'true');
  } else if (config.openCors && access !== 'write') {
    response.setHeader('Access-Control-Allow-Origin', '*');
  } else return;
  response.setHeader('Access-Control-Expose-Headers', 'Plumbago-Warning, Retry-After, X-Request-Id');
  if (request.method !== 'OPTIONS') return;
  response.setHeader(
    'Access-Control-Allow-Methods',
    access === 'write' ? 'GET, POST, PUT, DELETE, OPTIONS' : 'GET, POST, OPTIONS',
  );
  const asked = request.headers['access-control-request-headers'];
  response.setHeader(
    'Access-Control-Allow-Headers',
    `Authorization, Content-Type, Origin, Accept${asked ? `, ${asked}` : ''}`,
  );
  response.setHeader('Access-Control-Max-Age', '600');
}

/** Throws unless the request may use a route with this access. */
export function checkAccess(request: Request, response: Response, access: Access, config: Config): void {
  const { auth } = config;
  const guarded = access === 'write' || (access === 'read' && auth?.protect === 'all');
  if (auth && guarded && !authenticates(request.headers.authorization ?? '', auth)) {
    response.setHeader('WWW-Authenticate', auth.username ? 'Basic realm="Plumbago", charset="UTF-8"' : 'Bearer');
    throw new HttpError(401, request.headers.authorization ? 'The credentials are wrong' : 'Credentials are needed');
  }
  if (access === 'write' && isCrossSite(request) && !isAllowed(request.headers.origin ?? 'null', config)) {
    throw new HttpError(403, 'A page of another site may not write here unless it is in allowed_origins');
  }
}
