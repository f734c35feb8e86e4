import { HttpError } from '../http/http-error.js';
import type { Route } from '../http/route.js';

/** graphite-api answers these for front ends that look for graphite-web's stored dashboards. Neither of us has any. */
export const dashboardRoutes: readonly Route[] = [
  { paths: ['/dashboard/find'], handle: (exchange) => exchange.json({ dashboards: [] }) },
  {
    paths: ['/dashboard/load/:name'],
    jsonErrors: true,
    handle({ request }) {
      throw new HttpError(404, `There is no dashboard called ${String(request.params.name)}`);
    },
  },
];
