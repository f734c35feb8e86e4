import type { Budget } from '../../base/budget.js';
import { Failure } from '../../base/failure.js';
import type { TimeRange } from '../series/grid.js';
import type { Series } from '../series/series.js';
import { layOutLineChart } from './layout/line-chart.js';
import { layOutPieChart } from './layout/pie-chart.js';
import { readChartOptions, type ChartFormat, type ChartOptions } from './options/chart-options.js';
import { ParameterReader } from './options/parameter-reader.js';
import { pdfPainter, pngPainter } from './paint/canvas.js';
import { pointsIn } from './paint/painter.js';
import { Skia } from './paint/skia.js';
import { svgPainter } from './paint/svg.js';

export type { ChartOptions };

/** SVG and PDF keep every point that is drawn, so their size has to be bounded. */
const MAX_VECTOR_POINTS = 1_000_000;
/** Four for the canvas, and four for the copy that is encoded. */
const BYTES_PER_PIXEL = 8;

/** Reads graphite-web's graph parameters. Call it before fetching: it refuses what cannot be drawn. */
export function parseChartOptions(
  format: ChartFormat,
  parameter: (name: string) => string | undefined,
  zone: string,
): ChartOptions {
  return readChartOptions(format, new ParameterReader(parameter), zone);
}

export async function drawChart(
  series: readonly Series[],
  options: ChartOptions,
  range: TimeRange,
  budget: Budget,
): Promise<{ contentType: string; body: Uint8Array }> {
  const { format, graphType, width, height, pixelRatio } = options;
  if (format === 'png') budget.chargeBytes(BYTES_PER_PIXEL * width * height * pixelRatio ** 2);
  const skia = await Skia.load();
  const shapes = await (graphType === 'pie'
    ? layOutPieChart(series, options, skia.measure, budget)
    : layOutLineChart(series.map(atTrueTime), options, range, skia.measure, budget));
  const painter = format === 'svg' ? svgPainter(options) : (format === 'pdf' ? pdfPainter : pngPainter)(skia, options);
  let points = 0;
  for (const shape of shapes) {
    points += pointsIn(shape);
    if (format !== 'png' && points > MAX_VECTOR_POINTS) {
      throw new Failure(
        'over-limit',
        `This ${format} would hold more than ${MAX_VECTOR_POINTS} points; use format=png or raise minXStep`,
      );
    }
    for (const piece of painter.split?.(shape) ?? [shape]) {
      if (budget.due) await budget.pause();
      painter.paint(piece);
    }
  }
  return { contentType: painter.contentType, body: await painter.finish() };
}

function atTrueTime(series: Series): Series {
  const { timeOffset } = series.draw;
  return timeOffset ? series.with({ start: series.start + timeOffset, end: series.end + timeOffset }) : series;
}
