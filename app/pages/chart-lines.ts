import type { Budget } from '../../src/base/budget.js';
import { mapWithPauses } from '../../src/base/collections.js';
import type { Series } from '../../src/graphite/series/series.js';
import type { ChartLine } from './answers.js';
import type { Extremes } from './chart-extremes.js';

/** More lines than this cannot be told apart, and make the page slow. */
const MAX_LINES = 200;
/** Shared among the lines. With 200 of them, each still has 2,000. */
const MAX_POINTS = 400_000;
const MAX_POINTS_PER_LINE = 50_000;

/** What is known of the stored points behind the series. */
export interface StoredExtremes {
  readonly extremes: ReadonlyMap<Series, Extremes> | undefined;
  /** How the points of a step became one value, if the series comes from one path. */
  readonly aggregationOf: (series: Series) => string | undefined;
}

/** The first series of a render, as the explorer draws them. Nothing here depends on the size of the screen. */
export function chartLines(
  lists: readonly (readonly Series[])[],
  stored: StoredExtremes,
  budget: Budget,
): Promise<ChartLine[]> {
  const drawn = lists
    .flatMap((list, target) => list.slice(0, MAX_LINES).map((series) => ({ target, series })))
    .slice(0, MAX_LINES);
  const limit = Math.min(MAX_POINTS_PER_LINE, MAX_POINTS / drawn.length);
  return mapWithPauses(drawn, budget, ({ target, series }) => {
    const { name, start, step, values } = series;
    const line = { target, name, start, step, ...thin(series, limit), figures: figuresOf(values) };
    return { ...line, ...withExtremes(line, series, stored) };
  });
}

function withExtremes({ figures, thinned }: ChartLine, series: Series, stored: StoredExtremes): Partial<ChartLine> {
  const extremes = stored.extremes?.get(series);
  if (!figures || !extremes || extremes.highs.sampling!.interval >= series.step) return {};
  const [min, max] = [figuresOf(extremes.lows.values)?.min, figuresOf(extremes.highs.values)?.max];
  const aggregation = stored.aggregationOf(series);
  if (min === undefined || max === undefined) return {};
  const { lows, highs } = extremes.ofSteps ?? extremes;
  const onGrid = ({ start, step, values }: Series): boolean =>
    start === series.start && step === series.step && values.length === series.values.length;
  const highAt = (i: number): number => (onGrid(highs) ? highs.values[i]! : max);
  const lowAt = (i: number): number => (onGrid(lows) ? lows.values[i]! : min);
  // A line of totals lies beyond its points, and is itself what the legend is about. A rate of such a path does not.
  const isTotal = aggregation === 'sum' || aggregation === 'count';
  if (isTotal && series.values.some((value, i) => value > highAt(i) || value < lowAt(i))) return {};
  const hasBand = !thinned && onGrid(lows) && onGrid(highs) && highs.values.some((high, i) => high > lows.values[i]!);
  return {
    figures: { ...figures, min: Math.min(min, figures.min), max: Math.max(max, figures.max) },
    isMean: aggregation === 'mean' && series.values.some((value, i) => value < highAt(i)),
    ...(hasBand && { band: { lows: thin(lows, Infinity).values, highs: thin(highs, Infinity).values } }),
  };
}

/** Keeps the lowest and the highest point of each stretch, in their order. No value is averaged or moved in time. */
export function thin({ start, step, values }: Series, limit: number): Pick<ChartLine, 'values' | 'thinned'> {
  const valueAt = (i: number) => (Number.isFinite(values[i]) ? values[i]! : null);
  if (values.length <= limit) return { values: Array.from(values.keys(), valueAt) };
  const stretch = Math.ceil(values.length / Math.floor(limit / 2));
  const kept: number[] = [];
  for (let first = 0; first < values.length; first += stretch) {
    const end = Math.min(first + stretch, values.length);
    let lowest = first;
    let highest = first;
    for (let i = first; i < end; i++) {
      if (!Number.isFinite(values[i])) continue;
      if (!Number.isFinite(values[lowest]) || values[i]! < values[lowest]!) lowest = i;
      if (!Number.isFinite(values[highest]) || values[i]! > values[highest]!) highest = i;
    }
    kept.push(Math.min(lowest, highest), Math.max(lowest, highest));
  }
  return {
    values: kept.map(valueAt),
    thinned: { step: (stretch * step) / 2, times: kept.map((i) => start + i * step) },
  };
}

function figuresOf(values: Float64Array): ChartLine['figures'] {
  let [min, max, sum, count, last] = [Infinity, -Infinity, 0, 0, NaN];
  for (const value of values) {
    if (!Number.isFinite(value)) continue;
    min = Math.min(min, value);
    max = Math.max(max, value);
    sum += value;
    count++;
    last = value;
  }
  return count > 0 ? { min, mean: sum / count, max, last } : undefined;
}
