import express, { Router, type ErrorRequestHandler, type Express, type RequestHandler } from 'express';
import type { ProcessContext } from '../core/job.js';
import { applyScope, checkAccess } from './access.js';
import { admitInTurn } from './admission.js';
import { readParameters } from './body.js';
import { isTrustedProxy } from './client.js';
import { compressResponse } from './compress.js';
import { openContext } from './context.js';
import { allowOrigins, answerPreflight } from './cors.js';
import { enforceDeadline } from './deadline.js';
import { answerErrors } from './errors.js';
import { HttpError } from './http-error.js';
import { checkJsonp } from './jsonp.js';
import { recordRequests } from './request-log.js';
import type { Method } from './route-options.js';
import type { Route } from './route.js';
import { handleWithinMemory, memoryBudgetOf } from './within-memory.js';

const READ_METHODS: readonly Method[] = ['GET', 'POST'];

/** The middleware of one route, in order. */
interface Chains {
  readonly request: (route: Route) => RequestHandler[];
  readonly preflight: (route: Route) => RequestHandler[];
}

function middlewareChains(process: ProcessContext): Chains {
  const record = recordRequests(process.metrics);
  const memory = memoryBudgetOf(process);
  const read = readParameters(process);
  const admit = admitInTurn(process);
  const opening = (route: Route): RequestHandler[] => [openContext(route, process, memory), record, allowOrigins];
  return {
    preflight: (route) => [...opening(route), answerPreflight],
    request: (route) => [
      ...opening(route),
      checkAccess,
      enforceDeadline,
      compressResponse,
      read,
      applyScope,
      ...(route.queued ? [checkJsonp, admit(route)] : []),
      handleWithinMemory(route, memory),
    ],
  };
}

/** A route that only refuses. It is guarded and logged like any other. */
function refusal(status: number, message: string, like: Partial<Route> = {}): Route {
  return {
    paths: like.paths ?? ['other'],
    jsonErrors: like.jsonErrors,
    handle() {
      throw new HttpError(status, message);
    },
  };
}

/** Answers any method with a refusal, and a preflight as for a read. */
function refusingRouter(route: Route, chains: Chains): Router {
  const onlyPreflights: RequestHandler = (request, _, next) =>
    next(request.method === 'OPTIONS' ? undefined : 'router');
  return Router().use(Router().use(onlyPreflights, chains.preflight(route)), chains.request(route), answerErrors);
}

/** Adds the routes that share one path. The first that takes a method gets it. */
function addPath(router: Router, path: string, routes: readonly Route[], chains: Chains): void {
  const byMethod = new Map(
    routes.toReversed().flatMap((route) => (route.methods ?? READ_METHODS).map((method) => [method, route] as const)),
  );
  const handlers = router.route(path);
  for (const [method, route] of byMethod) handlers[method.toLowerCase() as Lowercase<Method>](chains.request(route));

  // A preflight is judged as the request that it announces.
  const preflights = new Map<string, Router>();
  for (const [method, route] of byMethod) preflights.set(method, Router().use(chains.preflight(route)));
  handlers.options((request, response, next) => {
    const method = request.headers['access-control-request-method'] ?? 'GET';
    const preflight = preflights.get(method === 'HEAD' ? 'GET' : method);
    if (preflight) preflight(request, response, next);
    else next();
  });

  const allowed = [...byMethod.keys()].join(', ');
  const listMethods: RequestHandler = (_, response, next) => {
    response.setHeader('Allow', allowed);
    next();
  };
  handlers.all(listMethods, refusingRouter(refusal(405, `This route takes ${allowed}`, routes[0]), chains));
}

export interface ApplicationOptions {
  /** A server of our own refuses them; inside another app they go on to its next handler. */
  readonly unknownPaths: 'refuse' | 'pass on';
}

/** The Express app of one serving process. Paths are tried in the order of `routes`. */
export function createApplication(
  routes: readonly Route[],
  process: ProcessContext,
  { unknownPaths }: ApplicationOptions,
): Express {
  process.metrics.gauge('workers', 'Processes that serve.', () => 1);
  const chains = middlewareChains(process);
  const app = express().disable('x-powered-by');
  app.set('trust proxy', (peer?: string) => isTrustedProxy(peer, process.services().config));
  for (const path of new Set(routes.flatMap((route) => route.paths))) {
    const sharing = routes.filter((route) => route.paths.includes(path));
    addPath(app.router, path, sharing, chains);
  }
  if (unknownPaths === 'refuse') app.use(refusingRouter(refusal(404, 'There is no such route'), chains));

  // Express throws while it decodes a path's parameters, before any route is chosen.
  const badPath = refusingRouter(refusal(400, 'The path has a stray %'), chains);
  const refuseBadPath: ErrorRequestHandler = (error, request, response, next) => {
    if (error instanceof URIError) badPath(request, response, next);
    else next(error);
  };
  return app.use(answerErrors, refuseBadPath);
}
