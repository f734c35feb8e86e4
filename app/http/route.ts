import type { Response } from 'express';
import type { RequestContext } from './context.js';
import type { RouteOptions } from './route-options.js';

export interface Route extends RouteOptions {
  /** Answers through `reply.ts`, or throws a Failure or an HttpError. */
  handle(context: RequestContext, response: Response): void | Promise<void>;
}
