import type { Request, RequestHandler, Response } from 'express';
import { excerpt } from '../../src/base/excerpt.js';
import type { Metrics } from '../core/monitoring/metrics.js';
import { contextOf, type RequestContext } from './context.js';
import { errorOf } from './errors.js';
import { CLIENT_LEFT, errorLine, statusOf } from './http-error.js';

const TARGETS_LOGGED = 10;

const clipped = (value: unknown) => (typeof value === 'string' ? excerpt(value, 100) : undefined);

/** What was asked. Nothing else of the URL is logged: it may be megabytes long. */
function asked({ parameters }: RequestContext): object {
  const targets = ['target', 'query', 'expr'].flatMap((name) => parameters.all(name).slice(0, TARGETS_LOGGED));
  const [from, until] = [parameters.get('from'), parameters.get('until')].map(clipped);
  return { targets: targets.map((target) => excerpt(target, 500)), from, until };
}

/** Which of Grafana's panels asked. By default it names the dashboard only by its page's URL, `/d/UID/slug`. */
function grafanaPanel({ headers }: Request): object {
  const [, uid, slug] = /\/d(?:-solo)?\/([^/?#]+)(?:\/([^/?#]+))?/.exec(String(headers['x-grafana-referer'])) ?? [];
  return {
    dashboard: clipped(headers['x-dashboard-uid'] ?? uid ?? headers['x-dashboard-id']),
    dashboard_name: clipped(slug),
    panel: clipped(headers['x-panel-id']),
  };
}

/** The stack of the innermost cause, so that a custom function's failure shows its own lines. */
function stackOf(error: unknown): string | undefined {
  return error instanceof Error ? (stackOf(error.cause) ?? error.stack) : undefined;
}

function logRequest(response: Response, status: number, milliseconds: number, client: string | undefined): void {
  const context = contextOf(response);
  const { id, request, route, queryContext } = context;
  const { log } = context.process;
  const { config } = context.services;
  const error = errorOf(response);
  const slow = milliseconds >= config.log.slowQuery * 1000;
  const failed = status >= 500 && route.access !== 'open';
  if (!config.log.access && !slow && !failed) return;
  const entry = {
    id,
    method: request.method,
    path: excerpt(request.path, 200),
    status,
    ms: Math.round(milliseconds * 10) / 10,
    client,
    user: context.user?.name,
    ...grafanaPanel(request),
    error: error === undefined ? undefined : errorLine(error),
  };
  if (status === 500) log.error({ ...entry, ...asked(context), stack: stackOf(error) }, 'request');
  else if (failed) log.warn({ ...entry, ...asked(context) }, 'request');
  else if (config.log.access) log[route.access === 'open' ? 'debug' : 'info'](entry, 'request');
  if (slow) log.warn({ ...entry, ...asked(context), points: queryContext.budget.points }, 'slow query');
}

/** Counts and logs each request when its response closes. */
export function recordRequests(metrics: Metrics): RequestHandler {
  const requests = metrics.counter('http_requests_total', 'Requests answered.', ['route', 'status']);
  const seconds = metrics.histogram('http_request_duration_seconds', 'From arrival to last byte.', ['route']);
  return (request, response, next) => {
    const began = performance.now();
    // A closed socket no longer knows its peer.
    const client = 'x-forwarded-for' in request.headers ? clipped(request.ip) : request.socket.remoteAddress;
    response.on('close', () => {
      const milliseconds = performance.now() - began;
      const error = errorOf(response);
      const sentStatus = response.writableEnded ? response.statusCode : CLIENT_LEFT;
      const status = error === undefined ? sentStatus : statusOf(error);
      const [route] = contextOf(response).route.paths;
      requests.inc({ route, status });
      seconds.observe({ route }, milliseconds / 1000);
      logRequest(response, status, milliseconds, client);
    });
    next();
  };
}
