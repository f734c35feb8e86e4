import type { RequestHandler, Response } from 'express';
import { Failure } from '../../src/base/failure.js';
import { contextOf } from './context.js';
import { isAllowedOrigin, isCrossSite } from './origin.js';
import { invalidParameter } from './parameters.js';

const DOTTED_IDENTIFIER = /^[a-z_$][\w$]*(?:\.[a-z_$][\w$]*)*$/i;
const LONGEST_CALLBACK = 256;

/** A script element ignores CORS and sends the browser's stored password, so any site could read with it. */
function guardAgainstOtherSites(response: Response): void {
  const { request, services } = contextOf(response);
  const { config } = services;
  const { origin, referer = '', 'user-agent': agent = '', 'sec-fetch-site': relation } = request.headers;
  const site = origin ?? (URL.canParse(referer) ? new URL(referer).origin : undefined);
  if ((config.openCors && config.auth?.protect !== 'all') || isAllowedOrigin(site ?? '', config)) return;
  // Over plain HTTP a page can hide where it comes from.
  const isUnknownPage = agent.startsWith('Mozilla/') && site === undefined && relation === undefined;
  if (isUnknownPage || isCrossSite(request, site, config)) {
    throw new Failure(
      'forbidden',
      'A page may use jsonp only if its site is in allowed_origins, and it sends a Referer',
    );
  }
  response.setHeader('Cross-Origin-Resource-Policy', 'same-origin');
}

/** The function that a JSON answer is to be wrapped in, if any. */
export function jsonpCallback(response: Response): string | undefined {
  const callback = contextOf(response).parameters.filled('jsonp');
  if (callback === undefined) return undefined;
  if (callback.length > LONGEST_CALLBACK || !DOTTED_IDENTIFIER.test(callback)) {
    throw invalidParameter('jsonp', callback, 'a dotted identifier');
  }
  guardAgainstOtherSites(response);
  return callback;
}

/** Refuses a bad callback before anything is fetched or written. */
export const checkJsonp: RequestHandler = (_, response, next) => {
  jsonpCallback(response);
  next();
};
