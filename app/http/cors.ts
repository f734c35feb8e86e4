import type { RequestHandler } from 'express';
import { contextOf } from './context.js';
import { isAllowedOrigin } from './origin.js';
import { changesState } from './route-options.js';

/** Sets the CORS headers that the request's origin is due, on errors too. */
export const allowOrigins: RequestHandler = ({ headers: { origin } }, response, next) => {
  const { route, services } = contextOf(response);
  const { config } = services;
  if (config.allowedOrigins.length > 0) response.setHeader('Vary', 'Origin');
  const isListed = origin !== undefined && isAllowedOrigin(origin, config, route.access);
  if (isListed) response.setHeader('Access-Control-Allow-Credentials', 'true');
  if (isListed || (config.openCors && !changesState(route.access))) {
    response.setHeader('Access-Control-Allow-Origin', isListed ? origin : '*');
    response.setHeader('Access-Control-Expose-Headers', 'Plumbago-Warning, Retry-After, X-Request-Id');
  }
  next();
};

/** Answers OPTIONS, after `allowOrigins`. Browsers send it without credentials. */
export const answerPreflight: RequestHandler = (request, response) => {
  if (response.hasHeader('Access-Control-Allow-Origin')) {
    const methods = changesState(contextOf(response).route.access) ? 'GET, POST, PUT, PATCH, DELETE' : 'GET, POST';
    const headers = ['Authorization, Content-Type, Origin, Accept', request.headers['access-control-request-headers']];
    response.setHeader('Access-Control-Allow-Methods', `${methods}, OPTIONS`);
    response.setHeader('Access-Control-Allow-Headers', headers.filter(Boolean).join(', '));
    response.setHeader('Access-Control-Max-Age', '600');
  }
  response.writeHead(204).end();
};
