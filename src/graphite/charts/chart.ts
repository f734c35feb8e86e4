import type { Budget } from '../../base/budget.js';
import { Failure } from '../../base/failure.js';
import { Semaphore } from '../../base/semaphore.js';
import type { TimeRange } from '../series/grid.js';
import type { Series } from '../series/series.js';
import { layOutLineChart } from './layout/line-chart.js';
import { layOutPieChart } from './layout/pie-chart.js';
import { readChartOptions, type ChartFormat, type ChartOptions } from './options/chart-options.js';
import { ParameterReader } from './options/parameter-reader.js';
import { pdfPainter, pngPainter } from './paint/canvas.js';
import { pointsIn, type Painter } from './paint/painter.js';
import { Skia } from './paint/skia.js';
import { svgPainter } from './paint/svg.js';
import type { Shape } from './scene/shapes.js';

export type { ChartOptions };

/** SVG and PDF keep every point that is drawn, so their size has to be bounded. */
const MAX_VECTOR_POINTS = 1_000_000;
const BYTES_PER_PIXEL = 4;
/** As text in an SVG or a PDF, and again as the bytes that are sent. */
const BYTES_PER_VECTOR_POINT = 40;

/** A larger canvas is mapped anew and cannot reuse memory that was freed, so such charts are drawn one at a time. */
const LARGE_CANVAS_PIXELS = 2048 * 2048;
const largeCanvas = new Semaphore(1);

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
  const pixels = format === 'png' ? width * height * pixelRatio ** 2 : 0;
  budget.chargeBytes(BYTES_PER_PIXEL * pixels);
  const skia = await Skia.load();
  const shapes = await (graphType === 'pie'
    ? layOutPieChart(series, options, skia.measure, budget)
    : layOutLineChart(series.map(atTrueTime), options, range, skia.measure, budget));
  const draw = () => {
    const painter =
      format === 'svg' ? svgPainter(options) : (format === 'pdf' ? pdfPainter : pngPainter)(skia, options);
    return paint(format === 'png' ? shapes : withinVectorLimit(shapes, format, budget), painter, budget);
  };
  return pixels > LARGE_CANVAS_PIXELS ? largeCanvas.run(draw) : draw();
}

function* withinVectorLimit(shapes: Iterable<Shape>, format: ChartFormat, budget: Budget): Iterable<Shape> {
  let points = 0;
  for (const shape of shapes) {
    points += pointsIn(shape);
    if (points > MAX_VECTOR_POINTS) {
      throw new Failure(
        'over-limit',
        `This ${format} would hold more than ${MAX_VECTOR_POINTS} points; use format=png or raise minXStep`,
      );
    }
    budget.chargeBytes(BYTES_PER_VECTOR_POINT * pointsIn(shape));
    yield shape;
  }
}

async function paint(shapes: Iterable<Shape>, painter: Painter, budget: Budget) {
  try {
    for (const shape of shapes) {
      for (const piece of painter.split?.(shape) ?? [shape]) {
        if (budget.due) await budget.pause();
        painter.paint(piece);
      }
    }
    return { contentType: painter.contentType, body: await painter.finish() };
  } finally {
    painter.dispose?.();
  }
}

function atTrueTime(series: Series): Series {
  const { timeOffset } = series.draw;
  return timeOffset ? series.with({ start: series.start + timeOffset, end: series.end + timeOffset }) : series;
}
