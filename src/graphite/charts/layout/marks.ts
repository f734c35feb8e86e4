import type { Seconds } from '../../../base/time.js';
import type { ChartOptions } from '../options/chart-options.js';
import { faded } from '../scene/color.js';
import { clamp, pixelCentre, type Box, type Polyline, type Shape } from '../scene/shapes.js';
import type { Layer } from './layers.js';

/** Where times and values land. */
export interface Projection {
  readonly plot: Box;
  x(time: Seconds): number;
  y(value: number): number;
}

const AREA_OPACITY = { stacked: 0.8, overlaid: 0.5, band: 0.3 };

/** A layer's filled area, if it has one. */
export function* areaOf(layer: Layer, to: Projection, options: ChartOptions): Generator<Shape> {
  const { area } = layer;
  if (!area) return;
  const polylines = unbrokenRanges(layer, options).map((indexes) => {
    const lower = polylineOf(layer, area.base, indexes, to);
    const polygon = polylineOf(layer, layer.values, indexes, to);
    for (let i = lower.length - 2; i >= 0; i -= 2) polygon.push(lower[i]!, lower[i + 1]!);
    return polygon;
  });
  // A colour's own alpha wins, as it does in Graphite.
  const opacity = options.areaAlpha ?? layer.series.draw.alpha ?? AREA_OPACITY[area.kind];
  const color = layer.color.alpha < 1 ? layer.color : faded(layer.color, clamp(opacity, 0, 1));
  yield { kind: 'fill', role: 'area', color, polylines, clip: to.plot };
}

/** A layer's line, and a dot for each point that has no neighbour to be joined to. */
export function* lineOf(layer: Layer, to: Projection, options: ChartOptions, lines: number): Generator<Shape> {
  const { draw } = layer.series;
  if (draw.invisible) return;
  const { plot } = to;
  const dense = to.x(layer.start + layer.step) - to.x(layer.start) < 3;
  const crowded = lines > 4 && (dense || plot.bottom - plot.top < lines * 15);
  // Where lines crowd, a one-pixel line shows more detail, and is several times quicker to paint.
  const width = layer.lineWidth ?? (crowded || layer.area || draw.drawAsInfinite ? 1 : dense ? 1.3 : 1.6);
  if (width === 0) return;
  const color = faded(layer.color, clamp(draw.alpha ?? 1, 0, 1));
  const line = { kind: 'stroke', role: 'line', color, width, dash: layer.dash } as const;
  if (draw.drawAsInfinite) {
    yield { ...line, polylines: instantsOf(layer, to) };
    return;
  }
  const ranges = unbrokenRanges(layer, options);
  const edges = layer.area?.kind === 'band' ? [layer.values, layer.area.base] : [layer.values];
  const polylines = edges.flatMap((values) => ranges.map((indexes) => polylineOf(layer, values, indexes, to)));
  yield { ...line, polylines: polylines.filter((run) => run.length > 2), clip: expandedBy(plot, width / 2) };

  const visibleLength = Math.max(2, width);
  const dots = polylines.filter(
    (run) => run.length <= 4 && (run.length === 2 || (layer.staircase && run[2]! - run[0]! < visibleLength)),
  );
  const inView = dots.filter(([, y]) => y! >= plot.top && y! <= plot.bottom);
  if (inView.length === 0) return;
  const diameter = Math.max(width + 1.5, inView.length > (plot.right - plot.left) / 8 ? 2.5 : 4);
  const points = inView.map(([x, y]) => [x!, y!, x! + 0.01, y!]);
  yield { kind: 'stroke', role: 'point', color, width: diameter, roundEnds: true, polylines: points };
}

/** The indexes of the points that are joined, for each unbroken stretch. */
function unbrokenRanges({ values, series, step }: Layer, options: ChartOptions): number[][] {
  const bridged = options.lineMode === 'connected' ? (options.connectedLimit * series.step) / step : 0;
  const floor = options.left.axis.logBase ? 0 : -Infinity;
  const ranges: number[][] = [];
  let current: number[] | undefined;
  for (let i = 0, previous = 0; i < values.length; i++) {
    if (!(values[i]! > floor)) continue;
    if (!current || i - previous - 1 > bridged) {
      current = [];
      ranges.push(current);
    }
    current.push(i);
    previous = i;
  }
  return ranges;
}

function polylineOf(layer: Layer, values: Float64Array, indexes: readonly number[], to: Projection): number[] {
  const run: number[] = [];
  for (const i of indexes) {
    const time = layer.start + i * layer.step;
    const y = to.y(values[i]!);
    run.push(to.x(time), y);
    if (layer.staircase) run.push(to.x(time + layer.step), y);
  }
  return run;
}

function instantsOf({ values, start, step, series }: Layer, { plot, ...to }: Projection): Polyline[] {
  const columns = new Set<number>();
  for (let i = 0; i < values.length; i++) {
    const time = start + i * step;
    if (values[i]! > 0 && (i === 0 || time < series.end)) columns.add(pixelCentre(to.x(time)));
  }
  return [...columns].filter((x) => x >= plot.left && x <= plot.right).map((x) => [x, plot.top, x, plot.bottom]);
}

function expandedBy({ left, top, right, bottom }: Box, by: number): Box {
  return { left: left - by, top: top - by, right: right + by, bottom: bottom + by };
}
