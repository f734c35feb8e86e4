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
  const { origin, referer = '' } = request.headers;
  const site = origin ?? (URL.canParse(referer) ? new URL(referer).origin : undefined);
  if (site !== undefined && isAllowedOrigin(site, services.config)) return;
  if (isCrossSite(request, site)) {
    throw new Failure('forbidden', 'Where auth is set, only sites in allowed_origins may use jsonp');
  }
  // Over plain HTTP a page can hide where it comes from. This makes the browser itself withhold the answer.
  response.setHeader('Cross-Origin-Resource-Policy', 'same-origin');
}

/** The function that a JSON answer is to be wrapped in, if any. */
export function jsonpCallback(response: Response): string | undefined {
  const { parameters, services } = contextOf(response);
  const callback = parameters.filled('jsonp');
  if (callback === undefined) return undefined;
  if (callback.length > LONGEST_CALLBACK || !DOTTED_IDENTIFIER.test(callback)) {
    throw invalidParameter('jsonp', callback, 'a dotted identifier');
  }
  if (services.config.auth) guardAgainstOtherSites(response);
  return callback;
}

/** Refuses a bad callback before anything is fetched or written. */
export const checkJsonp: RequestHandler = (_, response, next) => {
  jsonpCallback(response);
  next();
};
