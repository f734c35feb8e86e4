import { randomBytes } from 'node:crypto';
import type { Request, RequestHandler, Response } from 'express';
import type { QueryScope } from '../../src/base/scope.js';
import type { ProcessContext } from '../core/job.js';
import { openScope } from '../core/render.js';
import type { Services } from '../core/services.js';
import { Parameters, type ReadonlyParameters } from './parameters.js';
import type { RouteOptions } from './route-options.js';

/** A request's turn among those that run at once. */
export interface Turn {
  /** Gives up the turn while a slow client reads an answer of `points`, if there is room for such answers. */
  park(points: number): void;
  release(): void;
}

/** What is known about one request. It never changes: middleware that learns more makes a new one. */
export interface RequestContext {
  readonly id: string;
  readonly request: Request;
  readonly route: RouteOptions;
  readonly process: ProcessContext;
  /** As they were when the request arrived, whatever a reload does meanwhile. */
  readonly services: Services;
  readonly scope: QueryScope;
  /** Aborts the scope's signal. */
  readonly abort: (reason: unknown) => void;
  readonly parameters: ReadonlyParameters;
  /** Empty unless the route has `rawBody`. */
  readonly body: Buffer;
  readonly turn?: Turn;
}

const NO_PARAMETERS = new Parameters();
const NO_BODY = Buffer.alloc(0);
const ID_PREFIX = randomBytes(4).toString('hex');
let requestCount = 0;

function requestId(given: unknown): string {
  return typeof given === 'string' && /^[\w.:-]{1,64}$/.test(given) ? given : `${ID_PREFIX}-${++requestCount}`;
}

export function hasContext(response: Response): boolean {
  return 'plumbago' in response.locals;
}

export function contextOf(response: Response): RequestContext {
  return response.locals.plumbago as RequestContext;
}

export function extendContext(response: Response, more: Partial<RequestContext>): void {
  response.locals.plumbago = { ...contextOf(response), ...more };
}

/** The first middleware of every route. */
export function openContext(route: RouteOptions, process: ProcessContext): RequestHandler {
  return (request, response, next) => {
    const services = process.services();
    const controller = new AbortController();
    const context: RequestContext = {
      id: requestId(request.headers['x-request-id']),
      request,
      route,
      process,
      services,
      scope: openScope(services, { signal: controller.signal, traced: route.traced }),
      abort: (reason) => controller.abort(reason),
      parameters: NO_PARAMETERS,
      body: NO_BODY,
      turn: undefined,
    };
    response.locals.plumbago = context;
    response.setHeader('X-Request-Id', context.id);
    response.setHeader('X-Content-Type-Options', 'nosniff');
    response.setHeader('Cache-Control', 'no-cache');
    next();
  };
}
