import express, {
  type ErrorRequestHandler,
  type Express,
  type Request,
  type RequestHandler,
  type Response,
} from 'express';
import { allowOrigin, checkAccess } from './access.js';
import { addBody, hasBody, readBody } from './body.js';
import { Exchange } from './exchange.js';
import { HttpError } from './http-error.js';
import { recordRequest } from './request-log.js';
import type { Method, Route } from './route.js';
import type { Services } from './services.js';

const READ_METHODS: readonly Method[] = ['GET', 'POST'];

/** The query string. Node reads bytes that were sent unescaped as Latin-1. */
function queryOf(url: string): string {
  const query = url.slice(url.indexOf('?') + 1 || url.length);
  return /[\x80-\xff]/.test(query) ? Buffer.from(query, 'latin1').toString() : query;
}

async function run(exchange: Exchange, route: Route): Promise<void> {
  const { request, response, parameters } = exchange;
  const { config, admission } = exchange.services;
  const { access = 'read' } = route;
  allowOrigin(request, response, access, config);
  if (request.method === 'OPTIONS') {
    response.writeHead(204).end();
    return;
  }
  checkAccess(request, response, access, config);
  exchange.startDeadline();
  parameters.addForm(queryOf(request.url));
  if (hasBody(request)) {
    const body = await readBody(request, config.limits);
    if (route.rawBody) exchange.body = body;
    else await addBody(parameters, body, request.headers['content-type']);
    if (response.writableEnded || response.destroyed) return;
  }
  if (route.queued) {
    exchange.ticket = admission.enter();
    if (exchange.ticket.turn) await exchange.ticket.turn;
  }
  await route.handle(exchange);
}

function answer(request: Request, response: Response, route: Route, services: Services): void {
  const exchange = new Exchange(request, response, route.jsonErrors ?? false, services);
  response.on('close', () => {
    exchange.close();
    recordRequest(exchange, route);
  });
  run(exchange, route).catch((error: unknown) => exchange.fail(error));
}

function refusal(status: number, message: string, like: Partial<Route> = {}): Route {
  return {
    paths: like.paths ?? ['other'],
    jsonErrors: like.jsonErrors,
    handle() {
      throw new HttpError(status, message);
    },
  };
}

/** Picks among the routes of one path by method. A preflight is judged as the request that it announces. */
function dispatcher(routes: readonly Route[], services: () => Services): RequestHandler {
  const byMethod = new Map<string | undefined, Route>(
    routes.toReversed().flatMap((route) => (route.methods ?? READ_METHODS).map((method) => [method, route] as const)),
  );
  const allowed = [...byMethod.keys()].join(', ');
  const wrongMethod = refusal(405, `This route takes ${allowed}`, routes[0]);
  return (request, response) => {
    const method =
      request.method === 'OPTIONS' ? (request.headers['access-control-request-method'] ?? 'GET') : request.method;
    const route = byMethod.get(method === 'HEAD' ? 'GET' : method);
    if (!route) response.setHeader('Allow', allowed);
    answer(request, response, route ?? wrongMethod, services());
  };
}

/** The Express app. Paths are tried in the order of `routes`; others are left to whatever comes next. */
export function createApplication(routes: readonly Route[], services: () => Services): Express {
  const app = express();
  app.disable('x-powered-by').disable('etag');
  for (const path of new Set(routes.flatMap((route) => route.paths))) {
    app.all(
      path,
      dispatcher(
        routes.filter((route) => route.paths.includes(path)),
        services,
      ),
    );
  }
  const badPath: ErrorRequestHandler = (error, request, response, next) => {
    if (error instanceof URIError) answer(request, response, refusal(400, 'The path has a stray %'), services());
    else next(error);
  };
  return app.use(badPath);
}

/** For a server of our own, where nothing comes next. */
export function notFound(services: () => Services): RequestHandler {
  const route = refusal(404, 'There is no such route');
  return (request, response) => answer(request, response, route, services());
}
