import { renderTargets } from '../../src/graphite/evaluation/render.js';
import type { QueryScope } from '../../src/base/scope.js';
import type { TimeRange } from '../../src/graphite/series/grid.js';
import type { Series } from '../../src/graphite/series/series.js';
import type { Exchange } from '../http/exchange.js';
import { invalidParameter, type Parameters } from '../http/parameters.js';
import { readClock, readRange } from './times.js';

export interface RenderRequest {
  readonly targets: readonly string[];
  readonly range: TimeRange;
  readonly zone: string;
  readonly scope: QueryScope;
  readonly evaluate: (targets: readonly string[]) => Promise<Series[]>;
}

function readTemplate(parameters: Parameters): Map<string, string> {
  const template = new Map<string, string>();
  for (const name of parameters.names()) {
    if (name.startsWith('template[')) template.set(name.slice('template['.length, -1), parameters.get(name)!);
  }
  return template;
}

function readXFilesFactor(parameters: Parameters): number | undefined {
  const text = parameters.filled('xFilesFactor');
  if (text === undefined) return undefined;
  if (Number.isNaN(Number(text))) throw invalidParameter('xFilesFactor', text, 'a number');
  return Number(text);
}

/** Reads what /render evaluates, and opens the exchange's scope. */
export function readRenderRequest(exchange: Exchange, traced = false): RenderRequest {
  const { parameters } = exchange;
  const { config, store, events, functions } = exchange.services;
  const clock = readClock(parameters, config.timeZone);
  const range = readRange(parameters, clock);
  const noCache = parameters.has('noCache') || Number(parameters.filled('cacheTimeout')) === 0;
  const scope = exchange.openScope({ now: clock.now, noCache, traced });
  const { zone } = clock;
  const template = readTemplate(parameters);
  const xFilesFactor = readXFilesFactor(parameters);
  return {
    targets: parameters.all('target'),
    range,
    zone,
    scope,
    evaluate: (targets) =>
      renderTargets(targets, {
        range,
        zone,
        serverZone: config.timeZone,
        template,
        xFilesFactor,
        store,
        events,
        functions,
        scope,
      }),
  };
}
