import type { Response } from 'express';
import { Series } from '../../src/graphite/series/series.js';
import type { RequestContext } from '../http/context.js';
import { jsonpCallback } from '../http/jsonp.js';
import { setImageHeaders } from '../http/page-headers.js';
import { send, sendJson } from '../http/reply.js';
import type { RenderParameters } from './render-request.js';

export const CHART_FORMATS = ['png', 'svg', 'pdf'] as const;

/** In a pie, `name:value` is a slice of that size. */
async function pieSlices({ targets, range, evaluate }: RenderParameters): Promise<Series[]> {
  const slices = targets.map(async (target) => {
    const [, name, value] = /^([^:]*):\s*([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?)\s*$/i.exec(target) ?? [];
    if (name === undefined) return evaluate([target]);
    return [
      new Series({ name, start: range.from, step: range.until - range.from, values: Float64Array.of(Number(value)) }),
    ];
  });
  return (await Promise.all(slices)).flat();
}

export async function sendChart(
  context: RequestContext,
  response: Response,
  render: RenderParameters,
  format: (typeof CHART_FORMATS)[number],
): Promise<void> {
  const { parseChartOptions, drawChart } = await import('../../src/graphite/charts/chart.js');
  const options = parseChartOptions(format, (name) => context.parameters.get(name), render.zone);
  const series = await (options.graphType === 'pie' ? pieSlices(render) : render.evaluate(render.targets));
  const { contentType, body } = await drawChart(series, options, render.range, render.queryContext.budget);
  if (format === 'svg') setImageHeaders(response);
  if (format === 'svg' && jsonpCallback(response)) sendJson(response, new TextDecoder().decode(body));
  else send(response, contentType, body);
}
