import type { TimeRange } from '../../series/grid.js';
import type { ChartOptions } from '../options/chart-options.js';
import { faded, type Color } from '../scene/color.js';
import { clamp, pixelCentre, type Box, type Label, type Polyline, type Shape } from '../scene/shapes.js';
import type { Projection } from './marks.js';
import type { TextLayout } from './text.js';
import { timeTicks } from './time-ticks.js';
import { valueScale, type Extent, type ValueScale } from './value-scale.js';

export type Side = 'left' | 'right';

/** Far enough outside any plot to keep a line's slope, near enough for the painter's 32-bit floats. */
const OFF_PLOT = 30_000;

/** The plot's box, its scales, and the grid and labels that go with them. */
export class Axes {
  readonly plot: Box;
  private readonly scales = new Map<Side, ValueScale>();
  private readonly labelled = new Map<Side, ValueScale>();
  private readonly showsTime: boolean;

  constructor(
    room: Box,
    private readonly time: TimeRange,
    extents: ReadonlyMap<Side, Extent>,
    private readonly options: ChartOptions,
    private readonly textLayout: TextLayout,
  ) {
    const { size } = textLayout.font;
    const roomy = room.bottom - room.top >= size * 3.5;
    this.showsTime = !options.hideXAxis && roomy;
    const showsValues = !options.hideYAxis && roomy;
    // The outermost value labels reach half a line beyond the plot.
    const overhang = showsValues ? Math.ceil(size / 2) : 0;
    const top = room.top + overhang;
    const bottom = room.bottom - (this.showsTime ? Math.ceil(size * 1.8) : overhang);
    const most = clamp(Math.floor((bottom - top) / (size * 1.25)), 1, 200);
    const comfortable = Math.min(most, clamp(Math.round(Math.sqrt((bottom - top) / size) * 1.45), 2, 12));

    const edges = { left: room.left, right: room.right };
    let divisors: number[] | undefined;
    for (const [side, extent] of extents) {
      const { axis } = options[side];
      const scale = valueScale(extent, { ...axis, divisors: axis.divisors ?? divisors }, { comfortable, most });
      this.scales.set(side, scale);
      // With as many divisions as the first axis, the second shares its grid lines.
      if (scale.ticks.length > 3) divisors = [scale.ticks.length - 1];
      const width = Math.ceil(Math.max(0, ...scale.ticks.map(({ label }) => textLayout.width(label))) + size * 0.6);
      if (!showsValues || width > (edges.right - edges.left) * 0.6) continue;
      const edge = extents.size === 1 && side === 'left' ? options.yAxisSide : side;
      edges[edge] += edge === 'left' ? width : -width;
      this.labelled.set(edge, scale);
    }
    this.plot = { ...edges, top, bottom };
  }

  /** The ends of a scale land on the centres of the plot's outermost pixels. */
  projection(side: Side): Projection {
    const scale = this.scales.get(side)!;
    return { plot: this.plot, x: (time) => this.x(time), y: (value) => this.y(scale.share(value)) };
  }

  *shapes(): Generator<Shape> {
    const { plot, options, textLayout } = this;
    const wanted = this.showsTime || !options.hideGrid;
    const ticks = wanted ? timeTicks(this.time, plot.right - plot.left, textLayout, options.zone, options.xFormat) : [];
    const columns = ticks.map(({ time }) => pixelCentre(this.x(time)));
    if (!options.hideGrid) yield* this.grid(columns);
    if (this.showsTime) {
      const marks = columns.map((x) => [x, plot.bottom, x, plot.bottom + 3]);
      yield hairlines('axis', faded(options.foreground, 0.4), [this.across(0), ...marks]);
      const y = plot.bottom + textLayout.font.size * 1.2;
      yield* this.withinPicture(ticks.map(({ label }, i) => textLayout.label('x-label', label, columns[i]!, y)));
    }
    for (const [edge, scale] of this.labelled) {
      const x = plot[edge] + (edge === 'left' ? -0.5 : 0.5) * textLayout.font.size;
      for (const { value, label } of scale.ticks) {
        yield textLayout.label('y-label', label, x, this.y(scale.share(value)), edge === 'left' ? 1 : 0);
      }
    }
  }

  private *grid(columns: readonly number[]): Generator<Shape> {
    const { plot, options } = this;
    const [scale] = this.scales.values();
    const values = scale!.ticks.map(({ value }) => value);
    const minorY = Math.min(options.minorY, Math.floor((plot.bottom - plot.top) / values.length / 2));
    const minor = values
      .slice(1)
      .flatMap((upper, i) =>
        Array.from({ length: minorY }, (_, n) => values[i]! + ((upper - values[i]!) * (n + 1)) / (minorY + 1)),
      );
    const rows = (list: number[]) => list.map((value) => this.across(scale!.share(value)));
    yield hairlines('grid', options.minorGrid, [...rows(minor), ...columns.map((x) => [x, plot.top, x, plot.bottom])]);
    yield hairlines('grid', options.majorGrid, rows(values));
    if (scale!.low < 0 && scale!.high > 0) yield hairlines('axis', faded(options.foreground, 0.3), rows([0]));
  }

  /** Nudges a label that just overhangs the picture back in, and drops one that would have to move far. */
  private *withinPicture(labels: readonly Label[]): Generator<Label> {
    for (const label of labels) {
      const x = clamp(label.x, label.width / 2 + 1, this.options.width - label.width / 2 - 1);
      const fits = label.width + 2 <= this.options.width;
      if (fits && Math.abs(x - label.x) <= this.textLayout.font.size * 0.6) yield { ...label, x };
    }
  }

  private across(share: number): Polyline {
    const y = pixelCentre(this.y(share));
    return [this.plot.left, y, this.plot.right, y];
  }

  private x(time: number): number {
    const {
      plot,
      time: { from, until },
    } = this;
    return clamp(
      plot.left + 0.5 + ((time - from) / (until - from)) * (plot.right - plot.left - 1),
      -OFF_PLOT,
      OFF_PLOT,
    );
  }

  private y(share: number): number {
    const { top, bottom } = this.plot;
    return clamp(bottom - 0.5 - share * Math.max(0.01, bottom - top - 1), -OFF_PLOT, OFF_PLOT);
  }
}

function hairlines(role: 'grid' | 'axis', color: Color, polylines: Polyline[]): Shape {
  return { kind: 'stroke', role, color, polylines, width: 1 };
}
