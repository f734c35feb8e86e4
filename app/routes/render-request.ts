import type { QueryContext } from '../../src/base/query-context.js';
import type { TimeRange } from '../../src/graphite/series/grid.js';
import type { Need } from '../../src/graphite/series/need.js';
import type { Series } from '../../src/graphite/series/series.js';
import { render, renderByTarget, type RenderQuery } from '../core/render.js';
import { noteRender } from '../core/renewal/note-render.js';
import type { RequestContext } from '../http/context.js';
import { invalidParameter, type ReadonlyParameters } from '../http/parameters.js';
import { readClock, readRange } from './times.js';

export interface RenderParameters {
  readonly targets: readonly string[];
  readonly range: TimeRange;
  readonly zone: string;
  readonly queryContext: QueryContext;
  readonly evaluate: (targets: readonly string[], onCachedStart?: QueryContext['onCachedStart']) => Promise<Series[]>;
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
export function readRenderRequest(context: RequestContext): RenderParameters {
  const { parameters, services } = context;
  const { now, zone } = readClock(parameters, services.config.timeZone);
  const range = readRange(parameters, { now, zone });
  const noCache = parameters.has('noCache') || Number(parameters.filled('cacheTimeout')) === 0;
  const queryContext = { ...context.queryContext, now, noCache };
  const template = readTemplate(parameters);
  const xFilesFactor = readXFilesFactor(parameters);
  const query = { targets: parameters.all('target'), range, zone, template, xFilesFactor };
  const noted = async <Result>(asked: RenderQuery, rendering: Promise<Result>): Promise<Result> => {
    const result = await rendering;
    noteRender(context.process, context.user, asked, queryContext);
    return result;
  };
  return {
    targets: query.targets,
    range,
    zone,
    queryContext,
    evaluate(targets, onCachedStart) {
      const own = { ...query, targets };
      return noted(own, render(services, own, onCachedStart ? { ...queryContext, onCachedStart } : queryContext));
    },
    evaluateByTarget: (need) =>
      need
        ? renderByTarget(services, query, queryContext, need)
        : noted(query, renderByTarget(services, query, queryContext)),
  };
}
