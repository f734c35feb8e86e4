import type { Budget } from '../../../base/budget.js';
import type { TimeRange } from '../../series/grid.js';
import type { Series } from '../../series/series.js';
import type { ChartOptions } from '../options/chart-options.js';
import type { Measure, Shape } from '../scene/shapes.js';
import { withAreas } from './areas.js';
import { Axes, type Side } from './axes.js';
import { ChartFrame } from './frame.js';
import { layersOf, timeExtent, type Layer } from './layers.js';
import type { LegendEntry } from './legend.js';
import { areaOf, lineOf } from './marks.js';
import type { Extent } from './value-scale.js';

/** With more series than this, a legend has to be asked for. */
const LEGEND_MAX_SERIES = 10;

/** Each series' geometry is made only when it is read, so that it need not all be held at once. */
export async function layOutLineChart(
  list: readonly Series[],
  options: ChartOptions,
  range: TimeRange,
  measure: Measure,
  budget: Budget,
): Promise<Iterable<Shape>> {
  const frame = new ChartFrame(options, measure);
  if (list.length === 0) return [...frame.shapes, frame.noData()];

  const time = timeExtent(list, options, range);
  const plain = await layersOf(list, options, time, frame.room.right - frame.room.left, budget);
  const layers = await withAreas(plain, options.areaMode, budget);
  const extents = await extentsOf(layers, options, budget);
  if (!(options.hideLegend ?? list.length > LEGEND_MAX_SERIES)) frame.addLegend(legendEntries(layers, options));
  frame.addVerticalTitle(options.vtitle, 'left');
  if (extents.has('right')) frame.addVerticalTitle(options.vtitleRight, 'right');
  const axes = new Axes(frame.room, time, extents, options, frame.textLayout);

  return (function* () {
    yield* frame.shapes;
    yield* axes.shapes();
    const projection = (layer: Layer) => axes.projection(layer.side);
    for (const layer of layers) yield* areaOf(layer, projection(layer), options);
    // From the top of a stack down, so that a layer of zeros does not paint over the edge of the one beneath it.
    const edges = layers.filter((layer) => layer.area).reverse();
    for (const layer of [...edges, ...layers.filter(({ area }) => !area)])
      yield* lineOf(layer, projection(layer), options, layers.length);
    if (!options.drawNullAsZero && layers.every((layer) => layer.isEmpty)) yield frame.noData(axes.plot);
  })();
}

/** The range of values on each axis that is in use, the left one first. */
async function extentsOf(layers: readonly Layer[], options: ChartOptions, budget: Budget): Promise<Map<Side, Extent>> {
  const floor = options.left.axis.logBase ? 0 : -Infinity;
  const extents = new Map<Side, Extent>();
  for (const side of ['left', 'right'] as const) {
    const own = layers.filter((layer) => layer.side === side);
    let [low, high] = [Infinity, -Infinity];
    for (const { values, area, series, isEmpty } of own) {
      if (budget.due) await budget.pause();
      if (series.draw.drawAsInfinite) continue;
      for (const value of values) {
        if (value > floor && value < low) low = value;
        if (value > floor && value > high) high = value;
      }
      // An area is read by its size, which means something only from zero.
      if (area && area.kind !== 'band' && floor < 0 && !isEmpty) [low, high] = [Math.min(low, 0), Math.max(high, 0)];
    }
    if (own.length > 0) extents.set(side, { low, high });
  }
  return extents;
}

function legendEntries(layers: readonly Layer[], options: ChartOptions): LegendEntry[] {
  const seen = new Set<string>();
  return layers
    .filter(({ series: { name, draw }, isEmpty }) => {
      if (name === '' || draw.invisible || (isEmpty && options.hideNullFromLegend)) return false;
      if (options.uniqueLegend && seen.has(name)) return false;
      seen.add(name);
      return true;
    })
    .map(({ series, color, side }) => ({ name: series.name, color, right: side === 'right' }));
}
