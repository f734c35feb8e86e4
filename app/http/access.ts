import { createHash, timingSafeEqual } from 'node:crypto';
import type { RequestHandler } from 'express';
import type { Config } from '../config/config.js';
import { contextOf } from './context.js';
import { HttpError } from './http-error.js';
import { isAllowedOrigin, isCrossSite } from './origin.js';

const digest = (secret: string | Buffer): Buffer => createHash('sha256').update(secret).digest();

/** Digests have one length, so the comparison's time says nothing about the secret's. */
const same = (given: string | Buffer, expected: string): boolean => timingSafeEqual(digest(given), digest(expected));

function authenticates(header: string, { username, password, token }: NonNullable<Config['auth']>): boolean {
  const [, scheme = '', credentials = ''] = /^(\w+) +(.*)$/.exec(header) ?? [];
  if (scheme.toLowerCase() === 'bearer') return token !== undefined && same(Buffer.from(credentials, 'latin1'), token);
  if (scheme.toLowerCase() !== 'basic' || username === undefined) return false;
  return same(Buffer.from(credentials, 'base64'), `${username}:${password!}`);
}

/** Refuses the request unless it may use its route. */
export const checkAccess: RequestHandler = (request, response, next) => {
  const { route, services } = contextOf(response);
  const { access = 'read' } = route;
  const { config } = services;
  const { auth } = config;
  const { authorization, origin } = request.headers;
  const guarded = access === 'write' || (access === 'read' && auth?.protect === 'all');
  if (auth && guarded && !authenticates(authorization ?? '', auth)) {
    response.setHeader('WWW-Authenticate', auth.username ? 'Basic realm="Plumbago", charset="UTF-8"' : 'Bearer');
    throw new HttpError(401, authorization ? 'The credentials are wrong' : 'Credentials are needed');
  }
  if (access === 'write' && isCrossSite(request, origin) && !isAllowedOrigin(origin ?? 'null', config)) {
    throw new HttpError(403, 'A page of another site may not write here unless it is in allowed_origins');
  }
  next();
};
