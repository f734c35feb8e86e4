import type { Budget } from '../../../base/budget.js';
import { consolidate } from '../../series/consolidate.js';
import type { TimeRange } from '../../series/grid.js';
import type { Seconds } from '../../../base/time.js';
import type { Series } from '../../series/series.js';
import { MAX_LINE_WIDTH, type ChartOptions } from '../options/chart-options.js';
import { parseColor, type Color } from '../scene/color.js';
import { clamp } from '../scene/shapes.js';

/** A series as it is drawn: styled, and with no more points than the plot has room for. */
export interface Layer {
  readonly series: Series;
  readonly side: 'left' | 'right';
  readonly color: Color;
  readonly lineWidth?: number;
  readonly dash?: number;
  readonly staircase: boolean;
  readonly start: Seconds;
  readonly step: Seconds;
  /** Finite, or `NaN` for a gap. */
  readonly values: Float64Array;
  readonly isEmpty: boolean;
  readonly area?: Area;
}

export interface Area {
  /** A band lies between two series. Stacked areas lie on each other; overlaid ones each start at zero. */
  readonly kind: 'band' | 'stacked' | 'overlaid';
  /** The lower edge at each point. */
  readonly base: Float64Array;
}

/** How many points are laid out before the time slice is checked. */
export const LAYOUT_POINTS_PER_PAUSE = 1 << 18;

/** A single point has no slope, so it is drawn across the time that it covers. */
function isStaircase(series: Series, options: ChartOptions): boolean {
  return options.lineMode === 'staircase' || series.values.length === 1;
}

/** The time that the series cover, or the request's own range where they are only instants. */
export function timeExtent(list: readonly Series[], options: ChartOptions, requested: TimeRange): TimeRange {
  let [from, until] = [Infinity, -Infinity];
  for (const series of list) {
    if (series.values.length === 0) continue;
    const last = series.start + (series.values.length - (isStaircase(series, options) ? 0 : 1)) * series.step;
    from = Math.min(from, series.start);
    until = Math.max(until, series.draw.drawAsInfinite ? Math.min(last, series.end) : last);
  }
  const onlyInstants = list.every((series) => series.draw.drawAsInfinite);
  if (from < until && !onlyInstants) return { from, until };
  return { from: requested.from, until: Math.max(requested.until, requested.from + 1) };
}

export async function layersOf(
  list: readonly Series[],
  options: ChartOptions,
  time: TimeRange,
  width: number,
  budget: Budget,
): Promise<Layer[]> {
  const twoAxes = list.some((series) => series.draw.secondYAxis);
  const finestStep = ((time.until - time.from) / Math.max(1, width)) * options.minXStep;
  const layers: Layer[] = [];
  let nextColor = 0;
  for (const series of list) {
    const { draw } = series;
    const side = draw.secondYAxis ? 'right' : 'left';
    const sideStyle = twoAxes ? options[side] : undefined;
    const lineWidth = sideStyle?.lineWidth ?? draw.lineWidth ?? options.lineWidth;
    const dash = sideStyle?.dashed ?? draw.dashed;
    const perPoint = Math.max(1, Math.ceil(finestStep / series.step - 1e-9));
    const values = await thinned(series, perPoint, budget);
    const isEmpty = values.every(Number.isNaN);
    if (!draw.drawAsInfinite) markGaps(values, options);
    layers.push({
      series,
      side,
      color:
        sideStyle?.color ??
        (draw.color ? parseColor(draw.color) : options.palette[nextColor++ % options.palette.length]!),
      lineWidth: lineWidth === undefined ? undefined : clamp(lineWidth, 0, MAX_LINE_WIDTH),
      dash: dash !== undefined && dash > 0 ? clamp(dash, 1, 1000) : undefined,
      staircase: isStaircase(series, options) || values.length === 1,
      start: series.start,
      step: series.step * perPoint,
      values,
      isEmpty,
    });
  }
  return layers;
}

/** A copy of the values, consolidated by the series' own function as Graphite does when pixels are too few. */
async function thinned(series: Series, perPoint: number, budget: Budget): Promise<Float64Array> {
  // An instant must show however many quiet points share its pixel.
  const source = series.draw.drawAsInfinite ? series.with({ consolidationFunc: 'max', xFilesFactor: 0 }) : series;
  const result = new Float64Array(Math.ceil(series.values.length / perPoint));
  const slice = Math.ceil(LAYOUT_POINTS_PER_PAUSE / perPoint) * perPoint;
  for (let at = 0; at < series.values.length; at += slice) {
    if (budget.due) await budget.pause();
    const values = series.values.subarray(at, at + slice);
    result.set(perPoint === 1 ? values : consolidate(source.with({ values }), perPoint).values, at / perPoint);
  }
  return result;
}

function markGaps(values: Float64Array, { drawNullAsZero }: ChartOptions): void {
  for (let i = 0; i < values.length; i++) {
    if (!Number.isFinite(values[i])) values[i] = drawNullAsZero && Number.isNaN(values[i]) ? 0 : NaN;
  }
}
