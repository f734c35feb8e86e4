import { wallClock } from '../../finder/clock.js';
import { createScope, type QueryScope, type ScopeOptions } from '../../src/base/scope.js';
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

/** A scope under the config's limits. Without a `signal` of its own, it is aborted at `limits.timeout`. */
export function openScope(
  { config: { limits } }: Services,
  options: Partial<Omit<ScopeOptions, 'limits'>> = {},
): QueryScope {
  const { now = wallClock(), signal = AbortSignal.timeout(Math.ceil(limits.timeout * 1000)) } = options;
  const { traced, noCache, memory } = options;
  return createScope({ now, signal, limits, traced, noCache, memory });
}

/** A target's tree, its glob and its pending work, even if it matches nothing. */
const BYTES_PER_TARGET = 2500;

function requestFor(services: Services, query: RenderQuery, scope: QueryScope): RenderRequest {
  const { config, store, functions, hiddenFields } = services;
  scope.budget.chargeBytes(query.targets.length * BYTES_PER_TARGET);
  const events: EventSource = {
    async times(...query) {
      await scope.waitForServers?.(['events']);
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
    scope,
  };
}

/** Evaluates Graphite targets. Routes, commands and tasks all render through here. */
export function render(services: Services, query: RenderQuery, scope = openScope(services)): Promise<Series[]> {
  const { config } = services;
  const { targets, range, zone = config.timeZone, template, xFilesFactor } = query;
  const evaluate = () => renderTargets(targets, requestFor(services, query, scope));
  if (config.finder.cache.recent === 0 || scope.noCache || scope.trace.enabled || query.view) return evaluate();
  const key = JSON.stringify([targets, range.from, range.until, scope.now, zone, xFilesFactor, ...(template ?? [])]);
  return shareRecent(services, key, scope, evaluate);
}

/** As `render`, with a list for each target. */
export function renderByTarget(
  services: Services,
  query: RenderQuery,
  scope: QueryScope,
  need?: RenderRequest['need'],
) {
  return renderEachTarget(query.targets, { ...requestFor(services, query, scope), need });
}
