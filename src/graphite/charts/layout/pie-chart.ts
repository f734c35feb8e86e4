import type { Budget } from '../../../base/budget.js';
import type { Series } from '../../series/series.js';
import type { ChartOptions } from '../options/chart-options.js';
import { blend, faded, textColorOn, parseColor, type Color } from '../scene/color.js';
import type { Label, Measure, Polyline, Shape } from '../scene/shapes.js';
import { ChartFrame } from './frame.js';
import { LAYOUT_POINTS_PER_PAUSE } from './layers.js';
import type { TextLayout } from './text.js';
import { shortLabel } from './units.js';

interface PieSlice {
  readonly name: string;
  readonly color: Color;
  readonly value: number;
}

interface Disc {
  readonly x: number;
  readonly y: number;
  readonly radius: number;
}

const FULL_CIRCLE = 2 * Math.PI;

/** Slices run clockwise from the top. A series whose value is not above zero is in the legend only. */
export async function layOutPieChart(
  list: readonly Series[],
  options: ChartOptions,
  measure: Measure,
  budget: Budget,
): Promise<Iterable<Shape>> {
  const slices: PieSlice[] = [];
  for (const [i, series] of list.entries()) {
    const color = series.draw.color ? parseColor(series.draw.color) : options.palette[i % options.palette.length]!;
    slices.push({ name: series.name, color, value: await valueOf(series, options.pieMode, budget) });
  }
  const frame = new ChartFrame(options, measure);
  if (!options.hideLegend) frame.addLegend(slices);
  const shown = slices.filter(({ value }) => value > 0 && value < Infinity);
  if (shown.length === 0) return [...frame.shapes, frame.noData()];

  const { left, top, right, bottom } = frame.room;
  const disc = { x: (left + right) / 2, y: (top + bottom) / 2, radius: Math.min(right - left, bottom - top) / 2 };
  const mean = shown.reduce((sum, { value }) => sum + value / shown.length, 0);
  const [wedges, borders, labels]: [Shape[], Polyline[], Label[]] = [[], [], []];
  let angle = -FULL_CIRCLE / 4;
  for (const slice of shown) {
    if (budget.due) await budget.pause();
    const share = slice.value / mean / shown.length;
    const color = faded(slice.color, options.areaAlpha ?? 1);
    wedges.push({ kind: 'fill', role: 'slice', color, polylines: [wedge(disc, angle, share * FULL_CIRCLE)] });
    if (share < 1 && share * FULL_CIRCLE * disc.radius > 4) borders.push([disc.x, disc.y, ...pointOn(disc, angle)]);
    const text = labelText(slice.value, share, options);
    if (text !== undefined) {
      const ink = options.valueLabelsColor ?? textColorOn(blend(options.background, color, color.alpha));
      const label = labelWithin(
        disc,
        angle,
        share * FULL_CIRCLE,
        text,
        frame.textLayout.with({}, ink),
        options.pieLabels === 'rotated',
      );
      if (label) labels.push(label);
    }
    angle += share * FULL_CIRCLE;
  }
  const seams: Shape = { kind: 'stroke', role: 'slice', color: options.background, width: 1.5, polylines: borders };
  return [...frame.shapes, ...wedges, seams, ...labels];
}

async function valueOf({ values }: Series, mode: ChartOptions['pieMode'], budget: Budget): Promise<number> {
  let [sum, count, minimum, maximum] = [0, 0, Infinity, -Infinity];
  for (let at = 0; at < values.length; at += LAYOUT_POINTS_PER_PAUSE) {
    if (budget.due) await budget.pause();
    for (const value of values.subarray(at, at + LAYOUT_POINTS_PER_PAUSE)) {
      if (!Number.isFinite(value)) continue;
      sum += value;
      count++;
      if (value < minimum) minimum = value;
      if (value > maximum) maximum = value;
    }
  }
  return count === 0 ? 0 : { average: sum / count, minimum, maximum }[mode];
}

function labelText(
  value: number,
  share: number,
  { valueLabels, valueLabelsMin, left }: ChartOptions,
): string | undefined {
  if (valueLabels === 'percent' && share * 100 >= valueLabelsMin) return `${Number((share * 100).toFixed(1))}%`;
  if (valueLabels === 'number' && value >= valueLabelsMin) return shortLabel(value, left.axis.units);
  return undefined;
}

function pointOn({ x, y, radius }: Disc, angle: number, distance = radius): [number, number] {
  return [x + distance * Math.cos(angle), y + distance * Math.sin(angle)];
}

function wedge(disc: Disc, from: number, sweep: number): Polyline {
  const segments = Math.ceil((sweep / FULL_CIRCLE) * 360) || 1;
  const rim = Array.from({ length: segments + 1 }, (_, i) => pointOn(disc, from + (sweep * i) / segments));
  return [disc.x, disc.y, ...rim.flat()];
}

/** A label that lies wholly on its slice, so that none can touch another. A thin slice has it along the radius. */
function labelWithin(
  disc: Disc,
  from: number,
  sweep: number,
  text: string,
  textLayout: TextLayout,
  rotated: boolean,
): Label | undefined {
  const middle = from + sweep / 2;
  const [halfWidth, halfHeight] = [textLayout.width(text) / 2, textLayout.font.size * 0.45];
  const radial = Math.cos(middle) < 0 ? middle - Math.PI : middle;
  for (const rotation of rotated ? [radial] : [0, radial]) {
    for (const distance of [disc.radius * 0.62, disc.radius * 0.75, disc.radius - halfWidth - 3]) {
      const [x, y] = pointOn(disc, middle, distance);
      const onSlice = (along: number, across: number) => {
        const dx = x - disc.x + along * Math.cos(rotation) - across * Math.sin(rotation);
        const dy = y - disc.y + along * Math.sin(rotation) + across * Math.cos(rotation);
        const reach = Math.hypot(dx, dy);
        return reach <= disc.radius && (dx * Math.cos(middle) + dy * Math.sin(middle)) / reach >= Math.cos(sweep / 2);
      };
      if ([-halfWidth, halfWidth].every((along) => onSlice(along, halfHeight) && onSlice(along, -halfHeight))) {
        return { ...textLayout.label('slice-label', text, x, y), rotation: (rotation / FULL_CIRCLE) * 360 };
      }
    }
  }
  return undefined;
}
