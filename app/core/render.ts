import { wallClock } from '../../finder/clock.js';
import { createQueryContext, type QueryContext, type QueryContextOptions } from '../../src/base/query-context.js';
import { renderEachTarget, renderTargets, type RenderRequest } from '../../src/graphite/evaluation/render.js';
import type { TimeRange } from '../../src/graphite/series/grid.js';
import type { Series } from '../../src/graphite/series/series.js';
import type { EventSource } from '../../src/graphite/store/event-source.js';
import { shareRecent } from './recent-renders.js';
import type { Services } from './services.js';

export interface RenderQuery {
  readonly targets: readonly string[];
  readonly range: TimeRange;
  /** The range whose step is used, if it is not `range`. */
  readonly view?: TimeRange;
  /** Unset: the config's `time_zone`. */
  readonly zone?: string;
  /** The `template[name]` parameters. */
  readonly template?: ReadonlyMap<string, string>;
  readonly xFilesFactor?: number;
}

/** A query context under the config's limits. Without a `signal` of its own, it is aborted at `limits.timeout`. */
export function openQueryContext(
  { config: { limits } }: Services,
  options: Partial<Omit<QueryContextOptions, 'limits'>> = {},
): QueryContext {
  const { now = wallClock(), signal = AbortSignal.timeout(Math.ceil(limits.timeout * 1000)) } = options;
  const { traced, noCache, memory } = options;
  return createQueryContext({ now, signal, limits, traced, noCache, memory });
}

/** A target's tree, its glob and its pending work, even if it matches nothing. */
const BYTES_PER_TARGET = 2500;

function requestFor(services: Services, query: RenderQuery, queryContext: QueryContext): RenderRequest {
  const { config, store, functions, hiddenFields } = services;
  queryContext.budget.chargeBytes(query.targets.length * BYTES_PER_TARGET);
  const events: EventSource = {
    async times(...query) {
      await queryContext.waitForServers?.(['events']);
      return services.events.times(...query);
    },
  };
  const { range, view, zone = config.timeZone, template, xFilesFactor } = query;
  return {
    range,
    view,
    zone,
    serverZone: config.timeZone,
    template,
    xFilesFactor,
    store,
    events,
    functions,
    hiddenFields,
    queryContext,
  };
}

/** Evaluates Graphite targets. Routes, commands and tasks all render through here. */
export function render(
  services: Services,
  query: RenderQuery,
  queryContext = openQueryContext(services),
): Promise<Series[]> {
  const { config } = services;
  const { targets, range, zone = config.timeZone, template, xFilesFactor } = query;
  const evaluate = () => renderTargets(targets, requestFor(services, query, queryContext));
  if (config.finder.cache.recent === 0 || queryContext.noCache || queryContext.trace.enabled || query.view)
    return evaluate();
  const key = JSON.stringify([
    targets,
    range.from,
    range.until,
    queryContext.now,
    zone,
    xFilesFactor,
    ...(template ?? []),
  ]);
  return shareRecent(services, key, queryContext, evaluate);
}

/** As `render`, with a list for each target. */
export function renderByTarget(
  services: Services,
  query: RenderQuery,
  queryContext: QueryContext,
  need?: RenderRequest['need'],
) {
  return renderEachTarget(query.targets, { ...requestFor(services, query, queryContext), need });
}
