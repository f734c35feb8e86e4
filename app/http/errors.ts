import type { ErrorRequestHandler, Response } from 'express';
import { contextOf, hasContext } from './context.js';
import { errorLine, statusOf } from './http-error.js';
import { JSON_TYPE, send, TEXT } from './reply.js';

const RETRY_AFTER_SECONDS = '5';

const errors = new WeakMap<Response, unknown>();

/** Why the request failed, if it did. */
export function errorOf(response: Response): unknown {
  return errors.get(response);
}

/** Stops the work and says why. After the first byte it breaks the connection, so that a part never passes for all. */
export function fail(response: Response, error: unknown): void {
  const { route, turn, memory, abort } = contextOf(response);
  // A pipelined response whose connection is gone never closes, so its deadline must free its turn and memory.
  turn?.release();
  memory.release();
  if (errors.has(response) || response.destroyed) return;
  errors.set(response, error);
  const status = statusOf(error);
  if (response.headersSent) {
    response.destroy();
  } else {
    if (status === 503) response.setHeader('Retry-After', RETRY_AFTER_SECONDS);
    if (route.jsonErrors) send(response, JSON_TYPE, JSON.stringify({ error: errorLine(error) }), status);
    else send(response, TEXT, `${errorLine(error)}\n`, status);
  }
  abort(error);
}

/** The last middleware: whatever a route or its middleware throws becomes the answer. */
export const answerErrors: ErrorRequestHandler = (error, _, response, next) => {
  if (hasContext(response)) fail(response, error);
  else next(error);
};
