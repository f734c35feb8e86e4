import type { Request, RequestHandler, Response } from 'express';
import { excerpt } from '../../src/base/excerpt.js';
import { Failure } from '../../src/base/failure.js';
import { isScoped, type Right, type User } from '../config/auth.js';
import type { Config } from '../config/config.js';
import { servicesFor } from '../core/user-services.js';
import { cameThroughProxy, servesOnlyLoopback } from './client.js';
import { contextOf, extendContext } from './context.js';
import { identify } from './credentials.js';
import { hasForeignHost } from './host.js';
import { HttpError } from './http-error.js';
import { isAllowedOrigin, isCrossSite } from './origin.js';
import { isOver } from './reply.js';
import { changesState, isForTasks, type Access } from './route-options.js';

/** A user needs one of these. */
const RIGHTS_NEEDED: Record<Exclude<Access, 'open'>, readonly [Right, ...Right[]]> = {
  page: ['read', 'alerts', 'tasks'],
  read: ['read'],
  monitor: ['read'],
  write: ['events'],
  edit: ['events'],
  // The runner knows which of its routes are for `alerts`.
  tasks: ['tasks', 'alerts'],
  feed: ['tasks', 'feed'],
};

const forbidden = (message: string): Failure => new Failure('forbidden', message);

function needsCredentials(request: Request, access: Access, config: Config): boolean {
  const { auth, tasks } = config;
  if (auth) return auth.protect === 'all' || changesState(access);
  if (!tasks || !isForTasks(access)) return false;
  // Loopback is no proof of a local user, since a proxy forwards every path there.
  return !(tasks.isOpen && servesOnlyLoopback(request, config) && !cameThroughProxy(request));
}

function challenge({ headers: { authorization } }: Request, response: Response, { auth }: Config): HttpError {
  const basic = 'Basic realm="Plumbago", charset="UTF-8"';
  const takesTokens = auth?.users.some(({ token }) => token) ?? true;
  // Offered `Basic`, a browser would ask for a password while our page still sends its outdated token.
  const isBearer = /^bearer /i.test(authorization ?? '');
  response.setHeader('WWW-Authenticate', isBearer ? 'Bearer' : [basic, ...(takesTokens ? ['Bearer'] : [])]);
  const problem = authorization ? 'The credentials are wrong' : 'Credentials are needed';
  const advice = auth ? '' : '. Give the text of the file "token" in tasks.data_dir as the password, with any name';
  return new HttpError(401, problem + advice);
}

function checkRights(user: User, access: Exclude<Access, 'open'>): void {
  const rights = RIGHTS_NEEDED[access];
  if (!rights.some((right) => user.can.includes(right)))
    throw forbidden(`The user ${user.name} does not have "${rights[0]}" in its "can"`);
  if (access === 'monitor' && isScoped(user))
    throw forbidden('This route describes the whole server, so it is not for a user with a scope');
}

/** Identifies the user, and refuses the request unless that user may use its route. */
export const checkAccess: RequestHandler = (request, response, next) => {
  const { route, services } = contextOf(response);
  const { access = 'read' } = route;
  if (access === 'open') {
    next();
    return;
  }
  const { config } = services;
  const { authorization, origin, host = '' } = request.headers;
  const user = authorization === undefined ? undefined : identify(authorization, config);
  if (user) extendContext(response, { user });
  const isGuarded = needsCredentials(request, access, config);
  if (!(config.auth && isGuarded) && hasForeignHost(request, config)) {
    throw forbidden(`This server is not ${excerpt(host)}. If it is, add that name to allowed_hosts, or set public_url`);
  }
  if (isGuarded) {
    if (!user) throw challenge(request, response, config);
    checkRights(user, access);
  } else if (access === 'edit' && cameThroughProxy(request)) {
    throw forbidden('Through a proxy, events can be edited or deleted only if the config has auth');
  }
  if (changesState(access) && isCrossSite(request, origin, config) && !isAllowedOrigin(origin ?? '', config, access)) {
    throw forbidden(
      'A page of another site may not write here. Add it to allowed_origins, or set public_url if it is ours',
    );
  }
  next();
};

/** Gives a user with a scope services that hold nothing outside it. No route has to know about scopes. */
export const applyScope: RequestHandler = (_, response, next) => {
  const { user, services } = contextOf(response);
  if (!user || !isScoped(user)) {
    next();
    return;
  }
  servicesFor(user, services).then((restricted) => {
    extendContext(response, { services: restricted });
    if (!isOver(response)) next();
  }, next);
};
