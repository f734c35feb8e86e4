import type { Budget } from '../../../base/budget.js';
import { getOrInsert } from '../../../base/collections.js';
import type { ChartOptions } from '../options/chart-options.js';
import type { Layer } from './layers.js';

type LayerGrid = Pick<Layer, 'start' | 'step'> & { readonly length: number };

/** Gives each layer that is filled its area, and stacks those that `areaMode` stacks. The order is kept. */
export async function withAreas(
  layers: readonly Layer[],
  mode: ChartOptions['areaMode'],
  budget: Budget,
): Promise<Layer[]> {
  const result = [...layers];
  const piles = new Map<string, number[]>();
  for (const [i, layer] of layers.entries()) {
    if (budget.due) await budget.pause();
    const { draw } = layer.series;
    if (draw.drawAsInfinite || draw.invisible || layer.values.length === 0) continue;
    const below = layers[i - 1];
    if (below?.series.draw.invisible && draw.stacked) {
      const base = resampled(below, { ...layer, length: layer.values.length });
      const values = layer.values.map((value, at) => (Number.isNaN(base[at]) ? NaN : value));
      result[i] = { ...layer, values, area: { kind: 'band', base } };
    } else if (draw.stacked || mode === 'stacked' || mode === 'all' || (mode === 'first' && i === 0)) {
      const key = `${layer.side} ${draw.stacked === true}`;
      getOrInsert(piles, key, () => []).push(i);
    }
  }
  for (const pile of piles.values()) {
    const grid = finestGrid(pile.map((i) => layers[i]!));
    const areTotals = layers[pile[0]!]!.series.draw.stacked;
    const stack = areTotals || mode !== 'stacked' ? stackOfTotals(grid) : stackOfAmounts(grid);
    const kind = areTotals || mode === 'stacked' ? 'stacked' : 'overlaid';
    for (const i of pile) {
      if (budget.due) await budget.pause();
      budget.chargePoints(Math.max(0, grid.length - layers[i]!.values.length));
      const values = resampled(layers[i]!, grid);
      const base = stack(values);
      result[i] = { ...layers[i]!, start: grid.start, step: grid.step, values, area: { kind, base } };
    }
  }
  return result;
}

/** Takes the next layer's values, turns them into its upper edge in place, and returns its lower edge. */
type Stack = (values: Float64Array) => Float64Array;

function stackOfAmounts({ length }: LayerGrid): Stack {
  const total = new Float64Array(length);
  return (values) => {
    const base = total.slice();
    for (let i = 0; i < length; i++) {
      const sum = total[i]! + values[i]!;
      values[i] = Number.isFinite(sum) ? (total[i] = sum) : NaN;
    }
    return base;
  };
}

/** For values that are not to be added up: each fills what lies between zero and itself and is still free. */
function stackOfTotals({ length }: LayerGrid): Stack {
  const [above, below] = [new Float64Array(length), new Float64Array(length)];
  return (values) =>
    values.map((value, i) => {
      const reached = value < 0 ? below : above;
      if (!(Math.abs(value) > Math.abs(reached[i]!))) return value;
      const base = reached[i]!;
      reached[i] = value;
      return base;
    });
}

/** Layers are stacked by time, so those with different steps or starts first share the finest grid. */
function finestGrid(layers: readonly Layer[]): LayerGrid {
  let [start, end, step] = [Infinity, -Infinity, Infinity];
  for (const layer of layers) {
    start = Math.min(start, layer.start);
    end = Math.max(end, layer.start + layer.values.length * layer.step);
    step = Math.min(step, layer.step);
  }
  // A very coarse layer can end far beyond the plot, where the fine grid need not follow it.
  return { start, step, length: Math.min(Math.round((end - start) / step), 40_000) };
}

function resampled(layer: Layer, grid: LayerGrid): Float64Array {
  const values = new Float64Array(grid.length);
  for (let i = 0; i < grid.length; i++) {
    values[i] = layer.values[Math.floor((grid.start + i * grid.step - layer.start) / layer.step + 1e-9)] ?? NaN;
  }
  return values;
}
