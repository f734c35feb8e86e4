import type { RequestHandler } from 'express';
import { contextOf, type RequestContext } from './context.js';
import { invalidParameter } from './parameters.js';

const DOTTED_IDENTIFIER = /^[a-z_$][\w$]*(?:\.[a-z_$][\w$]*)*$/i;
const LONGEST_CALLBACK = 256;

/** The function that a JSON answer is to be wrapped in, if any. */
export function jsonpCallback({ parameters }: RequestContext): string | undefined {
  const callback = parameters.filled('jsonp');
  if (callback === undefined || (callback.length <= LONGEST_CALLBACK && DOTTED_IDENTIFIER.test(callback))) {
    return callback;
  }
  throw invalidParameter('jsonp', callback, 'a dotted identifier');
}

/** Refuses a bad callback before anything is fetched or written. */
export const checkJsonp: RequestHandler = (_, response, next) => {
  jsonpCallback(contextOf(response));
  next();
};
