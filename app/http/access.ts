import type { RequestHandler, Response } from 'express';
import { Failure } from '../../src/base/failure.js';
import { isScoped, type AuthSettings, type Right, type User } from '../config/auth.js';
import { servicesFor } from '../core/user-services.js';
import { contextOf, extendContext } from './context.js';
import { identify } from './credentials.js';
import { HttpError } from './http-error.js';
import { isAllowedOrigin, isCrossSite } from './origin.js';
import { isOver } from './reply.js';
import { changesState, type Access } from './route-options.js';

const RIGHT_NEEDED: Record<Access, Right | undefined> = {
  open: undefined,
  read: 'read',
  monitor: 'read',
  write: 'events',
  tasks: 'tasks',
};

function challenge(response: Response, { users }: AuthSettings): void {
  const basic = 'Basic realm="Plumbago", charset="UTF-8"';
  response.setHeader('WWW-Authenticate', users.some(({ token }) => token) ? [basic, 'Bearer'] : basic);
}

function checkRights(user: User, access: Access): void {
  const right = RIGHT_NEEDED[access];
  if (right && !user.can.includes(right)) {
    throw new Failure('forbidden', `The user ${user.name} does not have "${right}" in its "can"`);
  }
  if (access === 'monitor' && isScoped(user)) {
    throw new Failure('forbidden', 'This route describes the whole server, so it is not for a user with a scope');
  }
}

/** Identifies the user, and refuses the request unless that user may use its route. */
export const checkAccess: RequestHandler = (request, response, next) => {
  const { route, services } = contextOf(response);
  const { access = 'read' } = route;
  const { config } = services;
  const { auth } = config;
  const { authorization, origin } = request.headers;
  if (auth && access !== 'open') {
    const user = authorization === undefined ? undefined : identify(authorization, auth);
    if (user) extendContext(response, { user });
    if (changesState(access) || auth.protect === 'all') {
      if (!user) {
        challenge(response, auth);
        throw new HttpError(401, authorization ? 'The credentials are wrong' : 'Credentials are needed');
      }
      checkRights(user, access);
    }
  }
  if (changesState(access) && isCrossSite(request, origin) && !isAllowedOrigin(origin ?? 'null', config)) {
    throw new Failure('forbidden', 'A page of another site may not write here unless it is in allowed_origins');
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
