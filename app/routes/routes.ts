import type { Route } from '../http/route.js';
import { explorerRoutes } from './explorer.js';
import { taskRoutes } from '../tasks/routes.js';
import { dashboardRoutes } from './dashboards.js';
import { eventRoutes } from './events.js';
import { functionRoutes } from './functions.js';
import { expandRoute, findRoute, indexRoute } from './metrics.js';
import { renderRoute } from './render.js';
import { statusRoutes } from './status.js';
import { tagRoutes } from './tags.js';

/** Every route. They are tried in order, so the busiest come first. */
export const ROUTES: readonly Route[] = [
  renderRoute,
  findRoute,
  ...statusRoutes,
  expandRoute,
  indexRoute,
  ...tagRoutes,
  ...eventRoutes,
  ...functionRoutes,
  ...dashboardRoutes,
  ...taskRoutes,
  ...explorerRoutes,
];
