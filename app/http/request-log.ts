import { excerpt } from '../../src/base/excerpt.js';
import type { Exchange } from './exchange.js';
import { CLIENT_LEFT, errorLine, statusOf } from './http-error.js';
import type { Route } from './route.js';

const TARGETS_LOGGED = 10;

/** What was asked. Nothing else of the URL is logged: it may be megabytes long. */
function asked({ parameters, request: { headers } }: Exchange): object {
  const targets = ['target', 'query', 'expr'].flatMap((name) => parameters.all(name).slice(0, TARGETS_LOGGED));
  const [from, until, dashboard, panel] = [
    parameters.get('from'),
    parameters.get('until'),
    headers['x-dashboard-uid'] ?? headers['x-dashboard-id'],
    headers['x-panel-id'],
  ].map((value) => value && excerpt(String(value), 100));
  return { targets: targets.map((target) => excerpt(target, 500)), from, until, dashboard, panel };
}

/** For a custom function, that of its own error. */
function stackOf(error: unknown): string | undefined {
  return error instanceof Error ? (stackOf(error.cause) ?? error.stack) : undefined;
}

/** Counts and logs a request whose response has closed. */
export function recordRequest(exchange: Exchange, route: Route): void {
  const { id, request, response, error, services } = exchange;
  const { log, metrics, config } = services;
  const milliseconds = performance.now() - exchange.began;
  const status = error === undefined ? (response.writableEnded ? response.statusCode : CLIENT_LEFT) : statusOf(error);
  metrics.request(route.paths[0], status, milliseconds / 1000);

  const slow = milliseconds >= config.log.slowQuery * 1000;
  const failed = status >= 500 && route.access !== 'open';
  if (!config.log.access && !slow && !failed) return;
  const entry = {
    id,
    method: request.method,
    path: excerpt(request.path, 200),
    status,
    ms: Math.round(milliseconds * 10) / 10,
    client: exchange.client,
    error: error === undefined ? undefined : errorLine(error),
  };
  if (status === 500) log.error({ ...entry, ...asked(exchange), stack: stackOf(error) }, 'request');
  else if (failed) log.warn({ ...entry, ...asked(exchange) }, 'request');
  else if (config.log.access) log[route.access === 'open' ? 'debug' : 'info'](entry, 'request');
  if (slow) log.warn({ ...entry, ...asked(exchange), points: exchange.points }, 'slow query');
}
