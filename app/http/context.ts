import { randomBytes } from 'node:crypto';
import type { Request, RequestHandler, Response } from 'express';
import type { QueryContext } from '../../src/base/query-context.js';
import type { User } from '../config/auth.js';
import type { ProcessContext } from '../core/job.js';
import { Reservation, type MemoryBudget } from '../core/memory/memory-budget.js';
import { openQueryContext } from '../core/render.js';
import type { Services } from '../core/services.js';
import { RequestParameters, type ReadonlyParameters } from './parameters.js';
import type { RouteOptions } from './route-options.js';

/** A request's turn among those that run at once. */
export interface Turn {
  /** Gives up the turn while a slow client reads an answer of `points`, if there is room for such answers. */
  park(points: number): void;
  /** Gives up the turn before a wait for something else. */
  giveUp(): void;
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
  readonly queryContext: QueryContext;
  /** Aborts the query context's signal. */
  readonly abort: (reason: unknown) => void;
  readonly memory: Reservation;
  readonly parameters: ReadonlyParameters;
  /** Empty unless the route has `rawBody`. */
  readonly body: Buffer;
  /** Set once credentials have been accepted. */
  readonly user?: User;
  /** Keeps the body's memory reserved until this work is done, even if the client leaves. */
  readonly holdBody?: (work: Promise<unknown>) => void;
  readonly turn?: Turn;
}

const NO_PARAMETERS = new RequestParameters();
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

/** A query context for one attempt at the request, and the way to stop that attempt. */
export function newWork(services: Services, { traced }: RouteOptions, memory: Reservation) {
  const controller = new AbortController();
  const queryContext = openQueryContext(services, { signal: controller.signal, traced, memory });
  return { queryContext, abort: (reason: unknown) => controller.abort(reason) };
}

/** The first middleware of every route. */
export function openContext(route: RouteOptions, process: ProcessContext, budget: MemoryBudget): RequestHandler {
  return (request, response, next) => {
    const services = process.services();
    const memory = new Reservation(budget);
    const { queryContext, abort } = newWork(services, route, memory);
    const context: RequestContext = {
      id: requestId(request.headers['x-request-id']),
      request,
      route,
      process,
      services,
      queryContext,
      abort,
      memory,
      parameters: NO_PARAMETERS,
      body: NO_BODY,
      user: undefined,
      holdBody: undefined,
      turn: undefined,
    };
    response.locals.plumbago = context;
    response.setHeader('X-Request-Id', context.id);
    response.setHeader('X-Content-Type-Options', 'nosniff');
    response.setHeader('Cache-Control', 'no-cache');
    next();
  };
}
