import { csvEncoding } from '../../src/graphite/formats/csv.js';
import { dygraphEncoding } from '../../src/graphite/formats/dygraph.js';
import { jsonEncoding, rickshawEncoding } from '../../src/graphite/formats/json.js';
import { MSGPACK_TYPE, msgpackEncoding } from '../../src/graphite/formats/msgpack.js';
import { PICKLE_TYPE, pickleEncoding } from '../../src/graphite/formats/pickle.js';
import { seriesRecord } from '../../src/graphite/formats/plain-data.js';
import { rawEncoding } from '../../src/graphite/formats/raw.js';
import { mapWithPauses } from '../../src/base/collections.js';
import { dataPointLimiter } from '../../src/graphite/series/consolidate.js';
import type { Series } from '../../src/graphite/series/series.js';
import { TEXT, type Exchange } from '../http/exchange.js';
import { invalidParameter, type Parameters } from '../http/parameters.js';
import type { Route } from '../http/route.js';
import { CHART_FORMATS, sendChart } from './render-chart.js';
import { readRenderRequest } from './render-request.js';

type Sender = (exchange: Exchange, series: readonly Series[], zone: string) => Promise<void>;

const sendJson: Sender = async (exchange, series) => {
  const { parameters, pretty } = exchange;
  // Junk and zero are ignored, and a fraction is cut off.
  const maxDataPoints = Math.trunc(Number(parameters.get('maxDataPoints')));
  const shown =
    maxDataPoints >= 1
      ? await mapWithPauses(series, exchange.scope.budget, dataPointLimiter(series, maxDataPoints))
      : series;
  return exchange.streamJson(jsonEncoding(shown, { pretty, noNullPoints: parameters.has('noNullPoints') }));
};

const DATA_FORMATS = new Map<string, Sender>([
  ['json', sendJson],
  ['raw', (exchange, series) => exchange.stream(TEXT, rawEncoding(series))],
  ['csv', (exchange, series, zone) => exchange.stream('text/csv; charset=utf-8', csvEncoding(series, zone))],
  ['dygraph', (exchange, series) => exchange.streamJson(dygraphEncoding(series))],
  ['rickshaw', (exchange, series) => exchange.streamJson(rickshawEncoding(series, { pretty: exchange.pretty }))],
  ['pickle', (exchange, series) => exchange.stream(PICKLE_TYPE, pickleEncoding(series.map(seriesRecord)))],
  ['msgpack', (exchange, series) => exchange.stream(MSGPACK_TYPE, msgpackEncoding(series.map(seriesRecord)))],
]);

function formatOf(parameters: Parameters): string {
  const implied = parameters.has('rawData') ? 'raw' : parameters.has('pickle') ? 'pickle' : 'png';
  return parameters.filled('format')?.toLowerCase() ?? implied;
}

export const renderRoute: Route = {
  paths: ['/render'],
  queued: true,
  async handle(exchange) {
    const format = formatOf(exchange.parameters);
    const render = readRenderRequest(exchange);
    const send = DATA_FORMATS.get(format);
    // A bad callback is refused before anything is fetched.
    exchange.jsonpCallback();
    if (send) return send(exchange, await render.evaluate(render.targets), render.zone);
    // graphite-web draws a PNG for any format that it does not know, and saved URLs rely on it.
    const chartFormat = CHART_FORMATS.find((each) => each === format);
    if (!chartFormat) {
      const known = [...DATA_FORMATS.keys(), ...CHART_FORMATS].join(', ');
      render.scope.trace.warnings.add(
        `${invalidParameter('format', format, `one of ${known}`).message}: this is a PNG`,
      );
    }
    return sendChart(exchange, render, chartFormat ?? 'png');
  },
};
