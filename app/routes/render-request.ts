import type { QueryScope } from '../../src/base/scope.js';
import type { TimeRange } from '../../src/graphite/series/grid.js';
import type { Need } from '../../src/graphite/series/need.js';
import type { Series } from '../../src/graphite/series/series.js';
import { render, renderByTarget, type RenderQuery } from '../core/render.js';
import { noteRender } from '../core/renewal/note-render.js';
import type { RequestContext } from '../http/context.js';
import { invalidParameter, type ReadonlyParameters } from '../http/parameters.js';
import { readClock, readRange } from './times.js';

export interface RenderRequest {
  readonly targets: readonly string[];
  readonly range: TimeRange;
  readonly zone: string;
  readonly scope: QueryScope;
  readonly evaluate: (targets: readonly string[], onCachedStart?: QueryScope['onCachedStart']) => Promise<Series[]>;
  readonly evaluateByTarget: (need?: Need) => Promise<(readonly Series[])[]>;
}

function readTemplate(parameters: ReadonlyParameters): Map<string, string> {
  const template = new Map<string, string>();
  for (const name of parameters.names()) {
    if (name.startsWith('template[')) template.set(name.slice('template['.length, -1), parameters.get(name)!);
  }
  return template;
}

function readXFilesFactor(parameters: ReadonlyParameters): number | undefined {
  const text = parameters.filled('xFilesFactor');
  if (text === undefined) return undefined;
  if (Number.isNaN(Number(text))) throw invalidParameter('xFilesFactor', text, 'a number');
  return Number(text);
}

/** Reads what /render evaluates. */
export function readRenderRequest(context: RequestContext): RenderRequest {
  const { parameters, services } = context;
  const { now, zone } = readClock(parameters, services.config.timeZone);
  const range = readRange(parameters, { now, zone });
  const noCache = parameters.has('noCache') || Number(parameters.filled('cacheTimeout')) === 0;
  const scope = { ...context.scope, now, noCache };
  const template = readTemplate(parameters);
  const xFilesFactor = readXFilesFactor(parameters);
  const query = { targets: parameters.all('target'), range, zone, template, xFilesFactor };
  const noted = async <Result>(asked: RenderQuery, rendering: Promise<Result>): Promise<Result> => {
    const result = await rendering;
    noteRender(context.process, context.user, asked, scope);
    return result;
  };
  return {
    targets: query.targets,
    range,
    zone,
    scope,
    evaluate(targets, onCachedStart) {
      const own = { ...query, targets };
      return noted(own, render(services, own, onCachedStart ? { ...scope, onCachedStart } : scope));
    },
    evaluateByTarget: (need) =>
      need ? renderByTarget(services, query, scope, need) : noted(query, renderByTarget(services, query, scope)),
  };
}
