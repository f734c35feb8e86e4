import type { Response } from 'express';
import { mapWithPauses } from '../../src/base/collections.js';
import { csvEncoding } from '../../src/graphite/formats/csv.js';
import { dygraphEncoding } from '../../src/graphite/formats/dygraph.js';
import { jsonEncoding, rickshawEncoding } from '../../src/graphite/formats/json.js';
import { MSGPACK_TYPE, msgpackEncoding } from '../../src/graphite/formats/msgpack.js';
import { PICKLE_TYPE, pickleEncoding } from '../../src/graphite/formats/pickle.js';
import { seriesRecord } from '../../src/graphite/formats/plain-data.js';
import { PreparedJson } from '../../src/graphite/formats/prepared-json.js';
import { rawEncoding } from '../../src/graphite/formats/raw.js';
import { dataPointLimiter } from '../../src/graphite/series/consolidate.js';
import type { Series } from '../../src/graphite/series/series.js';
import type { Services } from '../core/services.js';
import type { RequestContext } from '../http/context.js';
import { invalidParameter, type ReadonlyParameters } from '../http/parameters.js';
import { stream, streamJson, TEXT, wantsPretty } from '../http/reply.js';
import type { Route } from '../http/route.js';
import { CHART_FORMATS, sendChart } from './render-chart.js';
import { readRenderRequest, type RenderParameters } from './render-request.js';

type FormatSender = (
  context: RequestContext,
  response: Response,
  series: readonly Series[],
  zone: string,
) => Promise<void>;

async function sendSeriesJson(context: RequestContext, response: Response, render: RenderParameters): Promise<void> {
  const { parameters, services, queryContext } = context;
  const [pretty, noNullPoints] = [wantsPretty(context), parameters.has('noNullPoints')];
  // Junk and zero are ignored, and a fraction is cut off.
  const asked = Math.trunc(Number(parameters.get('maxDataPoints')));
  const maxDataPoints = asked >= 1 ? asked : Infinity;
  const isAsStored = !pretty && !noNullPoints && render.targets.every((target) => onlyRenames(target, services));
  const prepared = isAsStored ? new PreparedJson(queryContext.budget, maxDataPoints) : undefined;
  const series = await render.evaluate(render.targets, prepared?.add.bind(prepared));
  const shown = asked >= 1 ? await mapWithPauses(series, queryContext.budget, dataPointLimiter(series, asked)) : series;
  return streamJson(response, jsonEncoding(shown, { pretty, noNullPoints, prepared }));
}

/** Whether a target's values are likely to be the fetched ones. A wrong guess costs only time. */
function onlyRenames(target: string, { functions }: Services): boolean {
  return target
    .split('(')
    .slice(0, -1)
    .every((before) => {
      const name = before.slice(before.lastIndexOf(',') + 1).trim();
      return (functions.get(name)?.group ?? 'Alias') === 'Alias';
    });
}

const DATA_FORMATS = new Map<string, FormatSender>([
  ['raw', (_, response, series) => stream(response, TEXT, rawEncoding(series))],
  ['csv', (_, response, series, zone) => stream(response, 'text/csv; charset=utf-8', csvEncoding(series, zone))],
  ['dygraph', (_, response, series) => streamJson(response, dygraphEncoding(series))],
  [
    'rickshaw',
    (context, response, series) => streamJson(response, rickshawEncoding(series, { pretty: wantsPretty(context) })),
  ],
  ['pickle', (_, response, series) => stream(response, PICKLE_TYPE, pickleEncoding(series.map(seriesRecord)))],
  ['msgpack', (_, response, series) => stream(response, MSGPACK_TYPE, msgpackEncoding(series.map(seriesRecord)))],
]);

function formatOf(parameters: ReadonlyParameters): string {
  const implied = parameters.has('rawData') ? 'raw' : parameters.has('pickle') ? 'pickle' : 'png';
  return parameters.filled('format')?.toLowerCase() ?? implied;
}

export const renderRoute: Route = {
  paths: ['/render'],
  queued: true,
  async handle(context, response) {
    const format = formatOf(context.parameters);
    const render = readRenderRequest(context);
    if (format === 'json') return sendSeriesJson(context, response, render);
    const sendData = DATA_FORMATS.get(format);
    if (sendData) return sendData(context, response, await render.evaluate(render.targets), render.zone);
    // graphite-web draws a PNG for any format that it does not know, and saved URLs rely on it.
    const chartFormat = CHART_FORMATS.find((each) => each === format);
    if (!chartFormat) {
      const known = ['json', ...DATA_FORMATS.keys(), ...CHART_FORMATS].join(', ');
      render.queryContext.trace.warnings.add(
        `${invalidParameter('format', format, `one of ${known}`).message}: this is a PNG`,
      );
    }
    return sendChart(context, response, render, chartFormat ?? 'png');
  },
};
