import { HttpError } from '../http/http-error.js';
import { sendJson } from '../http/reply.js';
import type { Route } from '../http/route.js';

/** graphite-api answers these for front ends that look for graphite-web's stored dashboards. Neither of us has any. */
export const dashboardRoutes: readonly Route[] = [
  { paths: ['/dashboard/find'], handle: (_, response) => sendJson(response, { dashboards: [] }) },
  {
    paths: ['/dashboard/load/:name'],
    jsonErrors: true,
    handle({ request }) {
      throw new HttpError(404, `There is no dashboard called ${String(request.params.name)}`);
    },
  },
];
