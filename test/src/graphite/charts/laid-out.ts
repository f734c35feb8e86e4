import { parseChartOptions } from '../../../../src/graphite/charts/chart.js';
import { layOutLineChart } from '../../../../src/graphite/charts/layout/line-chart.js';
import { layOutPieChart } from '../../../../src/graphite/charts/layout/pie-chart.js';
import type { Font, Label, ShapeRole, Shape } from '../../../../src/graphite/charts/scene/shapes.js';
import { Budget } from '../../../../src/base/budget.js';
import { Series, type SeriesInit } from '../../../../src/graphite/series/series.js';

/** 2024-03-04 00:00 UTC, a Monday. */
export const START = 1_709_510_400;
export const RANGE = { from: START, until: START + 600 };
export const _ = NaN;

export function series(values: ArrayLike<number>, init: Partial<SeriesInit> = {}): Series {
  return new Series({ name: 'a', start: START, step: 60, ...init, values: Float64Array.from(values) });
}

export function optionsOf(query: string, format: 'png' | 'svg' | 'pdf' = 'png', zone = 'UTC') {
  const parameters = new URLSearchParams(query);
  return parseChartOptions(format, (name) => parameters.get(name) ?? undefined, zone);
}

const measure = (text: string, font: Font) => Array.from(text).length * font.size * 0.6;

/** A chart's shapes, and ways to ask what they show. */
export async function laidOut(list: Series[], query = '', zone = 'UTC') {
  const options = optionsOf(query, 'png', zone);
  const shapes: Shape[] = [
    ...(await (options.graphType === 'pie'
      ? layOutPieChart(list, options, measure, new Budget())
      : layOutLineChart(list, options, RANGE, measure, new Budget()))),
  ];
  const labels = (role?: ShapeRole) =>
    shapes.filter((shape): shape is Label => shape.kind === 'label' && shape.role === (role ?? shape.role));
  const paths = (role: ShapeRole) =>
    shapes.flatMap((shape) => (shape.kind !== 'label' && shape.role === role ? [shape] : []));
  const texts = (role: ShapeRole) => labels(role).map(({ text }) => text);
  /** Reads a height back as a value from two of the axis' own labels, as a person would. */
  const valueAt = (y: number, low = labels('y-label')[0], high = labels('y-label')[1]) =>
    Math.round((Number(low.text) + ((y - low.y) / (high.y - low.y)) * (Number(high.text) - Number(low.text))) * 1e6) /
      1e6 +
    0;
  /** For each shape of a role, the values along each of its polylines. */
  const values = (role: ShapeRole) =>
    paths(role).map(({ polylines }) => polylines.map((run) => run.filter((_, i) => i % 2).map((y) => valueAt(y))));
  return { options, shapes, labels, paths, texts, valueAt, values };
}
